"""The commands on Windows' CPython, under Wine. Only `make test-windows` runs this file."""

import csv
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import processes
from processes import Terminal, time_line
from support import ROOT, bcgtui, bcgtui_json, wait_until

WINE = os.environ.get("WINE", "wine")
PYTHON = [WINE, os.environ["WINDOWS_PYTHON"]]
BCGTUI = [*PYTHON, "-P", "-m", "bcgtui"]
SAMPLE = ROOT / "sample_recordings/emfi-simulated.edf"
BRAILLE = re.compile("[\u2801-\u28ff]")
# Under Wine 8, Python does not start if one of these is a plain file, as it is inside pytest.
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


@pytest.fixture(scope="module", autouse=True)
def _wine():
    assert shutil.which(WINE), "Wine is missing. Install it, or name its command in WINE."
    with pytest.MonkeyPatch.context() as patch:
        # No offer to download .NET or a browser, no entries in the user's menus, and Microsoft's C library.
        patch.setenv("WINEDLLOVERRIDES", "mscoree=;mshtml=;winemenubuilder.exe=;ucrtbase=n,b")
        patch.setenv("WINEDEBUG", "-all")
        for name in ("DISPLAY", "WAYLAND_DISPLAY", "PYTHONPATH", "TERM_PROGRAM", "WT_SESSION"):
            patch.delenv(name, raising=False)
        patch.setattr(processes, "BCGTUI", BCGTUI)
        # Wine starts its services for the first program and ends them after the last, which is slow.
        wait = [*PYTHON, "-c", "import sys; print(sys.platform, flush=True); sys.stdin.read()"]
        with subprocess.Popen(wait, **PIPES) as keeper:
            assert keeper.stdout.readline() == "win32\n", keeper.stderr.read()
            yield


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(SAMPLE, "sample.edf")


def on_windows(*arguments, expect=(0,)):
    done = subprocess.run(
        [*BCGTUI, *map(str, arguments)], input="", capture_output=True, encoding="cp1252", timeout=250
    )
    assert done.returncode in expect, done.stdout + done.stderr
    return done


def last_json(done):
    return json.loads(done.stdout.splitlines()[-1])


def assert_same_vitals(found, wanted):
    assert wanted["beat_count"] > 20
    for key in ("samples", "lost_samples", "beat_count", "heart_rate_bpm", "breathing_rate_bpm", "rmssd_ms"):
        assert found[key] == pytest.approx(wanted[key], abs=0.05), key


def test_demo_gives_the_numbers_that_it_gives_here():
    arguments = ("demo", "--speed", 0, "--duration", 40, "--output", "jsonl")
    assert_same_vitals(last_json(on_windows(*arguments)), last_json(bcgtui(*arguments)))


@pytest.mark.parametrize(("env", "has_braille"), [({}, False), ({"WT_SESSION": "1"}, True)])
def test_the_screen_draws_braille_only_in_a_terminal_that_has_it(env, has_braille):
    # Wine's console takes escape codes for text and wraps them, so the layout cannot be judged here.
    with Terminal("demo", "--speed", 5, size=(100, 30), env=env) as terminal:
        wait_until(
            lambda: terminal.read() and re.search(rb"(?s)SIMULATED.*\bok\b.*bpm", terminal.output), 250
        )
        drawn = terminal.output.decode(errors="ignore")
        assert bool(BRAILLE.search(drawn)) == has_braille
        assert drawn.isascii() != has_braille
        terminal.type("q")
        assert terminal.finish() == 0
        assert b"Summary" in terminal.output


@pytest.mark.parametrize("name", ["night.edf", "nuit é.csv"])
def test_monitor_records_every_sample(name):
    arguments = ("monitor", "microbend", "--emulate", "--speed", 0, "--duration", 40, "--output", "jsonl")
    live = last_json(on_windows(*arguments, "--record", name))
    bcgtui(*arguments, "--record", f"here-{name}")
    assert len(time_line(Path(name))) == 2000
    np.testing.assert_array_equal(time_line(Path(name)), time_line(Path(f"here-{name}")))
    assert_same_vitals(live, bcgtui_json("analyze", name)["summary"])
    assert "--force" in on_windows(*arguments, "--record", name, expect=(1, 2)).stderr


