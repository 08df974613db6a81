"""From outside the checkout, in a new environment whose bcgtui comes from the built wheel.

The environment borrows its libraries from the running one, so nothing is downloaded.
"""

import csv
import json
import os
import re
import shlex
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import edfio
import numpy as np
import pytest

from bcgtui.registry import registry
from plugins import board
from plugins.manual import assert_shown, blocks, save
from processes import Terminal, on_linux
from support import ROOT, require, wait_until

# pip reads the last of these backwards: 0 builds with what is installed.
OFFLINE = {
    "PIP_NO_INDEX": "1",
    "PIP_NO_DEPS": "1",
    "PIP_DISABLE_PIP_VERSION_CHECK": "1",
    "PIP_NO_BUILD_ISOLATION": "0",
}


class Environment:
    def __init__(self, home):
        self.home = home
        venv.create(home, symlinks=os.name != "nt")
        paths = sysconfig.get_paths("venv", {"base": home, "platbase": home})
        self.scripts, self.packages = Path(paths["scripts"]), Path(paths["purelib"])
        # Python does not follow the .pth files in a folder that is named here, so the checkout stays out.
        (self.packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))

    def run(self, line, *more, cwd):
        program, *arguments = shlex.split(line)
        done = subprocess.run(
            [shutil.which(program, path=self.scripts), *arguments, *map(str, more)],
            cwd=cwd,
            env={key: value for key, value in os.environ.items() if key != "PYTHONPATH"} | OFFLINE,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=200,
        )
        assert done.returncode == 0, f"{line}\n{done.stdout}\n{done.stderr}"
        return done.stdout

    def install(self, *what):
        self.run("python -m pip install --ignore-installed --no-compile", *what, cwd=self.home)

    def borrow_compiled_code(self):
        """Each worker would compile for 20 s. The test from a git URL shows that an install can."""
        for stored in (ROOT / "sdk").rglob("*.nb[ic]"):
            copy = self.packages / stored.relative_to(ROOT / "sdk")
            if copy.parents[1].is_dir():
                copy.parent.mkdir(exist_ok=True)
                shutil.copy(stored, copy)

    def assert_demo_runs(self):
        modules = ["bcgtui", "bcgtui_sdk", "bcgtui_microbend"]
        where = "import sys\nfor name in sys.argv[1:]: print(__import__(name).__file__)"
        for origin in self.run("python -c", where, *modules, cwd=self.home).splitlines():
            assert Path(origin).resolve().is_relative_to(self.home.resolve())
        summary = events(self.run("bcgtui demo --duration 2 --output jsonl", cwd=self.home))[-1]
        assert (summary["event"], summary["duration_s"]) == ("summary", 2)


def events(output):
    return [json.loads(line) for line in output.splitlines()]


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fresh")
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], cwd=ROOT, check=True
    )
    (wheel,) = folder.glob("*.whl")
    assert {"bcgtui/py.typed", "bcgtui_sdk/py.typed"} <= set(zipfile.ZipFile(wheel).namelist())
    environment = Environment(folder / "venv")
    environment.install(wheel)
    environment.borrow_compiled_code()
    return environment


def test_the_demo_runs_from_the_wheel(fresh):
    fresh.assert_demo_runs()


def test_the_demo_runs_from_a_git_url(tmp_path):
    if not (ROOT / ".git").exists():
        pytest.skip("this is no git checkout")
    require(shutil.which("git"), "git")
    environment = Environment(tmp_path / "venv")
    environment.install(f"git+{ROOT.as_uri()}")
    environment.assert_demo_runs()


def test_a_scaffolded_sensor_and_detector_work_at_once(fresh, tmp_path):
    def run(line):
        return fresh.run(line, cwd=tmp_path)

    run("bcgtui plugins new seat-pad")
    run("bcgtui plugins new energy --kind detector")
    fresh.install(tmp_path / "bcgtui-seat-pad", tmp_path / "bcgtui-energy")
    assert "4 passed" in run("python -m pytest -q bcgtui-seat-pad bcgtui-energy")
    assert json.loads(run("bcgtui check seat-pad --emulate --speed 0 --json"))["ok"]
    live = "bcgtui monitor seat-pad --emulate --speed 0 --duration 40 --detector energy --output jsonl"
    summary = events(run(f"{live} --record pad.edf --reference simulated"))[-1]
    assert (summary["samples"], summary["lost_samples"]) == (4000, 0)
    scores = json.loads(run("bcgtui score pad.edf --detector all --json"))
    rows = {each["detector"]: each for each in scores["detectors"]}
    for name in (
        "energy",
        *(each.name for each in registry().detectors if each.streams and each.accepts != "ecg"),
    ):
        assert rows[name]["error"] is None
    assert rows["energy"]["sensitivity_percent"] > 90


