"""Alerts in whole runs, from the device to everybody who is told."""

import errno
import json
import shutil
import threading
from pathlib import Path

import pytest

from bcgtui.config.profiles import profiles_path, save_profile, with_profile
from bcgtui.config.spec import RunSpec
from bcgtui.engine.messages import Command, Notice
from bcgtui.engine.run import analysis, publishing
from bcgtui.engine.run.alerts import health
from bcgtui.engine.run.run import Run
from bcgtui.engine.service import directory
from bcgtui.engine.service.client import LocalClient
from bcgtui.engine.sources.sensor_feed import SensorFeed
from bcgtui.files.opening import open_file
from bcgtui.files.recording.disk import SafeFile
from bcgtui_sdk import Marker, Output, UsageError
from bcgtui_sdk.events import Alert, MarkerEvent, RecordingEvent, Start, Summary, Vitals
from processes import on_linux
from support import ROOT, bcgtui, only, wait_until

pytestmark = on_linux
devices = pytest.importorskip("devices.board")


class Watched:
    """A run in this process, with all that its hub, its output and its command were told."""

    def __init__(self, source="microbend", name="bed3", **spec):
        self.events, self.published = [], []
        published = self.published

        class Kept(Output):
            name = "kept"

            def __init__(self, url, run_name): ...
            def close(self): ...
            def send(self, event):
                published.append(event)

        spec = {"on_alert": "tee -a heard", "publish": ("kept://",)} | spec
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(publishing, "make_output", Kept)
            self.run = Run(RunSpec(source=source, **spec), name)
        self._client = LocalClient(self.run, is_screen=False)
        self.run.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.run.send(Command("stop"))
        self.finish()

    def finish(self):
        while (news := self._client.poll(1)) is not None:
            self.events += news
        return self

    def wait_for(self, *rules):
        wait_until(lambda: tuple(each.rule for each in self.run.hub.status.alerts) == rules)

    def changes(self):
        """Give the changes, which all three must have got alike."""
        alerts = only(Alert, self.events)
        assert only(Alert, self.published) == alerts
        assert heard() == [each.to_json() | {"name": "bed3"} for each in alerts]
        return [(each.rule, each.active) for each in alerts]


def heard():
    path = Path("heard")
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def markers(path):
    return only(Marker, open_file(Path(path)).read())


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("bcgtui.engine.run.recording.keep_awake", lambda *_: None)


@pytest.fixture
def _no_waiting(monkeypatch):
    monkeypatch.setattr(health, "_CLEAR_S", 0)
    monkeypatch.setattr(health, "_STALL_S", 0)


@pytest.mark.parametrize("hours", [0.1, pytest.param(8, marks=pytest.mark.slow)])
def test_a_night_at_rest_raises_no_alert(hours):
    rules = "heart_rate_bpm>120", "heart_rate_bpm<40", "no-rate", "out-of-bed", "breathing-pause"
    night = Watched(emulate=True, speed=0, duration_s=hours * 3600, record="a.edf", alerts=rules).finish()
    assert len(only(Vitals, night.events)) == hours * 3600
    assert night.changes() == []


def test_each_change_is_logged_published_recorded_and_told_once():
    spec = {"scenario": "in-and-out", "alerts": ("out-of-bed",), "record": "a.edf"}
    night = Watched(emulate=True, speed=0, duration_s=184, **spec).finish()
    assert night.changes() == [("out-of-bed", True), ("out-of-bed", False), ("out-of-bed", True)]
    assert [each.time_s for each in markers("a.edf")] == [each.time_s for each in only(Alert, night.events)]
    assert markers("a.edf")[1].text == "Alert cleared (out-of-bed): Out of bed has ended."
    assert not only(MarkerEvent, night.events)
    assert [each.path for each in only(RecordingEvent, night.published)] == [
        str(Path("a.edf").absolute()),
        None,
    ]
    assert not only(RecordingEvent, night.events)
    for told in (night.published, [each for each in night.events if not isinstance(each, Notice)]):
        assert isinstance(told[-1], Summary)


@pytest.mark.usefixtures("_no_waiting")
def test_a_pulled_cable_is_told_with_no_samples_and_while_the_analysis_hangs(tmp_path, monkeypatch):
    wake = threading.Event()
    monkeypatch.setattr(analysis, "warm_up", wake.wait)
    monkeypatch.setattr(analysis, "_HUNG_WHILE_COLD_S", 0.5)
    with (
        devices.Board(tmp_path / "tty") as board,
        Watched(settings={"port": str(board.port)}, record="a.csv") as bed,
    ):
        bed.wait_for("analysis-stalled")
        board.unplug()
        bed.wait_for("analysis-stalled", "link-lost")
        wait_until(lambda: len(heard()) == 2)
        bed.run.send(Command("acknowledge", "link-lost"))
        wait_until(lambda: bed.run.hub.status.acknowledged == ("link-lost",))
        wake.set()
        bed.wait_for("link-lost")
        board.plug()
        bed.wait_for()
        assert bed.run.hub.status.acknowledged == ()
    rules = "analysis-stalled", "link-lost"
    assert bed.changes() == [(rule, active) for active in (True, False) for rule in rules]
    assert len(markers("a.csv")) == 4


