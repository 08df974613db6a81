"""Faults of a DAQ, against a real `bcgtui monitor` process that records."""

import signal
import time

import numpy as np
import pytest

from bcgtui.files.opening import open_file
from bcgtui_sdk import Block, Gap
from devices.nidaqmx_stand_in import sample_numbers
from processes import Monitor
from support import bcgtui, wait_until

RATE_HZ = 200


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.edf"


@pytest.fixture
def monitor(daq, path):
    with Monitor("ir-array", "--set", "device=Dev1", "--duration", 120, "--record", path) as running:
        running.run_on(1)
        yield running


def gaps_s(monitor, path):
    """Stop it, hold its recording against the device's own count, and return the length of each gap."""
    monitor.run_on(2)
    assert monitor.stop(signal.SIGINT) == 0
    numbers, claimed = [], {}
    for item in open_file(path).read():
        if isinstance(item, Block):
            numbers += sample_numbers(item.samples).tolist()
        elif isinstance(item, Gap):
            claimed[len(numbers)] = claimed.get(len(numbers), 0) + item.duration_s
    steps = np.diff(numbers)
    assert steps.min() == 1, "no sample twice"
    assert len(numbers) == monitor.events[-1]["samples"]
    lost = {int(at) + 1: (steps[at] - 1) / RATE_HZ for at in np.flatnonzero(steps > 1)}
    assert claimed == pytest.approx(lost, abs=0.5)
    lengths_s = [gap["duration_s"] for gap in monitor.of("gap")]
    assert lengths_s == pytest.approx(list(claimed.values()), abs=0.01)
    return lengths_s


@pytest.mark.parametrize("name", [pytest.param("Dev1", marks=pytest.mark.slow), "Dev2"])
def test_a_pulled_cable_is_one_gap_whatever_name_the_device_returns_under(daq, monitor, path, name):
    daq.unplug("Dev1")
    assert "Lost Dev1" in monitor.wait_for("link", state="lost")["message"]
    assert monitor.wait_for("vitals", state="no-signal")["heart_rate_bpm"] is None
    daq.plug(name)
    monitor.wait_for("link", 2, state="ok")
    (gap_s,) = gaps_s(monitor, path)
    assert gap_s > 1


def test_a_device_that_falls_silent_is_opened_again(daq, monitor, path):
    daq.plug("Dev1", "silent")
    monitor.wait_for("link", state="lost")
    monitor.wait_for("link", 2, state="ok")
    (gap_s,) = gaps_s(monitor, path)
    assert gap_s > 2


def test_an_overflow_is_a_gap_and_no_lost_link(daq, monitor, path):
    daq.plug("Dev1", "late")
    time.sleep(0.9)
    daq.plug("Dev1", "overflow")
    assert monitor.wait_for("gap")["cause"] == "buffer overflow"
    (gap_s,) = gaps_s(monitor, path)
    assert gap_s > 0.6
    assert "lost" not in [event["state"] for event in monitor.of("link")]


def test_time_outs_that_only_delay_samples_are_no_gap(daq, monitor, path):
    daq.plug("Dev1", "late")
    time.sleep(0.9)
    daq.plug("Dev1")
    assert gaps_s(monitor, path) == []


def test_a_clock_that_runs_fast_is_measured_and_warned_of(daq):
    daq.plug("Dev1", "fast-clock")
    with Monitor("ir-array", "--set", "device=Dev1") as monitor:
        wait_until(lambda: any("are corrected" in line for line in monitor.messages))
        assert monitor.stop() == 0
    assert monitor.events[-1]["measured_rate_hz"] == pytest.approx(1.1 * RATE_HZ, rel=0.02)
    assert not monitor.of("gap")


def test_a_missing_device_ends_the_command_with_one_line(daq):
    done = bcgtui("monitor", "emfi", "--set", "device=Dev3", "--output", "jsonl", expect=1)
    (line,) = done.stderr.splitlines()
    assert "no NI device Dev3" in line
