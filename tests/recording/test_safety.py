"""A recording outlives other runs, careless hands and a wider format."""

import errno
import os
from dataclasses import replace
from datetime import UTC, datetime

import edfio
import numpy as np
import pytest

from bcgtui.config.spec import RunSpec
from bcgtui.engine.messages import Command, Notice
from bcgtui.engine.run.run import Run
from bcgtui.engine.service.client import LocalClient
from bcgtui.files.opening import open_file
from bcgtui.files.recording.disk import SafeFile
from bcgtui.files.recording.originals import Original
from bcgtui.files.recording.recorder import Recorder, RecordingFailed
from bcgtui_sdk import Block, Channel, ClockPair, Gap, Marker, SourceInfo
from processes import Monitor, on_linux, time_line
from support import bcgtui, bcgtui_json, only, wait_until

START = datetime(2026, 3, 1, 22, 30, tzinfo=UTC)
ONE = SourceInfo(name="bed", channels=(Channel("x", 50),), start_time=START)
TWO = replace(ONE, channels=(Channel("x", 50), Channel("y", 20)))


def record(path, items, info, **more):
    recorder = Recorder(str(path), info, **more)
    for item in items:
        recorder.write(item)
    recorder.close()
    return recorder.paths


def column(values):
    return np.asarray(values, float)[:, None]


def group_of(path, group):
    return np.concatenate(
        [each.samples for each in only(Block, open_file(path).read()) if each.group == group]
    )


def test_a_file_that_is_being_recorded_is_never_taken_over(tmp_path):
    path = tmp_path / "night.edf"
    with Monitor("microbend", "--emulate", "--record", path) as monitor:
        monitor.run_on(2)
        for command in (("monitor", "emfi", "--emulate", "--record"), ("simulate", "emfi", "-o")):
            assert "Another run is recording" in bcgtui(*command, path, "--force", expect=2).stderr
        # As when both runs were checked before either had made the file.
        with pytest.raises(RecordingFailed, match="Another run is recording"):
            record(path, [Block(column([1]))], ONE, overwrite=True)
        assert monitor.stop() == 0
    assert len(time_line(path)) == monitor.events[-1]["samples"]
    record(path, [Block(column([1]))], ONE, overwrite=True)
    assert time_line(path).tolist() == [[1]]


@on_linux
def test_a_recording_that_is_deleted_is_saved_while_the_run_goes_on(tmp_path):
    path, saved = tmp_path / "night.edf", tmp_path / "night-recovered.edf"
    with Monitor("microbend", "--emulate", "--record", path) as monitor:
        monitor.run_on(2)
        path.unlink()
        wait_until(lambda: any("Warning" in each and saved.name in each for each in monitor.messages))
        monitor.run_on(1)
        assert monitor.stop() == 0
    assert monitor.events[-1]["recordings"] == [str(saved)]
    bcgtui("simulate", "microbend", "-o", tmp_path / "whole.edf")
    whole = time_line(tmp_path / "whole.edf")
    np.testing.assert_array_equal(time_line(saved), whole[: monitor.events[-1]["samples"]])


@on_linux
@pytest.mark.parametrize("suffix", [".edf", ".csv"])
@pytest.mark.parametrize("harm", ["moved", "replaced", "folder moved"])
def test_a_recording_that_loses_its_name_just_before_the_end_is_saved_whole(tmp_path, suffix, harm):
    (folder := tmp_path / "nights").mkdir()
    path, warnings = folder / f"night{suffix}", []
    recorder = Recorder(str(path), ONE, warn=warnings.append)
    recorder.write(Block(column(range(120))))
    (folder if harm == "folder moved" else path).rename(tmp_path / "elsewhere")
    if harm == "replaced":
        path.write_text("something else")
    recorder.write(Block(column(range(120, 200))))
    recorder.close()
    assert recorder.paths == [folder / f"night-recovered{suffix}"]
    np.testing.assert_array_equal(time_line(recorder.paths[0]), column(range(200)))
    assert len(warnings) == 1
    assert harm != "replaced" or path.read_text() == "something else"