@pytest.mark.usefixtures("_no_waiting")
def test_a_long_first_compile_is_no_stall_and_the_analysis_finishes(monkeypatch):
    monkeypatch.setattr(analysis, "warm_up", lambda: threading.Event().wait(2.5))
    monkeypatch.setattr(analysis, "_HUNG_S", 1.2)
    run = Watched(emulate=True, speed=10, duration_s=20).finish()
    assert run.changes() == []
    assert (len(only(Vitals, run.events)), only(Notice, run.events)) == (20, [])


@pytest.mark.usefixtures("_no_waiting")
def test_a_file_raises_no_alert_of_a_link_or_a_stall(monkeypatch):
    monkeypatch.setattr(analysis, "_HUNG_S", -1)
    played = Watched(str(ROOT / "sample_recordings" / "microbend-simulated.edf"), speed=100, duration_s=70)
    assert played.finish().changes() == []


def test_a_disk_that_fills_is_told_before_and_after_and_so_is_the_bad_end(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    usage = shutil.disk_usage(".")._replace(free=5_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with Watched(emulate=True, speed=5, record="a.edf") as bed:
        bed.wait_for("disk-low")
        monkeypatch.setattr(SafeFile, "append", full)
        bed.wait_for("disk-low", "recording-stopped")
    assert bed.changes() == [("disk-low", True), ("recording-stopped", True), ("run-failed", True)]
    last = only(RecordingEvent, bed.published)[-1]
    assert (last.path, "No space left" in last.problem) == (None, True)


def test_a_run_that_fails_before_its_first_sample_tells_the_command(tmp_path):
    Watched(settings={"port": str(tmp_path / "none")}).finish()
    (call,) = heard()
    assert (call["rule"], "There is no port" in call["message"]) == ("run-failed", True)


def test_an_alert_from_before_the_first_sample_can_be_acknowledged_and_follows_the_start(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(health, "_NEVER_STARTED_S", 0)
    flowing = threading.Event()
    take = SensorFeed._take
    monkeypatch.setattr(SensorFeed, "_take", lambda feed: take(feed) if flowing.is_set() else [])
    with Watched(emulate=True, record="a.csv") as bed:
        bed.wait_for("link-lost")
        bed.run.send(Command("acknowledge"))
        wait_until(lambda: bed.run.hub.status.acknowledged)
        flowing.set()
        wait_until(lambda: bed.run.hub.status.recording)
    assert [type(each) for each in bed.published[:2]] == [Start, Alert]
    assert (heard()[0]["active"], [each["active"] for each in heard()].count(True)) == (True, 1)
    assert "raised (link-lost)" in markers("a.csv")[0].text


def test_a_profile_keeps_rules_and_the_command_line_adds_to_them():
    save_profile("bed3", RunSpec(source="microbend", alerts=("no-rate",), on_alert="cat"))
    assert 'alert = ["no-rate"]\non_alert = "cat"' in profiles_path().read_text()
    spec = with_profile(RunSpec(source="bed3", alerts=("out-of-bed",)))
    assert (spec.alerts, spec.on_alert) == (("no-rate", "out-of-bed"), "cat")
    with pytest.raises(UsageError, match="heart_rate_bpm"):
        Run(RunSpec(source="microbend", emulate=True, alerts=("pulse>1",), record="a.edf"), "bed3")


@pytest.mark.parametrize("start", ["profiles save bed3 microbend", "demo --detach"])
def test_a_bad_rule_is_refused_before_anything_is_saved_or_started(start):
    assert "heart_rate_bpm" in bcgtui(*start.split(), "--alert", "pulse>1", expect=2).stderr
    assert not profiles_path().exists()
    wait_until(lambda: not directory.running())


def test_a_marker_from_a_screen_that_lags_is_kept_in_a_recording_that_just_began():
    with Watched(emulate=True, speed=10) as bed:
        wait_until(lambda: bed.run.time_s > 1)
        bed.run.send(Command("record"))
        bed.run.send(Command("mark", "late", 0.5))
        path = wait_until(lambda: bed.run.hub.status.recording)
    assert [each.text for each in markers(path)] == ["late"]


def test_a_further_device_that_is_missing_is_a_lost_link_of_its_own(tmp_path):
    save_profile("mat", RunSpec(source="microbend", settings={"port": str(tmp_path / "tty2")}))
    with (
        devices.Board(tmp_path / "tty") as board,
        devices.Board(tmp_path / "tty2") as mat,
        Watched(settings={"port": str(board.port)}, with_profiles=("mat",)) as bed,
    ):
        wait_until(lambda: bed.run.hub.status.other_links == {"mat": "ok"} and bed.run.time_s)
        mat.unplug()
        bed.wait_for("link-lost:mat")
        assert bed.run.hub.status.link == "ok"
    assert bed.changes() == [("link-lost:mat", True)]
    assert heard()[0]["message"].count("mat") == 1
