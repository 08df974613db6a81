"""The guides' commands run, and print what the guides show. The plugin guide is in test_installed.py."""

import contextlib
import json
import re
import shlex
import subprocess

import edfio
import numpy as np
import pytest

from devices.uart import UartBoard, signal
from plugins.manual import assert_shown, blocks, commands
from plugins.test_installed import fresh  # noqa: F401
from processes import Terminal, on_linux
from support import BCGTUI, ROOT, bcgtui, wait_until

pytestmark = on_linux

# For each command with a screen: what the reader waits for, and then presses.
KEYS = {
    "attach": [("microbend", "q")],
    "review": [(" missed", "w"), ("Worst disagreement", "x"), ("Saved", "q")],
}


class Reader:
    """Follow a guide word for word with `program`, or in a hurry with the checkout."""

    def __init__(self, folder, program=None):
        self.folder, self.program, self.is_hurried = folder, program, program is None

    def follow(self, page, replacements=None):
        output = ""
        for language, code in blocks(f"docs/guides/{page}"):
            for old, new in (replacements or {}).items():
                code = code.replace(old, new)
            if language == "sh":
                output = "".join(self.run(*shlex.split(line)) for line in commands(code))
            elif not self.is_hurried:
                assert_shown(code, output)

    def run(self, program, command, *more):
        if program == "mkdir":
            (self.folder / command).mkdir()
            return ""
        assert program == "bcgtui"
        if self.is_hurried and (command == "attach" or "simulated.edf" in more):
            return ""
        if command in KEYS:
            with Terminal(command, *more, size=(110, 32), cwd=self.folder) as terminal:
                for text, key in KEYS[command]:
                    terminal.wait_for(text)
                    terminal.type(key)
                assert terminal.finish() == 0
            return ""
        if command == "stop":
            wait_until(lambda: (self.folder / "alerts.log").exists())
        # The state of the machine decides whether `doctor` finds a problem.
        codes = (0, 1) if command == "doctor" else (int("dead-channel" in more),)
        if self.is_hurried and command != "doctor":
            faster = ["--speed", 0] * (command == "check")
            return bcgtui(command, *more, *faster, cwd=self.folder, expect=codes[0]).stdout
        line = [self.program, command, *more] if self.program else [*BCGTUI, command, *more]
        done = subprocess.run(line, cwd=self.folder, capture_output=True, text=True, timeout=900)
        assert done.returncode in codes, done.stderr
        assert done.stdout or command != "doctor"
        return done.stdout


@pytest.fixture(params=["checkout", pytest.param("wheel", marks=pytest.mark.slow)])
def reader(request, tmp_path, monkeypatch):
    if request.param == "checkout":
        return Reader(tmp_path)
    program = str(request.getfixturevalue("fresh").scripts / "bcgtui")
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.setattr("processes.BCGTUI", [program])
    return Reader(tmp_path, program)


def test_the_first_night_gives_an_alert_a_marker_and_a_report(reader, tmp_path):
    try:
        reader.follow("first-night.md")
    except BaseException:
        with contextlib.suppress(AssertionError):
            bcgtui("stop", "bed")
        raise
    alert = json.loads((tmp_path / "alerts.log").read_text().splitlines()[0])
    assert (alert["rule"], alert["active"]) == ("no-rate", True)
    assert "lights off" in (tmp_path / "night.html").read_text("utf-8")


def test_a_new_sensor_passes_and_a_dead_channel_fails(reader):
    if reader.is_hurried:
        reader.follow("new-sensor.md", {"--set port=/dev/ttyUSB0": "--emulate"})
        return
    seat = signal(np.arange(9000) / 100)
    back = np.random.default_rng(1).integers(500, 506, len(seat))

    def line(n):
        return b"n:%d,back:%d,seat:%d%b\r\n" % (n % 256, back[n], seat[n], b",temp:21.5" * (n % 100 == 50))

    with UartBoard(line, 57_600) as board:
        reader.follow("new-sensor.md", {"/dev/ttyUSB0": board.port})


@pytest.mark.slow
@pytest.mark.parametrize("reader", ["wheel"], indirect=True)
def test_validating_carries_an_edit_into_the_study_and_the_export(reader, tmp_path):
    reader.follow("validate.md")
    study = json.loads((tmp_path / "results/study.json").read_text("utf-8"))
    assert study["edited"]
    assert study["heart_rate_bpm"]["people"] == 2
    assert study["heart_rate_bpm"]["mean_error"] < 1
    minute = edfio.read_edf(tmp_path / "minute.edf")
    assert (minute.labels, minute.duration) == (("bcg", "ecg"), 60)
    assert {"bcgtui:excluded", "bcgtui:found-beat"} <= {each.text.split()[0] for each in minute.annotations}


def test_the_readme_links_to_every_page():
    linked = set(re.findall(r"\]\((docs/[^)#]+\.md)", (ROOT / "README.md").read_text("utf-8")))
    assert {page.relative_to(ROOT).as_posix() for page in (ROOT / "docs").rglob("*.md")} <= linked
