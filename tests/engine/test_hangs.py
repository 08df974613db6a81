"""Whatever hangs or raises in a live run is named, and the rest goes on."""

import json

import pytest

from processes import Monitor, on_linux, time_line
from support import bcgtui, wait_until

pytestmark = on_linux

PLUGIN = """
import json, os, threading, time
from dataclasses import dataclass
import numpy as np
from bcgtui_sdk import Block, Channel, Detector, Link, Output, Sensor, hookimpl
from bcgtui_consensus.detector import Consensus

class Napping(Consensus):
    name = "napping"
    calls = 0
    def process(self, samples):
        Napping.calls += 1
        while Napping.calls == 3 and not os.path.exists("wake"):
            time.sleep(0.05)
        return super().process(samples)

class Log(Output):
    name = "log"
    def __init__(self, url, run_name): self.file = open("heard.jsonl", "w", buffering=1)
    def send(self, event): print(json.dumps(event.to_json()), file=self.file)
    def close(self): pass

class Driver(Link):
    made = 0
    def __init__(self, fault):
        Driver.made += 1
        self.fault, self.number, self.reads, self.closed = fault, Driver.made, 0, threading.Event()
    def open(self): self.closed.clear()
    def close(self): self.closed.set()
    def read(self):
        self.reads += 1
        time.sleep(0.1)
        if (self.number, self.reads) == (1, 10):
            if self.fault == "raises": 1 / 0
            if self.fault == "shape": return [Block(np.zeros((5, 3)))]
            self.closed.wait() if self.fault == "until-closed" else time.sleep(1000)
            raise OSError("closed")
        return [Block(np.full((5, 1), float(self.number)))]

@dataclass(frozen=True)
class Faulty(Sensor):
    name = "faulty"
    fault: str = ""
    def describe(self): return [Channel("x", 50)]
    def link(self): return Driver(self.fault)

@hookimpl
def bcgtui_detectors(): return [Napping]
@hookimpl
def bcgtui_sensors(): return [Faulty]
@hookimpl
def bcgtui_outputs(): return [Log]
"""

PRESENCE_RAISES_ONCE = """
from bcgtui_sdk.presence.model import PresenceModel
weigh, calls = PresenceModel.weigh, iter(range(10**6))
PresenceModel.weigh = lambda self, signs: 1 / 0 if next(calls) == 30 else weigh(self, signs)
"""

FSYNC_WAITS = """
fsync = os.fsync
def slow_fsync(descriptor):
    open("syncing", "w").close()
    while not os.path.exists("wake"):
        time.sleep(0.05)
    fsync(descriptor)
os.fsync = slow_fsync
"""


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(more=""):
        (tmp_path / "plugin.py").write_text(PLUGIN + more)
        return "--plugin", "plugin.py"

    return write


def test_after_a_fault_of_our_own_the_vitals_come_back_and_no_plugin_is_blamed(plugin):
    options = "microbend", "--emulate", "--speed", 0, "--duration", 150
    with Monitor(*options, *plugin(PRESENCE_RAISES_ONCE)) as monitor:
        assert monitor.finish() == 1
    assert [each["time_s"] for each in monitor.of("vitals")] == list(range(1, 151))
    assert monitor.of("vitals")[-1]["state"] == "ok"
    said = "".join(monitor.messages)
    assert "fault of bcgtui" in said
    assert "The detector" not in said


def test_a_hung_detector_is_set_aside_until_it_answers_and_outputs_hear_of_it(plugin, tmp_path):
    def heard():
        lines = (tmp_path / "heard.jsonl").read_text().split("\n")[:-1]
        return [each["state"] for each in map(json.loads, lines) if each["event"] == "vitals"]

    with Monitor(
        "microbend", "--emulate", *plugin(), "--detector", "napping", "--publish", "log://"
    ) as monitor:
        wait_until(lambda: any("'napping' gave no answer" in each for each in monitor.messages))
        assert "no-signal" in heard()
        monitor.run_on(2)
        assert not monitor.of("beat")
        (tmp_path / "wake").touch()
        monitor.wait_for("beat")
        assert monitor.stop() == 1


@pytest.mark.parametrize(("fault", "last_link"), [("until-closed", 1), ("for-ever", 2)])
def test_a_hung_driver_is_closed_and_if_need_be_replaced(plugin, tmp_path, fault, last_link):
    with Monitor("faulty", *plugin(), "--set", f"fault={fault}", "--record", "run.csv") as monitor:
        monitor.wait_for("link", 2, state="ok")
        monitor.run_on(2)
        assert monitor.stop() == 0
    assert time_line(tmp_path / "run.csv")[[0, -1], 0].tolist() == [1, last_link]
    assert len(monitor.of("gap")) == 1


def test_a_disk_that_is_slow_to_sync_holds_up_no_vitals_and_loses_no_sample(plugin, tmp_path):
    with Monitor("microbend", "--emulate", *plugin(FSYNC_WAITS), "--record", "run.edf") as monitor:
        wait_until((tmp_path / "syncing").exists)
        monitor.run_on(3)
        monitor.process.terminate()
        (tmp_path / "wake").touch()
        assert monitor.finish() == 0
    assert len(time_line(tmp_path / "run.edf")) == monitor.events[-1]["samples"]


@pytest.mark.parametrize("debug", [(), ("--debug",)])
def test_debug_shows_where_a_sensor_raised(plugin, debug):
    done = bcgtui("monitor", "faulty", *plugin(), "--set", "fault=raises", "--duration", 3, *debug)
    assert "ZeroDivisionError" in done.stderr
    assert ('plugin.py", line' in done.stderr) == bool(debug)


def test_a_block_of_the_wrong_shape_is_reported_with_both_shapes(plugin):
    said = bcgtui("monitor", "faulty", *plugin(), "--set", "fault=shape", expect=1).stderr
    assert "(5, 3)" in said
    assert "(samples, 1)" in said
