"""`doctor` on machines where something is broken."""

import json
import os

import pytest

from devices.bluez import bluez  # noqa: F401
from processes import Terminal, on_linux
from support import bcgtui

TOPICS = {"bcgtui", "ports", "bluetooth", "ni-daq", "plugins", "runs", "terminal"}


@pytest.fixture(autouse=True)
def _no_system_bus(tmp_path, monkeypatch):
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/none")


def doctor(expect=0, **env):
    done = bcgtui("doctor", "--json", expect=expect, env={**os.environ, **env})
    found = {each["topic"]: (each["level"], each["detail"]) for each in json.loads(done.stdout)}
    assert set(found) == TOPICS
    return found


def test_bluetooth_is_ok_only_with_an_adapter_that_is_on(bluez):  # noqa: F811
    assert doctor()["bluetooth"] == ("ok", "An adapter is on.")
    bluez.start(powered=False)
    level, detail = doctor()["bluetooth"]
    assert (level, "powered" in detail) == ("absent", True), detail


@on_linux
def test_a_scan_that_aborts_its_process_does_not_end_doctor(tmp_path):
    # As macOS does when the terminal has no permission.
    (tmp_path / "bleak.py").write_text(
        "import os, resource\nresource.setrlimit(resource.RLIMIT_CORE, (0, 0))\nBleakScanner = os.abort\n"
    )
    level, detail = doctor(PYTHONPATH=str(tmp_path))["bluetooth"]
    assert (level, "The scan crashed" in detail) == ("absent", True), detail


def test_a_check_that_fails_is_a_problem_and_hides_no_other(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['serial.tools.list_ports'] = None\n")
    level, detail = doctor(expect=1, PYTHONPATH=str(tmp_path))["ports"]
    assert (level, "serial.tools.list_ports" in detail) == ("problem", True), detail


@on_linux
def test_the_terminal_is_measured_through_a_descriptor_that_windows_takes(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import os\nreal = os.get_terminal_size\nos.get_terminal_size = lambda fd=1: real((0, 1, 2)[fd])\n"
    )
    with Terminal("doctor", size=(150, 40), env={"PYTHONPATH": str(tmp_path)}) as terminal:
        assert terminal.finish() == 0
        assert "150x40" in terminal.read()
