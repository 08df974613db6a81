"""A faulty plugin costs nothing but itself. These are found through entry points, as installed ones are."""

import contextlib
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from bcgtui.registry import Registry
from bcgtui_sdk import UsageError
from support import BCGTUI, bcgtui, bcgtui_json

SENSOR = """
import os, sys
from dataclasses import dataclass
from bcgtui_sdk import *

def shout(when):
    print("python", when)
    print("original", when, file=sys.__stdout__)
    os.write(1, f"descriptor {{when}}\\n".encode())

@dataclass(frozen=True)
class Mine(SerialSensor):
    "Reads \\x1b[31mred."
    name = {name!r}
    def describe(self):
        {describe}
        return [Channel("bcg", 100)]

@hookimpl
def bcgtui_sensors():
    return [Mine]
{more}
"""

CHATTY = """
import os
from bcgtui_sdk import *

class Chatty(Detector):
    name = "chatty"
    def reset(self): pass
    def process(self, samples):
        print("from python", flush=True)
        os.write(1, b"from c")
        return []

bcgtui_detectors = hookimpl(lambda: [Chatty])
"""


def sensor(name, describe="pass", more=""):
    return SENSOR.format(name=name, describe=describe, more=more)


BROKEN = {
    "absent": ("import no_such_driver", "No module named 'no_such_driver'"),
    "typo": ("def (", "SyntaxError"),
    "quitter": ("raise SystemExit(3)", "SystemExit"),
    "future": (sensor("future", more="REQUIRES_SDK = '1.999'"), "needs SDK 1.999"),
    "ahead": ("from bcgtui_sdk import Hologram", "may need a newer SDK"),
    "aaa-thief": (sensor("microbend"), "'microbend' is taken by bcgtui"),
    "idle": ("", "offers nothing"),
}
WORKING = {
    "loud": sensor("loud", "shout('running')", "shout('loading')"),
    "faulty": sensor("faulty", "{}['calibration']"),
}