@pytest.mark.parametrize(("group", "at_s"), [(0, 45.3), (1, 15.7), (1, 0), (0, 119.9)])
def test_all_groups_are_cut_at_one_moment_and_open_as_one(tmp_path, group, at_s):
    rates_hz = 50, 20
    signals = [column(np.arange(120 * rate_hz)) for rate_hz in rates_hz]
    signals[group][round(at_s * rates_hz[group])] = 1_000_000
    blocks = [
        Block(signal[minute * 60 * rate_hz : (minute + 1) * 60 * rate_hz], number)
        for minute in range(2)
        for number, (signal, rate_hz) in enumerate(zip(signals, rates_hz, strict=True))
    ]
    first, second = record(tmp_path / "out.edf", [*blocks, Marker(0.5, "late")], TWO)
    for signal, whole, rate_hz in zip(edfio.read_bdf(second).signals, signals, rates_hz, strict=True):
        np.testing.assert_array_equal(signal.data[:rate_hz], whole[int(at_s) * rate_hz :][:rate_hz, 0])
    for number, signal in enumerate(signals):
        np.testing.assert_array_equal(group_of(first, number), signal)
    assert (open_file(first).info.duration_s, open_file(second).info.samples) == (120, (6000, 2400))
    assert only(Marker, open_file(first).read()) == [Marker(0.5, "late")]


def test_a_group_that_stops_coming_costs_the_other_nothing(tmp_path):
    items = [Block(column(range(100))), Block(column(range(40)), 1), Gap(1), Block(column(range(31_000)))]
    paths = record(tmp_path / "out.edf", [*items, Block(column([7]))], TWO)
    assert [path.suffix for path in paths] == [".edf", ".csv"]
    assert open_file(paths[0]).info.samples == (31_101, 40)


def test_a_part_of_another_run_is_not_joined(tmp_path):
    values = column([*range(100), 1e6, 2])
    _, old = record(tmp_path / "out.edf", [Block(values)], ONE)
    later = replace(ONE, start_time=START.replace(day=2))
    first, _ = record(tmp_path / "out.edf", [Block(values + 1)], later, overwrite=True)
    np.testing.assert_array_equal(time_line(first), values + 1)
    np.testing.assert_array_equal(time_line(old), values[100:])


@pytest.mark.parametrize("name", ["beats.csv", "rec.csv", "link.csv"])
def test_a_recording_never_replaces_what_the_run_reads(tmp_path, name):
    bcgtui("simulate", "microbend", "-o", "rec.csv", "--duration", 20, cwd=tmp_path)
    (tmp_path / "beats.csv").write_text("time_s\n" + "".join(f"{at}\n" for at in range(20)))
    os.link(tmp_path / "beats.csv", tmp_path / "link.csv")
    before = (tmp_path / name).read_bytes()
    options = "--reference", "beats.csv", "--offset", 0, "--record", name, "--force"
    assert "is an input" in bcgtui("monitor", "rec.csv", *options, cwd=tmp_path, expect=2).stderr
    assert (tmp_path / name).read_bytes() == before


def test_a_study_takes_the_parts_of_a_recording_as_one(tmp_path):
    (tmp_path / "nights").mkdir()
    record(tmp_path / "nights/bed.edf", [Block(column([*range(100), 1e6, *range(49)]))], ONE)
    (row,) = bcgtui_json("analyze", tmp_path / "nights", "--out", tmp_path / "out")["recordings"]
    assert (row["recording"], row["samples"]) == ("bed.edf", 150)


def test_an_export_never_replaces_a_file_that_is_being_recorded(tmp_path):
    (source,) = record(tmp_path / "old.edf", [Block(column(range(100)))], ONE)
    recorder = Recorder(str(tmp_path / "night.csv"), ONE)
    recorder.write(Block(column(range(100))))
    said = bcgtui("analyze", source, "--beats", tmp_path / "night.csv", "--force", expect=2).stderr
    recorder.close()
    assert "Another run is recording" in said


def test_the_channel_that_was_the_reference_is_found_again_in_the_recording(tmp_path):
    options = "--emulate", "--set", "channels=bcg,ecg", "--rate", 250, "--speed", 0, "--duration", 40
    bcgtui("monitor", "serial", *options, "--reference", "ecg", "--record", path := tmp_path / "run.bdf")
    assert [each.role for each in open_file(path).info.channels] == ["vibration", "ecg"]
    assert "ecg" in bcgtui("score", path).stdout


