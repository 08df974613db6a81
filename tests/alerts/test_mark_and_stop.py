"""`runs`, `mark` and `stop`, on runs in the background."""

import json
import os
import signal

import pytest

from bcgtui.cli import mark, runs, stop, streams
from bcgtui.config.spec import RunSpec
from bcgtui.engine.messages import Command
from bcgtui.engine.service import background, directory
from bcgtui.engine.service.client import statuses
from bcgtui.files.opening import open_file
from bcgtui_sdk import Marker, UsageError
from processes import on_linux
from support import only, wait_until

pytestmark = on_linux


@pytest.fixture
def printed(monkeypatch):
    """Collect what the commands print. They run in this process, which is quicker."""
    lines = []
    monkeypatch.setattr(streams, "write", lines.append)
    monkeypatch.setattr(streams, "say", lines.append)
    yield lines
    for status in statuses():
        if status.pid:
            os.kill(status.pid, signal.SIGKILL)


def exit_code_of_stop(*names, stop_all=False):
    with pytest.raises(SystemExit) as end:
        stop.command.callback(names, stop_all)
    return end.value.code


def test_runs_are_listed_with_their_alerts_and_marked_and_stopped_together(printed, tmp_path):
    path, dead = tmp_path / "a.csv", {"scenario": "dead-channel", "speed": 10}
    for name, more in {"bed1": {**dead, "record": str(path)}, "bed2": {}}.items():
        owner = background.launch(RunSpec(source="microbend", emulate=True, name=name, **more))
        owner.send(Command("detach"))
        wait_until(lambda owner=owner: owner.poll(0.1))
        owner.close()
    wait_until(lambda: [(bool(each.alerts), each.time_s > 0) for each in statuses()] == [(1, 1), (0, 1)])
    runs.command.callback(as_json=True)
    flat = {"time_s": 10, "rule": "flat", "active": True}
    first, second = (each["alerts"] for each in json.loads(printed.pop()))
    assert (first[0].items() > flat.items(), second) == (True, [])
    runs.command.callback(as_json=False)
    assert [line.split()[-1] for line in printed[0].splitlines()] == ["ALERTS", "flat", "-"]

    printed.clear()
    for name in ("bed1", "bed2"):
        mark.command.callback(name, "lights off")
    assert printed == ["Warning: This marker is not saved, because 'bed2' is not recording."]

    assert exit_code_of_stop("bed9", "bed1") == 2
    assert directory.running() == ["bed2"]
    assert [each.text[:19] for each in only(Marker, open_file(path).read())] == [
        "Alert raised (flat)",
        "lights off",
    ]
    assert "Alert raised (flat)" in directory.log_path("bed1").read_text()
    assert exit_code_of_stop(stop_all=True) == 0
    assert printed[-2].split() == ["Run", "bed2"]
    assert (exit_code_of_stop(stop_all=True), printed[-1]) == (0, "Nothing is running.")


@pytest.mark.parametrize(("names", "stop_all"), [((), False), (("bed1",), True)])
def test_stop_takes_names_or_all(names, stop_all):
    with pytest.raises(UsageError, match="--all"):
        stop.command.callback(names, stop_all)


def test_a_marker_is_never_cut_in_silence():
    with pytest.raises(UsageError, match="Shorten it to 100"):
        mark.command.callback("bed1", "x" * 101)
