"""Every built-in sensor and detector keeps the rules that it asks of others."""

import importlib.util
import json
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from bcgtui.registry import OWN_PACKAGE, registry
from bcgtui_sdk.conformance import check
from bcgtui_sdk.notifications import NotificationSensor
from devices.netns import run_isolated
from support import ROOT, require


def own(catalogue):
    return [name for name, package in catalogue.packages.items() if package == OWN_PACKAGE]


def unchecked(report):
    return [each.rule for each in report.outcomes if each.status == "skipped"]


def test_none_is_broken():
    assert [each for each in registry().broken if each.package == OWN_PACKAGE] == []


def test_every_sensor_with_an_emulator_passes_every_rule():
    sensors = [registry().sensors[name] for name in own(registry().sensors) if name not in ("lsl", "stdin")]
    assert len(sensors) >= 7
    # Side by side, since they mostly wait.
    with ThreadPoolExecutor(len(sensors)) as pool:
        for sensor, report in zip(sensors, pool.map(check, sensors), strict=True):
            report.assert_passed()
            # Notifications are never cut, so the rule on cutting bytes does not apply to them.
            assert unchecked(report) == ["decoding"] * issubclass(sensor, NotificationSensor), str(report)


@pytest.mark.parametrize("format", ["text", "json", "teleplot", "serialplot"])
def test_every_wire_format_passes(format):
    report = check(
        registry().sensors["serial"], {"format": format, "channels": "a,b"}, only=["decoding", "samples"]
    )
    assert [each.status for each in report.outcomes] == ["passed"] * 2, str(report)


def test_lsl_stays_off_the_network_and_says_what_was_not_checked(monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    report = check(registry().sensors["lsl"])
    report.assert_passed()
    assert str(report).endswith("2 passed, 0 failed, 8 not checked")


@pytest.mark.slow
def test_lsl_passes_on_a_real_stream():
    require(importlib.util.find_spec("pylsl"), "pylsl")
    inside, environment = (
        Path(__file__).with_name("lsl_check.py"),
        {**os.environ, "PYTHONPATH": str(ROOT / "tests")},
    )
    checks = json.loads(run_isolated(sys.executable, inside, env=environment).stdout)["checks"]
    passed = [each["rule"] for each in checks if each["status"] == "passed"]
    assert passed == ["channels", "options", "samples", "rate", "close", "reopen"], checks


@pytest.mark.parametrize("name", own(registry().detectors))
def test_every_detector_passes(name):
    kind = registry().detectors[name]
    if name == "ceemdan":
        require(importlib.util.find_spec("PyEMD"), "the emd extra")
    report = check(kind, {"ensemble": 2} if name == "ceemdan" else {})
    report.assert_passed()
    assert unchecked(report) == ([] if kind.streams else ["gain", "memory"])


@pytest.mark.slow
def test_ceemdan_passes_with_its_whole_ensemble():
    require(importlib.util.find_spec("PyEMD"), "the emd extra")
    check(registry().detectors["ceemdan"]).assert_passed()