@pytest.fixture(autouse=True)
def _installed(tmp_path, monkeypatch):
    for name, code in ({name: code for name, (code, _) in BROKEN.items()} | WORKING).items():
        module = f"third_{name.replace('-', '_')}"
        (tmp_path / f"{module}.py").write_text(code)
        (metadata := tmp_path / f"{module}-1.dist-info").mkdir()
        (metadata / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
        (metadata / "entry_points.txt").write_text(f"[bcgtui]\n{name} = {module}\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.delenv("BCGTUI_DEBUG", raising=False)


def test_each_broken_plugin_is_listed_with_its_reason_and_the_rest_are_there():
    listed = bcgtui_json("plugins")
    errors = {each["name"]: each["error"] for each in listed["broken"]}
    assert errors.keys() == BROKEN.keys()
    for name, (_, reason) in BROKEN.items():
        assert reason in errors[name]
    packages = {each["name"]: each["package"] for each in listed["sensors"]}
    assert (packages["microbend"], packages["loud"], "future" in packages) == ("bcgtui", "loud", False)


def test_the_list_shows_reasons_and_no_control_codes_and_debug_adds_tracebacks():
    done = bcgtui("plugins", "--debug")
    assert "no_such_driver" in done.stdout.partition("\nBroken\n")[2]
    assert "Reads \\x1b[31mred." in done.stdout
    assert 'third_absent.py", line 1' in done.stderr


def test_asking_for_a_broken_plugin_gives_its_reason():
    assert (
        "'future' is broken: ImportError: It needs SDK 1.999" in bcgtui("monitor", "future", expect=2).stderr
    )


def test_printing_cannot_spoil_json_lines():
    done = bcgtui("monitor", "loud", "--emulate", "--speed", 0, "--duration", 3, "--output", "jsonl")
    assert [json.loads(line) for line in done.stdout.splitlines()][-1]["samples"] == 300
    for way in "python", "original", "descriptor":
        assert f"{way} loading" in done.stderr
        assert f"{way} running" in done.stderr


def test_printing_cannot_spoil_json_from_a_file_that_is_loaded_before_the_command(tmp_path):
    (path := tmp_path / "single.py").write_text(sensor("single", more="shout('single')"))
    listed = bcgtui_json("--plugin", path, "plugins", "single")
    assert [each["package"] for each in listed["sensors"]] == ["single.py"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pty and background runs")
def test_printing_cannot_spoil_the_screen(tmp_path):
    (path := tmp_path / "chatty.py").write_text(CHATTY)
    ours, theirs = os.openpty()
    command = [*BCGTUI, "demo", "--plugin", path, "--detector", "chatty", "--duration", "2"]
    environment, shown = {**os.environ, "TERM": "xterm-256color"}, b""
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, env=environment):
        os.close(theirs)
        with contextlib.suppress(OSError):  # how Linux ends a pty
            while more := os.read(ours, 65536):
                shown += more
    os.close(ours)
    (log,) = Path(os.environ["BCGTUI_RUNS"]).rglob("*.log")
    assert b"\x1b[?1049h" in shown, "the screen never opened"
    for text in b"from python", b"from c":
        assert text in log.read_bytes()
        assert text not in shown


def test_an_exception_names_the_plugin_and_only_debug_gives_the_traceback():
    plain = bcgtui("monitor", "faulty", "--emulate", expect=1).stderr
    assert "The sensor 'faulty' failed: KeyError: 'calibration'. Add --debug" in plain
    assert "Traceback" not in plain
    assert "third_faulty.py" in bcgtui("monitor", "faulty", "--emulate", "--debug", expect=1).stderr


def test_a_failed_check_exits_with_1_and_says_how_to_mend_it():
    done = bcgtui("plugins", "check", "faulty", "--json", "--debug", expect=1)
    report = json.loads(done.stdout)
    first = report["checks"][0]
    assert (report["passed"], first["rule"], first["status"]) == (False, "channels", "failed")
    assert "KeyError" in first["detail"]
    assert "describe()" in first["remedy"]
    assert "Traceback" in done.stderr


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        (sensor("a").replace("[Mine]", "[Mine()]"), "Return classes from hooks"),
        (sensor(""), "has no name"),
        (sensor("a").replace("name =", "baud = 9600; name ="), "'baud' of Mine would be ignored"),
        (sensor("a").replace("def describe", "def channels"), "must define: describe"),
        (sensor("a").replace("bcgtui_sensors", "bcgtui_sensor"), "Did you mean 'bcgtui_sensors'"),
        (
            sensor("a")
            .replace("@dataclass(frozen=True)", "")
            .replace("name =", "x: int = option(1, ''); name ="),
            "Put @dataclass",
        ),
    ],
)
def test_a_beginners_slip_is_named(code, reason, tmp_path):
    (path := tmp_path / "slip.py").write_text(code)
    with pytest.raises(UsageError, match=reason):
        Registry().load_file(path)


def test_two_files_may_share_a_name(tmp_path):
    found = Registry()
    for name in "one", "two":
        (tmp_path / name).mkdir()
        (path := tmp_path / name / "sensor.py").write_text(sensor(name))
        found.load_file(path)
    assert list(found.sensors.classes) == ["one", "two"]


HEAVY = {
    "numba",
    "scipy",
    "textual",
    "serial",
    "bleak",
    "nidaqmx",
    "pylsl",
    "paho",
    "pywt",
    "PyEMD",
    "matplotlib",
    "pytest",
}
_COMMAND = "from bcgtui.cli import cli; cli.main({}, standalone_mode=False)"


@pytest.mark.parametrize(
    ("code", "also_barred"),
    [
        ("import bcgtui_sdk.conformance, bcgtui_sdk.dsp, bcgtui_sdk.packets", {"bcgtui", "click"}),
        (_COMMAND.format(["--help"]), {"numpy"}),
        # Listing loads every entry-point module.
        (f"{_COMMAND.format(['plugins'])}; {_COMMAND.format(['plugins', 'ir-array'])}", set()),
    ],
    ids=["sdk", "help", "plugins"],
)
def test_no_scipy_screen_or_driver_is_loaded(code, also_barred):
    report = "; import sys; print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", code + report], capture_output=True, text=True, check=True)
    loaded = {name.partition(".")[0] for name in done.stderr.splitlines()[-1].split()}
    assert loaded & {"bcgtui", "bcgtui_sdk"}
    assert not loaded & (HEAVY | also_barred)
