"""A day of 8 channels through a recording monitor, at full speed and with faults. Linux only.

python -m benchmarks.soak [--hours 24] [--udp]

A board behind a pty drops, damages and repeats frames, and has its cable pulled. Then every sample that
it sent undamaged must be in the file at its own place, and every other one must lie in a gap.
With --udp the board sends datagrams on loopback. Some come late, and it restarts with a new socket.
"""

from __future__ import annotations

import argparse
import fcntl
import itertools
import json
import os
import re
import socket
import subprocess
import sys
import tempfile
import termios
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

from bcgtui.files.opening import open_file
from bcgtui_irarray import IrArray
from bcgtui_sdk import Block, Body, Gap
from bcgtui_sdk.transports.pty import PtyEnd
from bcgtui_sdk.wire import FrameEncoder
from benchmarks.measuring import BCGTUI
from benchmarks.signals import simulate

RATE_HZ = 200
ROWS_A_FRAME = 20
LOOP_S = 1320
MOST_GROWTH_MB = 20
# For each fault: how often it comes, in frames.
DROP_EVERY, DAMAGE_EVERY, REPEAT_EVERY, UNPLUG_EVERY = 3000, 4000, 2000, 30_000
LATE_EVERY = 500


def free_udp_port() -> int:
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


class FaultyBoard:
    def __init__(self, port: Path, frame_count: int) -> None:
        sensor = IrArray(channels=8, rate_hz=RATE_HZ)
        self.loop = simulate(sensor, Body("postures", 1), LOOP_S)
        self.spoiled = np.zeros(frame_count, bool)
        self.faults = dict.fromkeys(("drops", "damaged", "repeats", "unplugs"), 0)
        self._port = port
        self.source = self._source()
        self._plug()
        threading.Thread(target=self._serve, daemon=True).start()

    def _source(self) -> list[str]:
        return ["ir-array", "--set", f"port={self._port}"]

    def _plug(self) -> None:
        self._end = PtyEnd()
        self._port.unlink(missing_ok=True)
        self._port.symlink_to(self._end.port)

    def _serve(self) -> None:
        rng, skip = np.random.default_rng(0), 0
        self._wait_for_reader()
        for number, frame in enumerate(self._frames()):
            is_safe = not 100 < number < len(self.spoiled) - 1000
            drop, damage, repeat, unplug = (
                rng.random(4) * (DROP_EVERY, DAMAGE_EVERY, REPEAT_EVERY, UNPLUG_EVERY) < 1
            )
            if not is_safe and not skip and (drop or unplug):
                skip = int(rng.integers(1, 600 if unplug else 20))
                self.faults["unplugs" if unplug else "drops"] += 1
                if unplug:
                    self._unplug()
            if skip:
                skip -= 1
                self.spoiled[number] = True
                continue
            if damage and not is_safe:
                at = int(rng.integers(len(frame)))
                frame = frame[:at] + bytes([frame[at] ^ 0x10]) + frame[at + 1 :]
                self.spoiled[number] = True
                self.faults["damaged"] += 1
            elif repeat:
                self._send(frame, is_safe)
                self.faults["repeats"] += 1
            self._send(frame, is_safe)

    def _send(self, frame: bytes, is_safe: bool) -> None:
        while frame:
            frame = frame[self._end.write(frame) :]

    def _frames(self) -> Iterator[bytes]:
        encode = FrameEncoder("int16", ROWS_A_FRAME)
        pieces = itertools.cycle(np.split(self.loop, len(self.loop) // ROWS_A_FRAME))
        return map(encode, itertools.islice(pieces, len(self.spoiled)))

    def _unplug(self) -> None:
        """What is still in the cable is let through first, so that the loss is known exactly."""
        slave = os.open(self._end.port, os.O_RDONLY | os.O_NOCTTY)
        for _ in range(3):
            while int.from_bytes(fcntl.ioctl(slave, termios.FIONREAD, bytes(4)), sys.byteorder):
                time.sleep(0.01)
            time.sleep(0.03)
        os.close(slave)
        self._end.close()
        self._plug()
        self._wait_for_reader()

    def _wait_for_reader(self) -> None:
        while not self._end.is_open():
            time.sleep(0.01)
        time.sleep(0.3)


class FaultyUdpBoard(FaultyBoard):
    """UDP cannot be held back, so this board watches how full the monitor's socket is."""

    def _source(self) -> list[str]:
        self._address, self._rng = ("127.0.0.1", free_udp_port()), np.random.default_rng(1)
        self._late: list[tuple[int, bytes]] = []
        self._sent = self.faults["late"] = 0
        return ["network", "--set", f"url=udp://127.0.0.1:{self._address[1]}", "--set", "format=frames"]

    def _plug(self) -> None:
        self._socket = socket.socket(type=socket.SOCK_DGRAM)

    def _send(self, frame: bytes, is_safe: bool) -> None:
        self._sent += 1
        is_late = not is_safe and self._rng.random() * LATE_EVERY < 1
        self.faults["late"] += is_late
        self._late.append((self._sent + is_late * int(self._rng.integers(2, 20)), frame))
        # Not while a frame is kept back: a wait could make it too late.
        if len(self._late) == 1 and self._sent % 50 == 0:
            self._wait_for_reader()
        self._send_due(self._sent)

    def _send_due(self, count: float) -> None:
        for due, frame in self._late:
            if due <= count:
                self._socket.sendto(frame, self._address)
        self._late = [each for each in self._late if each[0] > count]

    def _unplug(self) -> None:
        self._send_due(np.inf)
        self._wait_for_reader()
        time.sleep(1.5)
        self._socket.close()
        self._plug()
        self._wait_for_reader()

    def _wait_for_reader(self) -> None:
        """Wait until the monitor listens, and has read all that was sent."""
        empty = re.compile(rf": 0100007F:{self._address[1]:04X} \S+ \S+ \w+:00000000 ")
        while not empty.search(Path("/proc/net/udp").read_text()):
            time.sleep(0.002)


def misplaced_samples(path: Path, board: FaultyBoard) -> int:
    position = wrong = 0
    for item in open_file(path).read():
        if isinstance(item, Block | Gap):
            count = len(item.samples) if isinstance(item, Block) else round(item.duration_s * RATE_HZ)
            numbers, position = np.arange(position, position + count), position + count
            spoiled = board.spoiled[numbers // ROWS_A_FRAME]
            if isinstance(item, Gap):
                wrong += int((~spoiled).sum())
            else:
                wrong += int(
                    (spoiled | (item.samples != board.loop[numbers % len(board.loop)]).any(axis=1)).sum()
                )
    return wrong + abs(len(board.spoiled) * ROWS_A_FRAME - position)


def soak(folder: Path, hours: int, by_udp: bool = False) -> bool:
    duration_s, path = 3600 * hours, folder / "soak.edf"
    board = (FaultyUdpBoard if by_udp else FaultyBoard)(folder / "tty", duration_s * RATE_HZ // ROWS_A_FRAME)
    options = [*board.source, "--set", "channels=8", "--rate", str(RATE_HZ), "--speed", "0"]
    command = [*BCGTUI, "monitor", *options, "--duration", str(duration_s), "--record", str(path)]
    started_s, memory_mb = time.monotonic(), []
    with psutil.Popen([*command, "--output", "jsonl"], stdout=subprocess.PIPE) as monitor:
        for event in map(json.loads, monitor.stdout):
            if (
                event["event"] == "vitals"
                and event["time_s"] % 300 == 0
                and 3600 <= event["time_s"] < duration_s - 900
            ):
                memory_mb.append(monitor.memory_info().rss / 1e6)
    elapsed_s, growth_mb = time.monotonic() - started_s, max(memory_mb) - memory_mb[0]
    wrong = misplaced_samples(path, board)
    faults = ", ".join(f"{count} {name}" for name, count in board.faults.items())
    print(f"{hours} h in {elapsed_s:.0f} s, with {faults}")
    print(f"{event['samples']:,} samples in the file, {event['lost_samples']:,} in gaps, {wrong} misplaced")
    print(f"memory: {memory_mb[0]:.0f} MB after the first hour, and at most {growth_mb:.1f} MB more")
    return monitor.returncode == 0 and wrong == 0 and growth_mb < MOST_GROWTH_MB


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24, help="2 or more")
    parser.add_argument("--udp", action="store_true", help="send datagrams on loopback")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["BCGTUI_RUNS"] = f"{scratch}/runs"
        sys.exit(not soak(Path(scratch), max(2, arguments.hours), arguments.udp))
