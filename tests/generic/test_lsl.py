"""liblsl listens on every interface, so it is only ever loaded inside a network namespace."""

import importlib.util
import os
import sys
from pathlib import Path

import pytest

from bcgtui_generic import Lsl
from bcgtui_sdk import Body, UsageError
from devices.netns import run_isolated
from support import ROOT, require


@pytest.mark.parametrize(
    "check", ["described_and_reconnected", "measured", "refused", "in_the_users_session", "monitored"]
)
def test_a_stream_is_read_and_liblsl_prints_nothing(check, tmp_path):
    require(importlib.util.find_spec("pylsl"), "pylsl")
    own = tmp_path / "lsl_api.cfg"
    own.write_text("[log]\nlevel = 6\n[lab]\nSessionID = ward-3\n")
    environment = {**os.environ, "PYTHONPATH": str(ROOT / "tests"), "LSLAPICFG": str(own)}
    done = run_isolated(sys.executable, Path(__file__).with_name("lsl_inside.py"), check, env=environment)
    assert done.stdout + done.stderr == ""


def test_nothing_is_opened_without_a_streams_name(monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    with pytest.raises(UsageError, match="stream=NAME"):
        Lsl().link().open()
    with pytest.raises(UsageError, match="no emulator"):
        Lsl().emulate(Body())
