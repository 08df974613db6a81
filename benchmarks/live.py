"""What a live run and its screen cost, and how soon commands answer. Linux only."""

from __future__ import annotations

import contextlib
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import psutil

from bcgtui_irarray import IrArray
from bcgtui_sdk import Body
from bcgtui_sdk.wire import FrameEncoder, JsonEncoder
from benchmarks.measuring import BCGTUI, Row, best_s, cpu_s, emulated, on_terminal, run
from benchmarks.signals import simulate
from benchmarks.soak import free_udp_port

WARM_UP_S = 20
MEASURED_S = 30
EIGHT_CHANNELS = ("ir-array", "--set", "channels=8", "--rate", "400")


def rows(folder: Path) -> Iterator[Row]:
    percent = _headless(EIGHT_CHANNELS, "--record", str(folder / "live.edf"))
    yield Row("Headless run, 8 channels at 400 Hz, recording", "share of a core", percent, 5, "%")
    yield from udp_rows(folder)
    yield Row(
        "Headless run, `speckle` at full rate",
        "share of a core, no frame lost",
        _headless(("speckle",)),
        25,
        "%",
    )
    for options in ((), ("--fps", "2")):
        percent, kilobytes = _screen(*options)
        work = " ".join(
            ["Screen and run, 8 channels on 120x40", *(f"`{' '.join(options)}`",) * bool(options)]
        )
        yield Row(work, "share of a core", percent, 10, "%")
        yield Row(work, "terminal output", kilobytes, 30, " kB/s")
    # The first turn is from 60 to 66 s, and stays in view for 6 s more.
    kilobytes = _screen(scenario="postures", spans_s=(61, 12))[1]
    yield Row("The same at 8 frames a second, showing a movement", "terminal output", kilobytes, 30, " kB/s")
    yield from _start_up()


def udp_rows(folder: Path) -> Iterator[Row]:
    for name, format, rows_a_datagram in (
        ("JSON", "json", 1),
        ("JSON", "json", 10),
        ("frames", "frames", 10),
    ):
        record = ("--record", str(folder / f"{format}{rows_a_datagram}.edf"))
        with _udp_board(format, rows_a_datagram) as monitor:
            percent = _share_of_a_core([*monitor, *record])
        work = f"The same by UDP, as {name} with {rows_a_datagram} in each datagram"
        yield Row(work, "share of a core", percent, 5, "%")


@contextlib.contextmanager
def _udp_board(format: str, rows_a_datagram: int) -> Iterator[list[str]]:
    """Send from this process, whose work is not counted. Give the monitor's command."""
    sensor, stopping = IrArray(channels=8, rate_hz=400), threading.Event()
    samples = simulate(sensor, Body(), 2 * (WARM_UP_S + MEASURED_S))
    encode = (
        JsonEncoder(list("abcdefgh"), "n") if format == "json" else FrameEncoder("int16", rows_a_datagram)
    )
    port = free_udp_port()

    def send() -> None:
        start_s = time.monotonic()
        with socket.socket(type=socket.SOCK_DGRAM) as board:
            for at in range(0, len(samples), rows_a_datagram):
                if stopping.wait(start_s + at / 400 - time.monotonic()):
                    return
                board.sendto(encode(samples[at : at + rows_a_datagram]), ("127.0.0.1", port))

    threading.Thread(target=send, daemon=True).start()
    settings = (f"url=udp://127.0.0.1:{port}", "channels=8", "counter=n", f"format={format}")
    try:
        yield [*BCGTUI, "monitor", "network", "--rate", "400", *(f"--set={each}" for each in settings)]
    finally:
        stopping.set()


def _headless(device: tuple[str, ...], *options: str) -> float:
    with emulated(*device) as monitor:
        return _share_of_a_core([*monitor, *options])


def _share_of_a_core(command: list[str]) -> float:
    duration = ("--duration", str(WARM_UP_S + MEASURED_S + 5))
    process = psutil.Popen([*command, *duration], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    time.sleep(WARM_UP_S)
    before_s = cpu_s(process)
    time.sleep(MEASURED_S)
    percent = 100 * (cpu_s(process) - before_s) / MEASURED_S
    assert b" samples, 0 lost" in process.communicate()[0]
    return percent


def _screen(
    *options: str, scenario: str = "rest", spans_s: tuple[int, int] = (WARM_UP_S, MEASURED_S)
) -> tuple[float, float]:
    """Give the percent of a core, and the kB a second, in the second span."""
    device = emulated(*EIGHT_CHANNELS, "--scenario", scenario)
    with device as monitor, on_terminal([*monitor, *options], 120, 40) as (process, read):
        for duration_s in spans_s:
            before_s, written, end_s = cpu_s(process), 0, time.monotonic() + duration_s
            while time.monotonic() < end_s:
                written += len(read())
        return 100 * (cpu_s(process) - before_s) / spans_s[1], written / 1000 / spans_s[1]


def _start_up() -> Iterator[Row]:
    light_s = best_s(partial(run, sys.executable, "-c", "import numpy, rich.console"), 15)
    for command in ("--help", "plugins", "runs"):
        ours_s = best_s(partial(run, *BCGTUI, command), 15)
        measured = f"{1000 * ours_s:.0f} ms against {1000 * light_s:.0f} ms"
        yield Row(f"`{command}` against importing numpy and rich", measured, ours_s / light_s, 1.5)
    heavy_s = best_s(partial(run, sys.executable, "-c", "import scipy.signal, textual.app"), 5)
    ours_s = min(_first_frame_s() for _ in range(5))
    measured = f"{ours_s:.2f} s against {heavy_s:.2f} s"
    yield Row("The demo's first frame against importing scipy and Textual", measured, ours_s / heavy_s, 1.5)


def _first_frame_s() -> float:
    start_s, drawn = time.perf_counter(), b""
    with on_terminal([*BCGTUI, "demo"], 80, 24) as (_, read):
        while b"Heart" not in drawn:
            drawn += read()
        return time.perf_counter() - start_s
