"""The smaller commands, and the same from Python."""

import json
import os
import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pytest

import bcgtui as api
from bcgtui_sdk import DeviceError, UsageError
from bcgtui_sdk.events import Beat, Start, Summary
from processes import Monitor, time_line
from support import BCGTUI, ROOT, SHARED, bcgtui, bcgtui_json, needs_shared, only

SYSTEMS = ["microbend", "headrest", "ir-array", "speckle", "emfi"]


@pytest.mark.parametrize("sensor", SYSTEMS)
def test_each_emulator_delivers_its_simulation_exactly_through_the_real_driver(tmp_path, sensor):
    live = bcgtui("demo", sensor, "--speed", 0, "--duration", 14, "--record", tmp_path / "live.bdf")
    assert "(simulated)" in live.stdout.splitlines()[0]
    assert "  ok  " in live.stdout
    bcgtui("simulate", sensor, "-o", tmp_path / "made.bdf", "--duration", 14)
    np.testing.assert_array_equal(time_line(tmp_path / "live.bdf"), time_line(tmp_path / "made.bdf"))


def test_simulate_writes_the_true_beats_and_a_matching_ecg(tmp_path):
    bcgtui("simulate", "emfi", "-o", tmp_path / "chair.edf", "--duration", 30, "--ecg")
    true_s = np.loadtxt(tmp_path / "chair.beats.csv", skiprows=1)
    ecg = api.analyze(tmp_path / "chair.edf", detector="pan-tompkins")
    np.testing.assert_allclose(ecg.reference_beats_s, true_s)
    assert np.abs(np.array([beat.time_s for beat in ecg.beats])[:, None] - true_s).min(axis=1).max() < 0.01
    assert "exists" in bcgtui("simulate", "emfi", "-o", tmp_path / "chair.edf", expect=2).stderr
    tally = json.loads(
        bcgtui(
            "monitor", tmp_path / "chair.edf", "--reference", "ecg", "--speed", 0, "--output", "jsonl"
        ).stdout.splitlines()[-1]
    )["reference"]
    assert tally["true"] >= 0.8 * len(true_s)
    assert tally["false"] == 0


def test_emulate_serves_another_process():
    with subprocess.Popen(
        [*BCGTUI, "emulate", "microbend", "--speed", "20"], stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            _, _, *arguments = server.stdout.readline().split()
            with Monitor(*arguments, "--duration", 15) as monitor:
                assert monitor.finish() == 0
        finally:
            server.terminate()
    assert monitor.of("vitals", state="ok")
    assert monitor.events[0]["simulated"]
    assert server.returncode == 0


def test_the_sample_recordings_are_small_labelled_and_what_their_command_makes(tmp_path):
    folder = ROOT / "sample_recordings"
    assert sum(path.stat().st_size for path in folder.iterdir()) < 3_000_000
    assert all(api.analyze(folder / f"{sensor}-simulated.edf").source.simulated for sensor in SYSTEMS)
    bcgtui("simulate", "microbend", "-o", tmp_path / "again.edf", "--scenario", "postures", "--seed", 1)
    np.testing.assert_allclose(
        time_line(tmp_path / "again.edf"), time_line(folder / "microbend-simulated.edf"), atol=1
    )


def test_playing_a_file_gives_what_analysing_it_gives():
    path = ROOT / "sample_recordings/headrest-simulated.edf"
    events, result = list(api.stream(path, speed=0)), api.analyze(path)
    assert (type(events[0]), events[-1]) == (Start, result.summary)
    assert tuple(only(Beat, events)) == result.beats


def test_leaving_a_stream_closes_its_recording(tmp_path):
    for event in api.stream(
        "microbend", {"format": "text"}, emulate=True, speed=0, record=tmp_path / "run.edf"
    ):
        assert not isinstance(event, Summary)
        if isinstance(event, Beat):
            break
    assert bcgtui_json("info", tmp_path / "run.edf")["notes"] == []


def test_python_gets_the_same_errors_as_exceptions(tmp_path):
    with pytest.raises(UsageError, match="rate_hz"):
        api.analyze(np.zeros(100))
    with pytest.raises(DeviceError, match="There is no port"):
        next(api.stream("microbend", {"port": tmp_path / "none"}))


def test_a_profile_is_enough_and_the_command_line_wins_over_it():
    path = Path(os.environ["BCGTUI_PROFILES"])
    path.write_text(
        '# ward 2\n[old]\nsource = "microbend"\ndetector = "cubic-threshold"\n'
        "emulate = true\n[old.set]\ndetector.cap = 3\n"
    )
    bcgtui("profiles", "save", "bed3", "ir-array", "--emulate", "--set", "channels=2", "--rate", 400)
    assert path.read_text().startswith("# ward 2\n")
    assert "--force" in bcgtui("profiles", "save", "bed3", "emfi", expect=2).stderr
    assert "bed3  ir-array" in bcgtui("profiles").stdout
    start = next(api.stream("bed3", {"channels": 3}, speed=0))
    assert [channel.rate_hz for channel in start.channels] == [400] * 3
    assert next(api.stream("old", speed=0)).settings["detector.cap"] == "3.0"
    bcgtui("profiles", "remove", "bed3")
    assert "bed3" not in path.read_text()


def test_a_default_that_is_typed_wins_over_a_profile_too():
    bcgtui("profiles", "save", "ann", "microbend", "--emulate", "--seed", 5)
    bcgtui("profiles", "save", "bob", "ann", "--seed", 0)
    saved = tomllib.loads(Path(os.environ["BCGTUI_PROFILES"]).read_text())
    assert saved["ann"] == {**saved["bob"], "seed": 5}
    assert "seed" not in saved["bob"]


@pytest.mark.parametrize("url", ["mqtt://host?password=X", "ann:X@host", "mqtt://ann%3AX@host"])
def test_a_profile_never_holds_a_password(url):
    bcgtui("profiles", "save", "bed", "microbend", "--emulate", "--publish", url, expect=2)
    assert not Path(os.environ["BCGTUI_PROFILES"]).exists()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[bed", "not valid TOML"),
        ("[bed]\nrate = 5", "names no source"),
        ('[bed]\nsource = "emfi"\nport = "x"', "[bed.set]"),
    ],
)
def test_a_bad_profile_says_what_to_mend(text, cause):
    Path(os.environ["BCGTUI_PROFILES"]).write_text(text)
    assert cause in bcgtui("monitor", "bed", expect=2).stderr


def test_doctor_covers_each_topic(tmp_path):
    no_bus = {**os.environ, "DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={tmp_path}/none"}
    found = {each["topic"]: each for each in bcgtui_json("doctor", env=no_bus)}
    assert set(found) == {"bcgtui", "ports", "bluetooth", "ni-daq", "plugins", "runs", "terminal"}
    assert found["plugins"]["level"] == "ok"


@needs_shared
def test_info_describes_the_real_recordings():
    mat = bcgtui_json("info", SHARED / "recordings/mat/microbend.csv")["channels"]
    chest = bcgtui_json("info", SHARED / "recordings/chest-regular/CP-06.edf")["channels"]
    assert [(each["name"], each["rate_hz"]) for each in mat] == [("bcg", 50)]
    assert [(each["rate_hz"], each["samples"]) for each in chest] == [(256, 46_080)] * 6