def test_a_file_that_is_being_recorded_is_locked_and_can_still_be_read():
    code = """if True:
        from pathlib import Path
        from bcgtui.files.recording.disk import SafeFile, is_being_recorded
        file = SafeFile(path := Path("locked.edf"), True)
        file.append(b"night")
        assert is_being_recorded(path) and file.is_in_place and path.read_bytes() == b"night"
        file.close()
        assert not is_being_recorded(path)
        print("done")"""
    done = subprocess.run([*PYTHON, "-c", code], input="", capture_output=True, text=True, timeout=250)
    assert done.stdout.strip() == "done", done.stderr


def test_check_passes_a_person_and_fails_an_empty_bed():
    arguments = ("check", "microbend", "--emulate", "--speed", 0, "--json")
    found = last_json(on_windows(*arguments))
    assert (found["ok"], found["link"]["verdict"], found["channels"][0]["verdict"]) == (True, "good", "good")
    assert found["heart_rate_bpm"] == pytest.approx(last_json(bcgtui(*arguments))["heart_rate_bpm"], abs=3)
    empty = last_json(on_windows(*arguments, "--scenario", "empty", expect=(1,)))
    assert (empty["ok"], empty["heart_rate_bpm"]) == (False, None)


def test_doctor_covers_each_topic():
    done = on_windows("doctor", "--json", expect=(0, 1))
    found = {each["topic"]: each for each in last_json(done)}
    assert set(found) == {"bcgtui", "ports", "bluetooth", "ni-daq", "plugins", "runs", "terminal"}
    assert "on Windows" in found["bcgtui"]["detail"]
    assert (found["plugins"]["level"], found["runs"]["level"]) == ("ok", "absent")
    problems = [each["detail"] for each in found.values() if each["level"] == "problem"]
    assert done.returncode == bool(problems)
    # Wine 8 lacks this function of Windows, which pyserial needs to list ports.
    assert all("CM_MapCrToWin32Err" in each for each in problems), problems


def test_doctor_measures_the_console():
    with Terminal("doctor", size=(200, 30)) as terminal:
        terminal.finish()
        assert "200x30, ASCII only (use Windows Terminal" in terminal.read()


def test_analyze_gives_the_numbers_that_it_gives_here_and_writes_its_files():
    exports = ("--beats", "beats.csv", "--report", "report.html")
    found = last_json(on_windows("analyze", "sample.edf", "--json", *exports))
    wanted = bcgtui_json("analyze", "sample.edf")
    assert_same_vitals(found["summary"], wanted["summary"])
    rows = csv.DictReader(Path("beats.csv").read_text(encoding="utf-8-sig").splitlines())
    times_s = [float(row["time_s"]) for row in rows]
    assert times_s == pytest.approx([beat["time_s"] for beat in wanted["beats"]], abs=0.001)
    assert "sample.edf" in Path("report.html").read_text(encoding="utf-8")


def test_the_command_that_emulate_prints_reaches_the_emulator_from_cmd():
    serve = [*BCGTUI, "emulate", "microbend", "--speed", "10"]
    with subprocess.Popen(serve, **PIPES) as emulator:
        try:
            printed = emulator.stdout.readline().strip()
            python = "Z:" + PYTHON[1].replace("/", "\\")
            Path("run.bat").write_text(f'@"{python}" -m {printed} --duration 5 --output jsonl\n')
            done = subprocess.run([WINE, "cmd", "/c", "run.bat"], input="", capture_output=True, text=True)
        finally:
            emulator.kill()
    assert last_json(done)["samples"] == 250, done.stderr
