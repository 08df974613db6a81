"""liblsl listens on every interface, so it is only ever loaded inside a network namespace."""

import importlib.util
import os
import sys
from pathlib import Path

import numpy as np
import pytest

from bcgtui_publish.lsl import LslOutlets
from bcgtui_publish.stamps import Stamps
from bcgtui_sdk import UsageError
from devices.netns import run_isolated
from support import BCGTUI, ROOT, require


@pytest.mark.parametrize("check", ["samples_gaps_and_beats", "from_the_monitor"])
def test_a_receiver_gets_the_streams_and_liblsl_prints_nothing(check):
    require(importlib.util.find_spec("pylsl"), "pylsl")
    environment = {**os.environ, "PYTHONPATH": str(ROOT / "tests")}
    done = run_isolated(sys.executable, Path(__file__).with_name("lsl_receiver.py"), check, env=environment)
    assert done.stdout + done.stderr == ""


def test_the_output_keeps_the_rules():
    require(importlib.util.find_spec("pylsl"), "pylsl")
    done = run_isolated(*BCGTUI, "plugins", "check", "lsl", "--url", "lsl://checked")
    assert done.stdout.startswith("The output 'lsl'")
    assert done.stdout.endswith("3 passed, 0 failed, 0 not checked\n")


@pytest.mark.parametrize("url", ["lsl://", "lsl://Ann's", "lsl://a/b"])
def test_a_name_that_cannot_be_looked_up_is_refused(url, monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    with pytest.raises(UsageError, match="lsl://NAME"):
        LslOutlets(url, "bed")


@pytest.mark.parametrize("drift_ppm", [-5000, 100, 5000])
def test_stamps_follow_the_host_through_drift_and_late_blocks(drift_ppm):
    stamps, random = Stamps(follows_host=True), np.random.default_rng(1)
    times_s = np.arange(1, 6000) / 10
    true_s, given_s = 1000 + times_s * (1 + drift_ppm / 1e6), []
    for time_s, host_s in zip(times_s, true_s + random.exponential(0.05, len(times_s)), strict=True):
        stamps.arrived(time_s, host_s)
        given_s.append(stamps.of(np.array([time_s]))[0])
    assert np.abs(given_s - true_s)[600:].max() < 0.01 + abs(drift_ppm) * 1e-5
    assert (np.diff(given_s) > 0).all()
    # A beat that is found late must land on its own sample.
    np.testing.assert_allclose(stamps.of(times_s[-200:]), given_s[-200:], rtol=0, atol=1e-9)