@pytest.fixture(scope="module")
def scaffolded(fresh, tmp_path_factory):
    """A folder with a measure, a reader and an output, which are installed."""
    folder = tmp_path_factory.mktemp("scaffolded")
    for name, kind in ("bed-swing", "measure"), ("tally", "reader"), ("diary", "output"):
        fresh.run(f"bcgtui plugins new {name} --kind {kind}", cwd=folder)
    fresh.install(*folder.iterdir())
    return folder


def test_a_scaffolded_measure_reader_and_output_pass_their_tests_and_readmes(fresh, scaffolded):
    assert "6 passed" in fresh.run("python -m pytest -q", cwd=scaffolded)
    for package in scaffolded.glob("bcgtui-*"):
        lines = re.search(r"```sh\n.*?\n(.*?)```", (package / "README.md").read_text(), re.DOTALL)[1]
        outputs = [fresh.run(line, cwd=package) for line in lines.splitlines()]
        assert " 0 failed, 0 not checked" in outputs[0]
    assert "Add --file" in fresh.run("bcgtui plugins check tally", cwd=scaffolded)


@on_linux
def test_a_scaffolded_measure_shows_on_the_screen_in_vitals_and_in_the_report(fresh, scaffolded, monkeypatch):
    exports = "--vitals vitals.csv --report report.html"
    fresh.run(f"bcgtui analyze bcgtui-tally/tests/sample.tally {exports}", cwd=scaffolded)
    rows = list(csv.DictReader((scaffolded / "vitals.csv").read_text().splitlines()))
    swings = [float(row["bed_swing"]) for row in rows]
    assert len(swings) == 30
    assert min(swings) > 0
    page = re.sub("<[^>]*>", " ", (scaffolded / "report.html").read_text("utf-8"))
    shown = re.search(r"Bed swing\s+([\d.,]+)", page)[1]
    assert float(shown.replace(",", "")) == pytest.approx(np.mean(swings), abs=0.1)
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.setattr("processes.BCGTUI", [str(fresh.scripts / "bcgtui")])
    with Terminal("demo", cwd=scaffolded) as terminal:
        wait_until(lambda: re.search(r"Bed swing +\d", terminal.read()))
        terminal.type("q")
        assert terminal.finish() == 0


def test_the_tutorial(fresh, tmp_path):
    """Only the port is replaced, and a command that runs until `q` is given two seconds."""
    outputs = {}
    with board.serving(board.line, 100) as first, board.serving(board.packet, 250, b"S\n") as second:
        for language, code in blocks("docs/guides/plugin.md"):
            if language == "python":
                save(code, tmp_path)
                continue
            if language == "text":
                assert_shown(code, "".join(outputs.values()))
                continue
            for line in code.splitlines():
                is_endless = " monitor " in line and "--duration" not in line
                outputs[line] = fresh.run(
                    line.replace("/dev/ttyUSB0", second if "pillow" in line else first),
                    *["--duration", 2, "--output", "jsonl"] * is_endless,
                    cwd=tmp_path,
                )
                if is_endless:
                    summary = events(outputs[line])[-1]
                    assert summary["samples"] + summary["lost_samples"] == (500 if "pillow" in line else 200)
    assert "10 passed, 0 failed" in outputs["bcgtui plugins check pillow"]
    assert "6 passed, 0 failed" in outputs["bcgtui plugins check pillow --set port=/dev/ttyUSB0"]
    pressure, ecg = (each.digital[:500] for each in edfio.read_bdf(tmp_path / "board.bdf").signals)
    sent = board.value(np.arange(500))
    np.testing.assert_array_equal([pressure, ecg], [-sent, sent])
    assert "consensus" in outputs["bcgtui score simulated.bdf --reference ecg --detector all"]
    (wheel,) = tmp_path.glob("bcgtui_pillow-*.whl")
    assert "PacketSensor" in zipfile.ZipFile(wheel).read("bcgtui_pillow/sensor.py").decode()
