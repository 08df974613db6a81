"""Each fault of a serial link, against a real process."""

import signal
import time

import pytest

from bcgtui_sdk import DeviceError
from bcgtui_sdk.transports.serial import SerialTransport
from processes import CLOCK_SLACK_SAMPLES, Monitor, assert_on_time, on_linux, samples_so_far, time_line
from support import bcgtui, bcgtui_json, wait_until

pytestmark = on_linux
devices = pytest.importorskip("devices.board")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.edf"


def watch(board, path, *more, **options):
    return Monitor("microbend", "--set", f"port={board.port}", "--record", path, *more, **options)


@pytest.mark.parametrize(("wire", "slack"), [("frames", 0), ("text", CLOCK_SLACK_SAMPLES)])
def test_a_pulled_cable_is_a_gap_of_the_right_length_in_the_same_recording(tmp_path, path, wire, slack):
    with devices.Board(tmp_path / "tty", wire) as board, watch(board, path) as monitor:
        monitor.run_on(2)
        board.unplug()
        monitor.wait_for("link", state="lost")
        silent = monitor.wait_for("vitals", 2, state="no-signal")
        board.plug()
        gap = monitor.wait_for("gap")
        monitor.run_on(2)
        assert monitor.stop() == 0
    assert silent["heart_rate_bpm"] is None
    assert len(monitor.of("gap")) == 1
    assert assert_on_time(path, slack) == round(gap["duration_s"] * 50) == monitor.events[-1]["lost_samples"]
    assert [each["time_s"] for each in monitor.of("vitals")] == list(range(1, len(monitor.of("vitals")) + 1))


def test_a_device_that_returns_under_another_name_is_found(tmp_path, path):
    environment = devices.with_usb_listing(tmp_path)
    with devices.Board(tmp_path / "ttyUSB0") as board, watch(board, path, env=environment) as monitor:
        monitor.run_on(1)
        board.unplug()
        monitor.wait_for("link", state="lost")
        board.plug(tmp_path / "ttyUSB1")
        monitor.wait_for("gap")
        monitor.run_on(1)
        assert monitor.stop() == 0
    assert assert_on_time(path, 0) > 0


@pytest.mark.parametrize("wire", ["frames", "text"])
def test_a_reset_board_is_sized_by_the_clock_and_not_by_its_sequence(tmp_path, path, wire):
    with devices.Board(tmp_path / "tty", wire) as board, watch(board, path) as monitor:
        monitor.run_on(2)
        board.is_silent = True
        time.sleep(1.5)
        board.reset()
        board.is_silent = False
        monitor.wait_for("gap")
        monitor.run_on(1)
        assert monitor.stop() == 0
    assert assert_on_time(path, CLOCK_SLACK_SAMPLES) >= 50


def test_a_device_that_falls_silent_is_noticed_and_picked_up_again(tmp_path, path):
    with devices.Board(tmp_path / "tty") as board, watch(board, path) as monitor:
        monitor.run_on(1)
        board.is_silent = True
        assert "sends nothing" in monitor.wait_for("link", state="lost")["message"]
        monitor.wait_for("vitals", state="no-signal")
        board.is_silent = False
        monitor.wait_for("link", 2, state="ok")
        monitor.run_on(1)
        assert monitor.stop() == 0
    assert assert_on_time(path, 0) >= 125


def test_corrupt_frames_are_counted_lost_ones_become_gaps_and_repeated_ones_are_dropped(tmp_path, path):
    with devices.Board(tmp_path / "tty") as board, watch(board, path) as monitor:
        monitor.run_on(1)
        board.repeat_next = 3
        board.garble_next = 1
        monitor.wait_for("gap", duration_s=0.02)
        board.drop_next = 10
        monitor.wait_for("gap", duration_s=0.2)
        assert monitor.stop() == 0
    assert (monitor.events[-1]["corrupt_frames"], monitor.events[-1]["lost_samples"]) == (1, 11)
    assert assert_on_time(path, 0) == 11


def test_bursty_delivery_is_no_gap_and_no_wrong_rate(tmp_path, path):
    with (
        devices.Board(tmp_path / "tty", "text", burst_s=1.2) as board,
        watch(board, path, "--duration", 6) as monitor,
    ):
        assert monitor.finish() == 0
    assert not monitor.of("gap")
    assert time_line(path)[:, 0].tolist() == list(range(300))


def test_a_rate_that_is_off_is_measured_and_warned_of(tmp_path, path):
    with devices.Board(tmp_path / "tty", rate_hz=55) as board, watch(board, path) as monitor:
        warning = wait_until(lambda: [line for line in monitor.messages if "samples a second" in line])
        stopped = bcgtui("stop", "microbend")
        assert monitor.finish() == 0
    assert "are corrected" in warning[0]
    assert "are corrected" in stopped.stderr
    assert monitor.events[-1]["measured_rate_hz"] == pytest.approx(55, rel=0.02)
    assert not monitor.of("gap")