def with_clock(path, host_times_s, declared_hz=125):
    """A minute of a 100 Hz board for each span between the host's times."""
    pairs = [ClockPair(6000 * at, START.timestamp() + time_s) for at, time_s in enumerate(host_times_s)]
    info = replace(ONE, channels=(Channel("x", declared_hz),))
    return record(path, [Block(column(range(pairs[-1].sample))), *pairs], info)[0]


@pytest.mark.parametrize("suffix", [".edf", ".csv"])
@pytest.mark.parametrize(
    ("host_times_s", "declared_hz", "read_hz"),
    [
        ([0, 60], 125, 100),
        ([0.7, 60, 120, 180], 101, 100),
        ([0, 60, 120, 3780, 3840, 3900], 125, 100),  # the host's clock was set
        ([0, 60, 120, 180], 100.4, 100.4),
        ([0.7, 60], 100, 100),  # the first arrival was late
        ([0, 3660], 100, 100),
        ([0, 60, 120, 200], 100, 100),
    ],
)
def test_a_recording_is_read_at_the_rate_of_its_clock_pairs(
    tmp_path, suffix, host_times_s, declared_hz, read_hz
):
    path = with_clock(tmp_path / f"night{suffix}", host_times_s, declared_hz)
    info = open_file(path).info
    assert info.channels[0].rate_hz == read_hz
    assert any("by the clock" in note for note in info.notes) == (read_hz != declared_hz)
    assert open_file(path, declared_hz).info.channels[0].rate_hz == declared_hz


def test_a_dead_channel_is_named_by_analyze_and_by_a_live_run(tmp_path):
    time_s = np.arange(4000) / 100
    rows = np.column_stack([time_s, np.random.default_rng(0).normal(size=4000), np.full(4000, 512)])
    info = replace(ONE, channels=(Channel("left", 100), Channel("right", 100)))
    (path,) = record(tmp_path / "night.csv", [Block(rows[:, 1:]), Gap(40), Block(rows[:1, 1:])], info)
    assert bcgtui_json("analyze", path)["summary"]["dead_s"] == {"right": 40}
    for command in (("analyze",), ("monitor", "--speed", 0)):
        assert bcgtui(*command, path).stdout.count("right for 00:00:40") == 1


@pytest.mark.parametrize("is_recording", [False, True])
def test_a_marker_that_is_not_saved_gets_a_warning(tmp_path, is_recording):
    name = str(tmp_path / "run.edf") if is_recording else None
    run = Run(RunSpec(source="microbend", emulate=True, speed=0, duration_s=5, record=name), "run")
    client, events = LocalClient(run, is_screen=False), []
    run.send(Command("mark", "lights off"))
    run.start()
    while (news := client.poll(1)) is not None:
        events += news
    assert any("not saved" in each.text for each in only(Notice, events)) != is_recording


@pytest.mark.parametrize("when", ["write", "close"])
@pytest.mark.parametrize("failing", ["night.edf", "with-a.edf", "with-b.edf"])
def test_a_file_that_fails_costs_the_other_files_no_sample(tmp_path, monkeypatch, failing, when):
    info = SourceInfo(name="bed", channels=(Channel("x", 50, digital_range=(-2048, 2047)),))
    recorder, patch = Recorder(str(tmp_path / "night.edf"), info), SafeFile.patch
    block = Block(np.arange(130.0)[:, None])
    items = {"night.edf": block} | {f"with-{at}.edf": Original(info, 0, block, ".edf", at) for at in "ab"}
    for item in items.values():
        recorder.write(item)

    def patch_or_fail(file, *arguments):
        if file.path.name == failing:
            raise OSError(errno.EFBIG, "File too large")
        patch(file, *arguments)

    monkeypatch.setattr(SafeFile, "patch", patch_or_fail)
    with pytest.raises(RecordingFailed, match=f"File too large.*{failing} is valid"):
        recorder.write(items[failing]) if when == "write" else recorder.close()
    counts = {
        path.name: open_file(path).info.samples for path in tmp_path.rglob("*.edf") if path.name != failing
    }
    assert counts == {name: (130,) for name in items if name != failing}
