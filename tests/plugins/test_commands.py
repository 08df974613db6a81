"""What `bcgtui plugins` shows, writes and refuses."""

import subprocess
import sys

import pytest

from bcgtui.cli.plugin_listing import all_as_json, one_as_lines
from bcgtui.registry import registry, scaffold
from bcgtui.registry.scaffold import write_package
from bcgtui_sdk import BcgtuiError, UsageError
from support import bcgtui


def test_the_json_has_every_kind_with_names_packages_and_options():
    listed = all_as_json(registry())
    for kind in "sensors", "detectors", "readers", "outputs", "references":
        assert listed[kind]
        assert all({"name", "package", "options"} <= each.keys() for each in listed[kind])
    (microbend,) = all_as_json(registry(), "microbend")["sensors"]
    options = {each["name"]: each for each in microbend["options"]}
    assert [options["baud"][key] for key in ("type", "default", "unit", "minimum")] == [
        "int",
        115_200,
        "bit/s",
        50,
    ]
    assert "frames" in options["format"]["choices"]


def test_options_are_shown_with_type_default_unit_and_limits():
    lines = [" ".join(line.split()) for line in one_as_lines(registry().detectors, "cubic-threshold")]
    assert "low_hz float 2.0 Hz Lower edge of the band-pass (from 0.5 up to 20)" in lines


def test_a_name_of_two_kinds_shows_both():
    shown = bcgtui("plugins", "ble").stdout
    assert "ble: sensor from bcgtui" in shown
    assert "ble: reference from bcgtui" in shown


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["microben"], "Did you mean 'microbend'"),
        (["check", "hrv", "--file", "bed.edf"], "--file is not for the measure"),
        (["check", "edf", "--file", "absent.edf"], "There is no file absent.edf"),
        (["check", "mqtt", "--url", "lsl://bed"], "Start it with mqtt://"),
        (["check", "mqtt", "--url", "mqtt://"], "names no broker"),
        (["check", "modwt", "--set", "detector.level=9"], "Option 'level' cannot be 9"),
    ],
)
def test_bad_usage_is_one_line(arguments, message):
    (line,) = bcgtui("plugins", *arguments, expect=2).stderr.splitlines()
    assert message in line


def test_a_reference_cannot_be_checked(tmp_path):
    (tmp_path / "strap.py").write_text(
        "from bcgtui_sdk import Reference, hookimpl\n"
        "members = dict.fromkeys(Reference.__abstractmethods__) | {'name': 'strap'}\n"
        "@hookimpl\ndef bcgtui_references(): return [type('Strap', (Reference,), members)]\n"
    )
    done = bcgtui("plugins", "check", "strap", "--plugin", tmp_path / "strap.py", expect=2)
    assert "no checks for the reference 'strap'" in done.stderr


@pytest.mark.parametrize(
    "name",
    ["", "Pillow", "../up", "a_b", "a-", "1st", "x" * 31, "a\n", "all", "check", "sdk", "modwt", "irarray"],
)
def test_a_name_that_could_not_work_is_refused_and_nothing_is_written(name, tmp_path):
    with pytest.raises(UsageError):
        write_package(name, "sensor", tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "kind", "message"),
    [
        ("rmssd-ms", "measure", "key 'rmssd_ms' is taken by the measure 'hrv'"),
        ("in-bed", "measure", "key 'in_bed' is taken by bcgtui"),
        ("edf", "reader", "taken by bcgtui"),
        ("mqtt", "output", "taken by bcgtui"),
    ],
)
def test_a_name_or_key_that_its_kind_has_taken_is_refused(name, kind, message, tmp_path):
    with pytest.raises(UsageError, match=message):
        write_package(name, kind, tmp_path)
    assert not list(tmp_path.iterdir())


def test_nothing_is_overwritten_without_force(tmp_path):
    readme = write_package("pillow", "sensor", tmp_path) / "README.md"
    readme.write_text("mine")
    with pytest.raises(UsageError, match="--force"):
        write_package("pillow", "sensor", tmp_path)
    assert readme.read_text() == "mine"
    write_package("pillow", "sensor", tmp_path, force=True)
    assert "bcgtui-pillow" in readme.read_text()
    with pytest.raises(BcgtuiError, match="Cannot write"):
        write_package("pillow", "sensor", readme)


def test_what_is_written_passes_ruff_whatever_its_name(tmp_path):
    for kind in "sensor", "detector", "measure", "reader", "output":
        (tmp_path / kind).mkdir()
        for name in (
            "a",
            "class",
            "none",
            "channel",
            "history",
            "settings",
            "path",
            "event",
            "z-9-" + "x" * 26,
        ):
            write_package(name, kind, tmp_path / kind)
    for command in ["check"], ["format", "--check"]:
        ruff = [sys.executable, "-m", "ruff", *command, "--no-cache"]
        done = subprocess.run(ruff, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(
    ("on_path", "has_pip", "command"),
    [
        ("/tool/bin/python", True, "python -m pip install"),
        ("/usr/bin/python", True, "/tool/bin/python3 -m pip install"),
        (None, False, "uv pip install --python /tool/bin/python3"),
    ],
)
def test_a_new_plugin_is_installed_where_bcgtui_is(on_path, has_pip, command, monkeypatch):
    monkeypatch.setattr(sys, "executable", "/tool/bin/python3")
    monkeypatch.setattr(scaffold.shutil, "which", lambda name: on_path)
    monkeypatch.setattr(scaffold, "find_spec", lambda name: has_pip or None)
    assert scaffold.install_command() == command