def test_a_monitor_that_was_held_up_loses_nothing(tmp_path, path):
    with devices.Board(tmp_path / "tty", "text") as board, watch(board, path) as monitor:
        monitor.run_on(1)
        monitor.process.send_signal(signal.SIGSTOP)
        time.sleep(3.5)
        monitor.process.send_signal(signal.SIGCONT)
        monitor.run_on(5)
        assert monitor.stop() == 0
    assert assert_on_time(path, 0) == 0


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_ends_the_run_cleanly_with_the_summary(number):
    with Monitor("microbend", "--emulate") as monitor:
        monitor.run_on(1)
        assert monitor.stop(number) == 0
    assert [monitor.events[0]["event"], monitor.events[-1]["event"]] == ["start", "summary"]
    assert monitor.events[-1]["samples"] >= 50


def test_under_nohup_a_hang_up_is_passed_over():
    with Monitor("microbend", "--emulate", "--speed", 10, prefix=["nohup"]) as monitor:
        monitor.run_on(1)
        monitor.process.send_signal(signal.SIGHUP)
        monitor.run_on(15)
        assert monitor.stop() == 0


def test_a_port_that_has_gone_or_is_none_says_so(tmp_path):
    with devices.Board(tmp_path / "tty") as board:
        (transport := SerialTransport(str(board.port))).open()
    with pytest.raises(DeviceError, match=r"not plugged in\. Check the cable\.$"):
        transport.open()
    (tmp_path / "file").touch()
    with pytest.raises(DeviceError, match="is not a serial port"):
        SerialTransport(str(tmp_path / "file")).open()


FAULTY = """
import time
from dataclasses import dataclass
import numpy as np
from bcgtui_sdk import Block, Channel, Detector, Link, Sensor, hookimpl

class Raising(Detector):
    name = "raising"
    def reset(self): pass
    def process(self, samples): raise RuntimeError("out of cheese")

class Stuck(Raising):
    name = "stuck"
    def process(self, samples): time.sleep(1000)

class HungLink(Link):
    reads = 0
    def open(self): pass
    def close(self): time.sleep(1000)
    def read(self):
        self.reads += 1
        time.sleep(0.1 if self.reads <= 10 else 1000)
        return [Block(np.arange(5.0)[:, None])]

@dataclass(frozen=True)
class Hung(Sensor):
    name = "hung"
    def describe(self): return [Channel("x", 50)]
    def link(self): return HungLink()

@hookimpl
def bcgtui_detectors(): return [Raising, Stuck]
@hookimpl
def bcgtui_sensors(): return [Hung]
"""


@pytest.fixture
def faulty(tmp_path):
    (tmp_path / "faulty.py").write_text(FAULTY)
    return "--plugin", tmp_path / "faulty.py"


def test_a_detector_that_raises_is_named_and_does_not_stop_the_recording(faulty, path):
    options = "--emulate", "--speed", 0, "--duration", 30, "--record", path
    done = bcgtui("monitor", "microbend", *faulty, "--detector", "raising", *options, expect=1)
    assert "The detector 'raising' failed: RuntimeError: out of cheese" in done.stderr
    assert "Traceback" not in done.stderr
    assert bcgtui_json("info", path)["channels"][0]["samples"] == 1500


def test_a_stuck_detector_holds_up_neither_the_recording_nor_quitting(faulty, path):
    with Monitor("microbend", "--emulate", *faulty, "--detector", "stuck", "--record", path) as monitor:
        wait_until(lambda: samples_so_far(path) >= 150)
        assert monitor.stop() == 0
    assert monitor.events[-1]["samples"] == len(time_line(path))
    assert "did not finish" in monitor.messages[-1]


def test_a_driver_that_hangs_is_noticed_and_does_not_hold_up_quitting(faulty):
    with Monitor("hung", *faulty) as monitor:
        monitor.wait_for("link", state="lost")
        monitor.wait_for("vitals", state="no-signal")
        assert monitor.stop() == 0
    assert monitor.events[-1]["samples"] == 50
    assert monitor.events[-2]["event"] == "gap"


def test_a_port_is_opened_by_one_reader_only(tmp_path, path):
    with devices.Board(tmp_path / "tty") as board, watch(board, path) as monitor:
        monitor.run_on(1)
        assert "in use" in bcgtui("monitor", "microbend", "--set", f"port={board.port}", expect=1).stderr
