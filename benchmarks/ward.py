"""What a ward of 200 simulated beds on a broker costs. It needs mosquitto. Linux only."""

from __future__ import annotations

import contextlib
import getpass
import os
import shutil
import socket
import subprocess
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from bcgtui.engine.messages import decode
from bcgtui_publish.mqtt import Mqtt
from bcgtui_sdk.events import Beat, Breath, Start, Vitals
from benchmarks.measuring import BCGTUI, Row, cpu_s, on_terminal

BEDS = 200
# The trends hold ten minutes.
FILLING_S = 600
MEASURED_S = 60
LATER_S = 600


class Beds:
    """Play one simulated run through real MQTT outputs, each from another point of it."""

    def __init__(self, url: str, count: int) -> None:
        run = [*BCGTUI, "monitor", "microbend", "--emulate", "--speed", "0", "--duration", "600"]
        lines = subprocess.run([*run, "--output", "jsonl"], capture_output=True, check=True).stdout
        events = [decode(line) for line in lines.splitlines()]
        self._seconds: list[list[Beat | Breath | Vitals]] = [[]]
        for event in events:
            if isinstance(event, Beat | Breath | Vitals):
                self._seconds[-1].append(event)
                self._seconds += [[]] * isinstance(event, Vitals)
        self._seconds.pop()
        self._time_s = 0
        self.outputs = [Mqtt(url, f"bed{number + 1}") for number in range(count)]
        for output in self.outputs:
            output.send(next(each for each in events if isinstance(each, Start)))

    def play(self, duration_s: int, speed: float = 1) -> None:
        """Spread the beds over each second, as separate machines would be."""
        start_s = time.monotonic()
        for second in range(duration_s):
            self._time_s += 1
            for number, output in enumerate(self.outputs):
                time.sleep(max(0, start_s + (second + number / len(self.outputs)) / speed - time.monotonic()))
                for event in self._seconds[(self._time_s + 37 * number) % len(self._seconds)]:
                    if isinstance(event, Vitals):
                        output.send(replace(event, time_s=self._time_s))
                    elif speed == 1:
                        output.send(event)


@contextlib.contextmanager
def mosquitto(folder: Path) -> Iterator[str]:
    """Start a broker on loopback, and give its URL."""
    program = shutil.which("mosquitto", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
    if program is None:
        raise SystemExit("The ward's benchmark needs mosquitto. Install it, or leave out the part `ward`.")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = probe.getsockname()
    settings = folder / "mosquitto.conf"
    settings.write_text(f"listener {address[1]} 127.0.0.1\nallow_anonymous true\nuser {getpass.getuser()}\n")
    with subprocess.Popen([program, "-c", settings], stderr=subprocess.DEVNULL) as broker:
        try:
            while broker.poll() is None:
                with contextlib.suppress(ConnectionRefusedError), socket.create_connection(address):
                    break
            yield f"mqtt://127.0.0.1:{address[1]}/ward"
        finally:
            broker.terminate()


def rows(folder: Path) -> Iterator[Row]:
    with mosquitto(folder) as url:
        beds = Beds(url, BEDS)
        with on_terminal([*BCGTUI, "ward", url], 160, 48) as (ward, read):

            def play(duration_s: int, speed: float = 1) -> bytes:
                player, drawn = threading.Thread(target=beds.play, args=(duration_s, speed)), bytearray()
                player.start()
                while player.is_alive():
                    drawn += read()
                return bytes(drawn)

            assert b"%d beds" % BEDS in play(FILLING_S, 10) + play(5)
            before_s = cpu_s(ward)
            drawn = play(MEASURED_S)
            # On a busy machine the beds may play late. Counting their seconds never makes the share too low.
            percent, first_mb = 100 * (cpu_s(ward) - before_s) / MEASURED_S, ward.memory_info().rss / 1e6
            assert b"attention" not in drawn, "a bed stopped answering"
            play(LATER_S, 10)
            last_mb = ward.memory_info().rss / 1e6
        for output in beds.outputs:
            output.close()
    work = f"`ward`, {BEDS} simulated beds on mosquitto, 160x48"
    yield Row(work, "share of a core", percent, 15, "%")
    yield Row(work, "terminal output", len(drawn) / 1000 / MEASURED_S, 30, " kB/s")
    measured = f"memory after {LATER_S // 60} more minutes of data: {last_mb:.1f} against {first_mb:.1f} MB"
    yield Row(work, measured, last_mb / first_mb, 1.05)
