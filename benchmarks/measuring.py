"""What the benchmarks share."""

from __future__ import annotations

import contextlib
import os
import select
import subprocess
import sys
import termios
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import psutil

BCGTUI = [str(Path(sys.executable).with_name("bcgtui"))]


@dataclass(frozen=True)
class Row:
    """One line of a table: a figure against its limit."""

    work: str
    measured: str
    figure: float
    limit: float
    unit: str = "x"
    at_least: bool = False

    @property
    def holds(self) -> bool:
        return self.figure >= self.limit if self.at_least else self.figure <= self.limit

    def __str__(self) -> str:
        target = f"{'at least' if self.at_least else 'at most'} {self.limit:g}{self.unit}"
        figure = f"{self.figure:,.0f}" if self.figure >= 100 else f"{self.figure:.3g}"
        verdict = "met" if self.holds else "MISSED"
        return f"| {self.work} | {self.measured} | {figure}{self.unit} | {target} | {verdict} |"


def best_s(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of a few runs, since whatever else the machine does can only add."""
    times_s = []
    for _ in range(repeats):
        start_s = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - start_s)
    return min(times_s)


def run(*command: object) -> float:
    """Run a command. Give the highest sum of the peak memories of its running processes, in MB."""
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    most_mb = 0.0
    while process.poll() is None:
        with contextlib.suppress(OSError):
            children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
            most_mb = max(most_mb, sum(peak_memories_mb([process.pid, *map(int, children)]).values()))
        time.sleep(0.01)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return most_mb


def peak_memories_mb(pids: Iterable[int]) -> dict[int, float]:
    """Read the peak memory of each process that still runs."""
    # The kernel's figure for a child that has ended starts from this process's, which holds the peers' data.
    peaks_mb = {}
    for pid in pids:
        with contextlib.suppress(OSError, IndexError):
            peaks_mb[pid] = int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1000
    return peaks_mb


def cpu_s(process: psutil.Process) -> float:
    """With all its children."""
    return sum(sum(each.cpu_times()[:2]) for each in (process, *process.children(recursive=True)))


@contextlib.contextmanager
def emulated(*arguments: str) -> Iterator[list[str]]:
    """An emulator in a process of its own, so that its work is not counted. Gives the monitor's command."""
    with subprocess.Popen(
        [*BCGTUI, "emulate", *arguments], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as device:
        try:
            assert device.stdout is not None
            yield [*BCGTUI, *device.stdout.readline().split()[1:]]
        finally:
            device.terminate()


@contextlib.contextmanager
def on_terminal(
    command: list[str], columns: int, lines: int
) -> Iterator[tuple[psutil.Popen, Callable[..., bytes]]]:
    """The command on a pty, and a function that types any keys and reads what it has drawn."""
    master, slave = os.openpty()
    termios.tcsetwinsize(slave, (lines, columns))
    environment = {**os.environ, "TERM": "xterm-256color", "LANG": "C.UTF-8"}
    process = psutil.Popen(command, stdin=slave, stdout=slave, stderr=slave, env=environment)

    def read(keys: bytes = b"") -> bytes:
        if keys:
            os.write(master, keys)
        return os.read(master, 1 << 16) if select.select([master], [], [], 0.02)[0] else b""

    try:
        yield process, read
    finally:
        process.terminate()
        while process.poll() is None:
            read()
        os.close(master)
        os.close(slave)
