"""Faults of a DAQ, against a real `bcgtui monitor` process that records."""

import json
import signal
import subprocess
import time

import numpy as np
import pytest

from bcgtui.files.opening import open_file
from bcgtui_sdk import Block, Gap
from devices.nidaqmx_stand_in import sample_numbers
from support import BCGTUI, bcgtui

RATE_HZ = 200


class Monitor:
    def __init__(self, process, path):
        self._process, self._path, self.events = process, path, []

    def wait_for(self, kind, **fields):
        for line in self._process.stdout:
            self.events.append(event := json.loads(line))
            if event["event"] == kind and fields.items() <= event.items():
                return event
        pytest.fail(f"The monitor ended before a {kind} event with {fields}.")

    def of(self, kind):
        return [event for event in self.events if event["event"] == kind]

    def finish(self):
        """Stop it, hold its recording against the device's own count, and return the length of each gap."""
        self.wait_for("vitals")
        self.wait_for("vitals")
        self._process.send_signal(signal.SIGINT)
        summary = self.wait_for("summary")
        assert self._process.wait() == 0
        numbers, claimed = [], {}
        for item in open_file(self._path).read():
            if isinstance(item, Block):
                numbers += sample_numbers(item.samples).tolist()
            elif isinstance(item, Gap):
                claimed[len(numbers)] = claimed.get(len(numbers), 0) + item.duration_s
        steps = np.diff(numbers)
        assert steps.min() == 1, "no sample twice"
        assert len(numbers) == summary["samples"]
        lost = {int(at) + 1: (steps[at] - 1) / RATE_HZ for at in np.flatnonzero(steps > 1)}
        assert claimed == pytest.approx(lost, abs=0.5)
        gaps_s = [gap["duration_s"] for gap in self.of("gap")]
        assert gaps_s == pytest.approx(list(claimed.values()), abs=0.01)
        return gaps_s


@pytest.fixture
def monitor(daq, tmp_path):
    path = tmp_path / "run.edf"
    arguments = ["monitor", "ir-array", "--set", "device=Dev1", "--output", "jsonl", "--duration", "120"]
    with subprocess.Popen([*BCGTUI, *arguments, "--record", path], stdout=subprocess.PIPE) as process:
        try:
            running = Monitor(process, path)
            running.wait_for("vitals")
            yield running
        finally:
            process.kill()


@pytest.mark.parametrize("name", [pytest.param("Dev1", marks=pytest.mark.slow), "Dev2"])
def test_a_pulled_cable_is_one_gap_whatever_name_the_device_returns_under(daq, monitor, name):
    daq.unplug("Dev1")
    assert "Lost Dev1" in monitor.wait_for("link", state="lost")["message"]
    assert monitor.wait_for("vitals", state="no-signal")["heart_rate_bpm"] is None
    daq.plug(name)
    monitor.wait_for("link", state="ok")
    (gap_s,) = monitor.finish()
    assert gap_s > 1


def test_a_device_that_falls_silent_is_opened_again(daq, monitor):
    daq.plug("Dev1", "silent")
    monitor.wait_for("link", state="lost")
    monitor.wait_for("link", state="ok")
    (gap_s,) = monitor.finish()
    assert gap_s > 2


def test_an_overflow_is_a_gap_and_no_lost_link(daq, monitor):
    daq.plug("Dev1", "late")
    time.sleep(0.9)
    daq.plug("Dev1", "overflow")
    assert monitor.wait_for("gap")["cause"] == "buffer overflow"
    (gap_s,) = monitor.finish()
    assert gap_s > 0.6
    assert "lost" not in [event["state"] for event in monitor.of("link")]


def test_time_outs_that_only_delay_samples_are_no_gap(daq, monitor):
    daq.plug("Dev1", "late")
    time.sleep(0.9)
    daq.plug("Dev1")
    assert monitor.finish() == []


def test_a_missing_device_ends_the_command_with_one_line(daq):
    done = bcgtui("monitor", "emfi", "--set", "device=Dev3", "--output", "jsonl", expect=1)
    (line,) = done.stderr.splitlines()
    assert "no NI device Dev3" in line
