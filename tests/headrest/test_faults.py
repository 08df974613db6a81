"""A real `bcgtui monitor` on Bluetooth devices that fail."""

import contextlib
import itertools
import json
import signal
import time

import numpy as np
import pytest

import forking
from bcgtui.files.opening import open_file
from bcgtui_headrest import Headrest
from bcgtui_sdk import Block, Body, Gap, ReferenceBeat
from devices.bluez import HEART_RATE
from support import bcgtui, wait_until


class Monitor:
    def __init__(self, process):
        self._process = process
        self.events = []

    def until(self, event, **fields):
        for line in self._process.stdout:
            self.events.append(found := json.loads(line))
            if found.items() >= {"event": event, **fields}.items():
                return found
        raise AssertionError(f"it ended before a {event} event")


@contextlib.contextmanager
def monitoring(*arguments):
    command = ["monitor", "headrest", "--detector", "modwt", "--output", "jsonl", *map(str, arguments)]
    with forking.start(command) as process:
        try:
            yield (monitor := Monitor(process))
            process.send_signal(signal.SIGINT)
            monitor.until("summary")
            process.wait(60)
        finally:
            process.kill()


@pytest.mark.parametrize(("format", "tolerance_s"), [("frames", 0), ("text", 1.0)])
def test_each_fault_is_noticed_mended_and_leaves_a_gap_of_its_length(bluez, tmp_path, format, tolerance_s):
    mat, encode = bluez.add("Mat"), Headrest(format=format).encoder()
    # Each sample is its own number, so the recording shows where it belongs.
    mat.play((0.04, encode(np.array([[n], [n + 1.0]]))) for n in itertools.count(0, 2))
    faults = [
        (mat.switch_off, mat.switch_on),
        (lambda: setattr(mat, "silent", True), lambda: setattr(mat, "silent", False)),
        (mat.switch_off, lambda: mat.switch_on(name="Mat 2")),
        (bluez.kill, bluez.start),
    ]
    with monitoring("--set", "device=Mat", "--record", tmp_path / "run.edf") as monitor:
        monitor.until("link", state="ok")
        for fail, mend in faults:
            time.sleep(0.5)
            fail()
            monitor.until("link", state="lost")
            time.sleep(1)
            mend()
            monitor.until("link", state="ok")
        monitor.until("vitals")
    assert sum(event["event"] == "gap" for event in monitor.events) >= len(faults)
    recorded = np.concatenate(
        [
            item.samples[:, 0] if isinstance(item, Block) else np.full(round(50 * item.duration_s), np.nan)
            for item in open_file(tmp_path / "run.edf", None).read()
            if isinstance(item, Block | Gap)
        ]
    )
    places = np.flatnonzero(np.isfinite(recorded))
    steps, passed = np.diff(recorded[places]), np.diff(places)
    assert recorded[0] == 0
    assert np.all(steps >= 1)
    assert np.sum(steps > 1) == len(faults)
    assert np.abs(passed - steps).max() <= 50 * tolerance_s


def test_a_chest_strap_is_recorded_with_the_run(bluez, tmp_path):
    mat, strap = bluez.add("Mat"), bluez.add("Polar H10", HEART_RATE)
    mat.play(Headrest().wire_bytes(Body()))
    strap.play(
        (ticks / 1024, b"\x16\x4b" + ticks.to_bytes(2, "little")) for ticks in itertools.cycle((768, 832))
    )
    arguments = ["--set", "device=Mat", "--reference", "ble:Polar H10", "--record", tmp_path / "run.edf"]

    def recorded_intervals():
        items = open_file(tmp_path / "run.edf", None).read()
        intervals_s = np.diff([item.time_s for item in items if isinstance(item, ReferenceBeat)])
        return np.sum(np.isclose(intervals_s[:, None], [0.75, 0.8125], atol=0.002))

    with monitoring(*arguments) as monitor:
        monitor.until("vitals", time_s=2)
        wait_until(lambda: recorded_intervals() >= 3)
    wait_until(lambda: not mat.connected and not strap.connected)


def test_a_device_that_is_not_there_is_a_short_error(bluez):
    bluez.start(adapter=False)
    done = bcgtui("monitor", "headrest", "--set", "device=Mat", "--output", "jsonl", expect=1)
    assert "No Bluetooth adapters" in done.stderr
    assert len(done.stderr.splitlines()) <= 2


@pytest.mark.parametrize("sensor", ["headrest", "serial", "ble"])
def test_the_emulator_needs_no_bus(bluez, sensor):
    bluez.kill()
    done = bcgtui("monitor", sensor, "--emulate", "--speed", 0, "--duration", 3, "--output", "jsonl")
    summary = json.loads(done.stdout.splitlines()[-1])
    assert (summary["duration_s"], summary["lost_samples"]) == (3, 0)
