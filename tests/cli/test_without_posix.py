"""The field commands, with what Windows lacks hidden from our own code.

Python, pyserial and Textual choose their own back ends by platform, so they keep theirs.
"""

import os

import pytest

from processes import Terminal, on_linux
from support import ROOT, bcgtui, bcgtui_json

HIDE = """
import builtins, os, select, signal, socket

real_import = builtins.__import__

def guarded_import(name, globals=None, *rest, **named):
    is_ours = (globals or {}).get("__name__", "").startswith("bcgtui")
    if is_ours and name in ("fcntl", "grp", "pty", "pwd", "resource", "termios", "tty"):
        raise ModuleNotFoundError(f"No module named {name!r}")
    return real_import(name, globals, *rest, **named)

builtins.__import__ = guarded_import
del os.openpty, os.setsid, os.fork, signal.SIGHUP
"""


@pytest.fixture
def env(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(HIDE)
    hidden = {"PYTHONPATH": str(tmp_path), "DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={tmp_path}/none"}
    return {**os.environ, **hidden}


def test_the_field_commands_work(env, tmp_path):
    path = tmp_path / "run.edf"
    assert "  ok  " in bcgtui("demo", "--speed", 0, "--duration", 15, "--record", path, env=env).stdout
    assert bcgtui_json("analyze", path, env=env)["source"]["settings"]["port"].startswith(
        "socket://127.0.0.1:"
    )
    assert bcgtui_json("check", "emfi", "--emulate", "--speed", 0, env=env)["ok"]
    assert (
        "Summary"
        in bcgtui("monitor", ROOT / "sample_recordings/microbend-simulated.edf", "--speed", 0, env=env).stdout
    )
    assert {"topic": "runs", "level": "absent"}.items() <= bcgtui_json("doctor", env=env)[-2].items()


def test_background_runs_say_that_they_are_missing(env):
    assert "Unix sockets" in bcgtui("demo", "--detach", expect=2, env=env).stderr


@on_linux
def test_the_screen_works_with_the_run_in_its_own_process(env):
    with Terminal("demo", "--speed", 10, env=env) as terminal:
        assert "background" not in terminal.wait_for(" ok ", "▾")
        terminal.type("q")
        assert terminal.finish() == 0
        assert "Summary" in terminal.read()
