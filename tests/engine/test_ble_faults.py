"""Faults in what a Bluetooth device sends while it stays connected, against a real process."""

import itertools

import numpy as np
import pytest

from bcgtui_sdk.wire import FrameEncoder
from devices.bluez import bluez  # noqa: F401
from processes import CLOCK_SLACK_SAMPLES, Monitor, assert_on_time, time_line
from support import wait_until


def frames(first, count, encode):
    return [encode(np.array([[float(number)]])) for number in range(first, first + count)]


def watch(path, *more):
    return Monitor("headrest", "--set", "device=Mat", "--record", path, *more)


def test_damaged_lost_and_repeated_frames_and_a_reset_each_leave_the_right_gap(bluez, tmp_path):  # noqa: F811
    sent = frames(0, 100, FrameEncoder()) + [b""] * 75 + frames(175, 5000, FrameEncoder())
    sent[20] = sent[20][:-1] + bytes([sent[20][-1] ^ 1])
    sent[40:50] = [b""] * 10
    sent[60] *= 2
    bluez.add("Mat").play((0.02, frame) for frame in sent)
    with watch(tmp_path / "run.edf", "--duration", 5) as monitor:
        assert monitor.finish() == 0
    gaps_s = [gap["duration_s"] for gap in monitor.of("gap")]
    assert gaps_s == [0.02, 0.2, pytest.approx(1.5, abs=CLOCK_SLACK_SAMPLES / 50)]
    assert monitor.events[-1]["corrupt_frames"] == 1
    assert_on_time(tmp_path / "run.edf", CLOCK_SLACK_SAMPLES)


def test_bursts_are_no_gap_and_a_wrong_rate_shows_through_them(bluez, tmp_path):  # noqa: F811
    encode = FrameEncoder()
    bluez.add("Mat").play((1.0, b"".join(frames(first, 60, encode))) for first in itertools.count(0, 60))
    with watch(tmp_path / "run.edf") as monitor:
        wait_until(lambda: any("are corrected" in line for line in monitor.messages))
        assert monitor.stop() == 0
    assert monitor.events[-1]["measured_rate_hz"] == pytest.approx(60, rel=0.05)
    values = time_line(tmp_path / "run.edf")[:, 0]
    assert values.tolist() == list(range(len(values)))
