"""`--on-alert`, with real processes."""

import json
import shlex

import psutil
import pytest

from bcgtui.engine.run.alerts import command as command_module
from bcgtui.engine.run.alerts.command import AlertCommand, check_command, split_command
from bcgtui_sdk import UsageError
from bcgtui_sdk.events import Alert
from processes import on_linux
from support import wait_until


@pytest.fixture
def shell(tmp_path, monkeypatch):
    """Make a command from a line of sh. Give it with the list of its warnings."""
    monkeypatch.chdir(tmp_path)

    def make(script):
        warnings = []
        return AlertCommand(check_command(f"sh -c {shlex.quote(script)}"), "bed3", warnings.append), warnings

    return make


def offer(command, *times_s):
    for time_s in times_s:
        command.offer(Alert(time_s, "no-rate", True, "$(touch made); 'ü'"))


def heard(folder):
    return [json.loads(line) for line in (folder / "heard").read_text().splitlines()]


def test_a_command_is_split_at_spaces_outside_quotes_and_windows_paths_stay_whole():
    assert split_command("mail -s 'bed #3' a\\ b $HOME #x", False) == [
        "mail",
        "-s",
        "bed #3",
        "a b",
        "$HOME",
        "#x",
    ]
    windows = r'"C:\Program Files\py.exe" \\lab\O' + "'Neil" + r"\tell.py"
    assert split_command(windows, True) == [r"C:\Program Files\py.exe", r"\\lab\O'Neil\tell.py"]


@pytest.mark.parametrize(
    ("text", "advice"), [("no-such-program", "executable"), ("cat 'a", "quotes"), ("cat >> log", "no shell")]
)
def test_a_command_that_cannot_work_is_refused(text, advice):
    with pytest.raises(UsageError, match=advice):
        check_command(text)


@on_linux
def test_each_change_is_one_call_in_order_and_none_reaches_the_screen(shell, tmp_path, capfd):
    command, warnings = shell("cat >> heard; echo out; echo error >&2")
    offer(command, *range(20))
    command.close()
    assert [each["time_s"] for each in heard(tmp_path)] == list(range(20))
    assert heard(tmp_path)[0] == {
        "event": "alert",
        "time_s": 0,
        "rule": "no-rate",
        "active": True,
        "message": "$(touch made); 'ü'",
        "name": "bed3",
    }
    assert (warnings, *capfd.readouterr()) == ([], "", "")
    assert not (tmp_path / "made").exists()


@on_linux
def test_a_command_that_fails_is_reported_with_its_last_words(shell):
    command, warnings = shell("head -c 1000000 /dev/zero | tr '\\0' x >&2; echo no mail server >&2; exit 3")
    offer(command, 1)
    command.close()
    (warning,) = warnings
    assert "exit code was 3" in warning
    assert warning.endswith("no mail server")
    assert len(warning) < 500


@on_linux
def test_a_command_that_hangs_is_ended_with_its_children_and_the_next_call_is_made(
    shell, tmp_path, monkeypatch
):
    monkeypatch.setattr(command_module, "_LIMIT_S", 1)
    command, warnings = shell("test -e child && exec cat >> heard; sleep 100 & echo $! > child; wait")
    offer(command, 1, 2)
    command.close()
    assert ["did not finish" in each for each in warnings] == [True]
    assert [each["time_s"] for each in heard(tmp_path)] == [2]
    child = int((tmp_path / "child").read_text())
    wait_until(
        lambda: (
            not any(p.pid == child and p.info["status"] != "zombie" for p in psutil.process_iter(["status"]))
        )
    )


@on_linux
def test_a_full_queue_keeps_the_newest_changes_and_says_so(shell, tmp_path, monkeypatch):
    monkeypatch.setattr(command_module, "_MOST_WAITING", 3)
    command, warnings = shell("cat >> heard; until test -e go; do sleep 0.02; done")
    offer(command, 0)
    wait_until((tmp_path / "heard").exists)
    offer(command, *range(1, 10))
    (tmp_path / "go").touch()
    command.close()
    assert [each["time_s"] for each in heard(tmp_path)] == [0, 7, 8, 9]
    assert "missed 6 alerts" in warnings[0]


@on_linux
def test_the_wait_at_the_end_of_a_run_is_bounded(shell, monkeypatch):
    monkeypatch.setattr(command_module, "LAST_CALLS_S", 0.2)
    command, warnings = shell("sleep 100")
    offer(command, 1, 2, 3)
    command.close()
    wait_until(lambda: "too slow, and missed" in "".join(warnings))
