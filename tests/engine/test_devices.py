"""Groups and devices stay in step, whatever their clocks and links do."""

import json
from pathlib import Path

import numpy as np
import pytest

from bcgtui.analysis.timeline import Timeline
from bcgtui.config.profiles import save_profile
from bcgtui.config.spec import RunSpec
from bcgtui.engine.run.recording import Recording
from bcgtui.engine.sources.regridding import Regridder
from bcgtui.files.opening import open_file
from bcgtui.files.recording.recorder import Recorder
from bcgtui_sdk import Block, Body, Channel, Gap, Marker, ReferenceBeat, SourceInfo
from bcgtui_sdk.events import Event, LinkEvent
from bcgtui_sdk.simulation import plain_device
from devices.board import Board
from devices.scripted import Device, Stream, run_scripted
from support import bcgtui, bcgtui_json, only

MAT, ECG = Channel("mat", 50), Channel("ecg", 250, role="ecg")
WARMTH = Channel("warmth", 1, role="other")


def true_time(times_s):
    """A signal that says when it was taken, in units that are not whole."""
    return times_s + 1e-7


def lines(items):
    """For each group: the time and first value of each sample, and the seconds that are marked as lost."""
    items = list(items)
    timeline = Timeline(only(SourceInfo, items)[0].channels)
    times_s, values = ([[] for _ in timeline.groups] for _ in range(2))
    for item in items:
        if isinstance(item, Block):
            rate_hz = timeline.rates_hz[item.group]
            times_s[item.group].append(timeline.time_s(item.group) + np.arange(len(item.samples)) / rate_hz)
            values[item.group].append(item.samples[:, 0])
        timeline.add(item)
    return [
        (np.concatenate([[], *times]), np.concatenate([[], *own]), lost / rate_hz)
        for times, own, lost, rate_hz in zip(times_s, values, timeline.lost, timeline.rates_hz, strict=True)
    ]


def apart_s(first, other):
    """How far the other's samples are from those of the first that were taken at the same moment."""
    errors_s = other[0] - np.interp(other[1], first[1], first[0], left=np.nan, right=np.nan)
    nearest = np.clip(np.searchsorted(first[1], other[1]), 0, len(first[1]) - 1)
    return np.abs(errors_s[np.abs(first[1][nearest] - other[1]) < 0.03])


@pytest.mark.parametrize("stamped", [False, True])
@pytest.mark.parametrize("stalled", [0, 1])
@pytest.mark.parametrize("length_s", [3, 20])
def test_a_stall_of_one_group_is_its_own_gap(monkeypatch, stalled, length_s, stamped):
    streams = [
        Stream(true_time, lost=[(20, 20 + length_s)] * (n == stalled), stamped=stamped) for n in (0, 1)
    ]
    found = lines(run_scripted(monkeypatch, 60, Device([MAT, ECG], *streams)))
    assert [each[2] for each in found] == pytest.approx([length_s * (n == stalled) for n in (0, 1)], abs=0.06)
    assert np.nanmax(apart_s(*found)) < 0.06


@pytest.mark.parametrize("bursts_s", [(0.04, 0.04), (1, 0.04), (0.18, 0.56), (1, 1)])
def test_a_group_that_is_only_held_up_loses_nothing(monkeypatch, bursts_s):
    streams = Stream(true_time, burst_s=bursts_s[0]), Stream(true_time, burst_s=bursts_s[1], held=[(20, 23)])
    found = lines(run_scripted(monkeypatch, 60, Device([MAT, ECG], *streams)))
    for (_, values, lost_s), stream in zip(found, streams, strict=True):
        np.testing.assert_array_equal(values, np.concatenate(stream.sent)[:, 0])
        assert lost_s == 0


@pytest.mark.parametrize("stamped", [False, True])
def test_an_outage_of_the_whole_device_is_a_gap_of_all_groups(monkeypatch, stamped):
    streams = [Stream(true_time, lost=[(20, 30)], stamped=stamped) for _ in (0, 1)]
    items = list(run_scripted(monkeypatch, 60, Device([MAT, ECG], *streams)))
    assert sum(gap.duration_s for gap in only(Gap, items) if not gap.groups) == pytest.approx(10, abs=0.15)
    assert np.nanmax(apart_s(*lines(items))) < 0.03


def test_stamps_put_right_a_group_whose_rate_is_off_and_that_starts_late(monkeypatch):
    streams = Stream(true_time, stamped=True), Stream(true_time, start_s=0.7, burst_s=0.56, stamped=True)
    device = Device([MAT, ECG], *streams)
    device.rates_hz[1] = 247
    found = lines(run_scripted(monkeypatch, 120, device))
    assert apart_s(*found)[:-1].max() < 1e-4
    assert found[1][2] == pytest.approx(0.7, abs=0.01)


class Polled(Device):
    """Reads a sine wave at uneven times, and says when."""

    def __init__(self, restart_s=np.inf):
        super().__init__([MAT])
        self.times_s = np.cumsum(np.random.default_rng(0).uniform(0.004, 0.04, 5000))
        self.restart_s, self.count = restart_s, 0

    def read(self):
        first, self.count = self.count, np.searchsorted(self.times_s, self.now_s)
        times_s = self.times_s[first : self.count]
        stamps_s = np.where(times_s < self.restart_s, times_s, times_s - self.restart_s)
        return [Block(np.rint(1000 * np.sin(20 * times_s)), 0, stamps_s)] * bool(len(times_s))


def record(path, items):
    items = [item for item in items if not isinstance(item, Event)]
    recorder = Recorder(str(path), items[0])
    for item in items[1:]:
        recorder.write(item)
    recorder.close()
    return recorder.paths


def read_back(path):
    source = open_file(path)
    return lines([source.info, *source.read()])


def test_jittered_samples_come_out_at_their_own_times_and_are_kept_as_they_came(monkeypatch, tmp_path):
    (path,) = record(tmp_path / "run.edf", run_scripted(monkeypatch, 30, device := Polled()))
    ((times_s, values, lost_s),) = read_back(path)
    assert lost_s == 0
    assert np.std(values - 1000 * np.sin(20 * (times_s + device.times_s[0]))) < 20
    kept = only(Block, open_file(tmp_path / "run.edf.originals" / "bed.csv").read())
    sent_s = device.times_s[: device.count]
    np.testing.assert_array_equal(
        np.concatenate([each.samples for each in kept]).T, [np.rint(1000 * np.sin(20 * sent_s)), sent_s]
    )


def test_no_value_is_made_up_between_two_readings():
    grid = Regridder([MAT, Channel("hr", 50, role="other")], 0)
    times_s = np.arange(0, 2, 0.023)
    (block,) = grid.add(times_s, np.column_stack([times_s, np.where(times_s < 1, 60, 90)]))
    assert set(block.samples[:, 1]) == {60, 90}


def test_stamps_that_start_again_are_a_gap_of_unknown_length(monkeypatch):
    items = list(run_scripted(monkeypatch, 30, Polled(restart_s=15)))
    assert [(gap.cause, gap.exact) for gap in only(Gap, items)] == [("the device restarted", False)]
    assert lines(items)[0][0][-1] == pytest.approx(30, abs=0.3)


def test_slow_readings_keep_in_step_and_go_missing_when_they_stop(monkeypatch):
    streams = Stream(true_time), Stream(true_time, lost=[(20, 50)])
    items = list(run_scripted(monkeypatch, 70, Device([MAT, WARMTH], *streams)))
    times_s, values, _ = lines(items)[1]
    assert not only(Gap, items)
    np.testing.assert_array_equal(values[:20], true_time(np.arange(20)))
    assert (values[20:30] == values[19]).all()
    assert np.isnan(values[31:48]).all()
    assert np.abs(values - times_s)[52:].max() <= 1.1


def test_slow_readings_do_not_hide_a_signal_that_has_stopped(monkeypatch):
    streams = Stream(true_time, lost=[(20, 40)]), Stream(true_time)
    items = list(run_scripted(monkeypatch, 60, Device([MAT, WARMTH], *streams)))
    assert [each.state for each in only(LinkEvent, items)] == ["ok", "lost", "ok"]
    times_s, values, _ = lines(items)[1]
    assert np.abs(values - times_s)[-10:].max() <= 3.1


def test_markers_and_beats_of_a_link_keep_their_place_after_an_outage(monkeypatch):
    # The link knows nothing of the 10 s that it lost, so its own count is behind by that.
    remarks = [(5, Marker(4.5, "button")), (40, ReferenceBeat(29.5)), (45, Marker(np.nan, "now"))]
    device = Device([MAT], Stream(true_time, lost=[(20, 30)]), remarks=remarks)
    found = only(Marker | ReferenceBeat, run_scripted(monkeypatch, 50, device))
    assert [each.time_s for each in found] == pytest.approx([4.5, 39.5, 45], abs=0.2)


def two_devices(duration_s, pace=1.005, stalls=((), ()), **more):
    lost = [[(duration_s * at, duration_s * at + length_s) for at, length_s in each] for each in stalls]
    return (
        Device([MAT], Stream(true_time, lost=lost[0])),
        Device([ECG], Stream(true_time, pace, start_s=0.8, lost=lost[1], **more)),
    )


@pytest.mark.parametrize("pace", [0.98, 0.995, 1.005])
@pytest.mark.parametrize("stalls", [([(0.3, 3)], []), ([], [(0.3, 3)]), ([(0.2, 40)], [(0.6, 40)])])
def test_two_devices_stay_aligned_and_an_outage_costs_the_other_nothing(monkeypatch, pace, stalls):
    first, other = lines(run_scripted(monkeypatch, 200, *two_devices(200, pace, stalls)))
    lost_s = [sum(length_s for _, length_s in each) for each in stalls]
    assert first[2] == pytest.approx(lost_s[0], abs=0.15)
    assert other[2] == pytest.approx(lost_s[1] + 0.8, abs=0.3)
    errors_s = apart_s(first, other)
    assert np.nanmedian(errors_s) < 0.02
    # A clock that is 2% off takes some seconds to be measured.
    assert np.nanmax(errors_s[15 * 250 * (pace == 0.98) :]) < 0.05


def test_a_slow_arrival_after_a_stall_does_not_move_the_devices_apart(monkeypatch):
    stalls = [(at / 20, 3) for at in range(2, 19)]
    first, other = lines(
        run_scripted(monkeypatch, 400, *two_devices(400, stalls=(stalls[::2], stalls[1::2])))
    )
    assert np.nanmax(apart_s(first, other)) < 0.05


@pytest.mark.slow
def test_two_devices_stay_within_50_ms_for_8_hours(monkeypatch):
    night_s = 8 * 3600
    both = two_devices(night_s, stalls=([(0.3, 3), (0.7, 3)], [(0.1, 3), (0.5, 3)]))
    first, other = lines(run_scripted(monkeypatch, night_s, *both))
    errors_s = apart_s(first, other)
    print(f"Simulated: median {np.nanmedian(errors_s):.4f} s, worst {np.nanmax(errors_s):.4f} s")
    assert np.nanmax(errors_s) < 0.05


def test_a_device_that_starts_late_is_a_gap_until_then(monkeypatch):
    both = Device([MAT], Stream(true_time)), Device([ECG], Stream(true_time, start_s=40))
    first, other = lines(run_scripted(monkeypatch, 60, *both))
    assert (first[2], other[2]) == (0, pytest.approx(40, abs=0.1))
    assert np.nanmax(apart_s(first, other)) < 0.05


def played(channel, duration_s):
    pieces, count = [], 0
    for piece in plain_device(Body("rest", 1), [channel]):
        pieces.append(piece[:, 0])
        if (count := count + len(piece)) > duration_s * channel.rate_hz:
            values = np.concatenate(pieces)
            return lambda times_s: np.rint(np.interp(times_s * channel.rate_hz, np.arange(count), values))


@pytest.mark.parametrize("suffix", [".edf", ".csv"])
def test_a_mat_and_an_ecg_give_one_recording_that_scores_well(monkeypatch, tmp_path, suffix):
    limits = {"digital_range": (-32768, 32767)}
    mat, ecg = Channel("mat", 100, **limits), Channel("ecg", 100, role="ecg", **limits)
    streams = Stream(played(mat, 310)), Stream(played(ecg, 310), 1.005, start_s=0.5, lost=[(100, 103)])
    items = list(run_scripted(monkeypatch, 300, Device([mat], streams[0]), Device([ecg], streams[1])))
    (path,) = record(tmp_path / f"run{suffix}", items)
    for stored, live in zip(read_back(path), lines(items), strict=True):
        np.testing.assert_array_equal(stored[1], live[1])
        np.testing.assert_allclose(stored[0], live[0])
    kept = read_back(next((tmp_path / f"run{suffix}.originals").iterdir()))[0][1]
    np.testing.assert_array_equal(kept, np.concatenate(streams[1].sent)[:, 0])
    score = bcgtui_json("score", path)["detectors"][0]
    assert min(score["sensitivity_percent"], score["predictivity_percent"]) > 95


def test_with_records_two_emulated_devices_and_takes_the_ecg_as_the_reference(tmp_path):
    bcgtui("profiles", "save", "lead", "serial", "--set", "channels=ecg", "--rate", 250)
    path = tmp_path / "run.edf"
    done = bcgtui(
        *("monitor", "microbend", "--emulate", "--with", "lead", "--speed", 0, "--duration", 60),
        *("--record", path, "--output", "jsonl"),
    )
    summary = json.loads(done.stdout.splitlines()[-1])
    assert summary["reference"]["true"] > 45
    assert list(map(Path, summary["recordings"])) == [path]
    info = open_file(path).info
    assert [(each.role, each.device) for each in info.channels] == [("vibration", ""), ("ecg", "lead")]
    assert info.samples[1] == 60 * 250


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["microbend", "--emulate", "--with", "led"], "Did you mean 'lead'"),
        (["microbend", "--emulate", "--with", "lead", "--with", "lead"], "twice"),
        (["-", "--rate", 50, "--with", "lead"], "needs a device"),
    ],
)
def test_a_wrong_device_is_refused_by_its_name(tmp_path, arguments, words):
    save_profile("lead", RunSpec(source="serial", settings={"port": f"{tmp_path}/none"}))
    assert words in bcgtui("monitor", *arguments, "--output", "plain", expect=2).stderr


def test_a_device_that_cannot_be_opened_ends_the_run_before_it_records(tmp_path):
    save_profile("lead", RunSpec(source="serial", settings={"port": f"{tmp_path}/none"}))
    with Board(tmp_path / "mat") as board:
        source = "serial", "--set", f"port={board.port}", "--rate", 50
        done = bcgtui("monitor", *source, "--with", "lead", "--record", tmp_path / "run.edf", expect=1)
    assert "Error: lead: " in done.stderr
    assert not list(tmp_path.glob("run*"))


def test_a_recording_that_starts_later_keeps_the_groups_aligned(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    info, timeline = SourceInfo(name="rig", channels=(MAT, ECG)), Timeline([MAT, ECG])
    timeline.add(Block(np.zeros((500, 1))))
    timeline.add(Block(np.zeros((2000, 1)), 1))
    recording = Recording(lambda *_: None, pytest.fail, is_live=False)
    recording.toggle(info, timeline)
    recording.write(Block(np.arange(10, 20, 0.02)[:, None]))
    recording.write(Block(np.arange(8, 20, 0.004)[:, None], 1))
    recording.stop()
    assert np.nanmax(apart_s(*read_back(Path(recording.paths[0])))) < 1e-6


PLUGIN = """
from dataclasses import dataclass
import numpy as np
from bcgtui_sdk import *
from bcgtui_sdk.simulation import plain_device

CHANNELS = [Channel("bcg", 100, digital_range=(-32768, 32767)), Channel("hr", 1, role="other", unit="bpm")]

class Own(Link):
    is_timed = False
    def open(self):
        self.body, self.time_s, self.remarks = Body("rest"), 0, []
        self.pieces = plain_device(self.body, CHANNELS[:1])
    def read(self):
        start_s, rows = self.time_s, next(self.pieces)
        self.time_s += len(rows) / 100
        self.remarks += map(ReferenceBeat, self.body.beats_s(self.time_s, start_s))
        self.remarks += [Marker(30, "button")] * (start_s < 30 <= self.time_s)
        recent_s = self.body.beats_s(self.time_s + 5)[-6:]
        readings = np.full(int(self.time_s) - int(start_s), round(300 / np.ptp(recent_s)))
        return [Block(rows), Block(readings, 1)]
    def take_remarks(self):
        remarks, self.remarks = self.remarks, []
        return remarks
    def close(self):
        pass

@dataclass(frozen=True)
class Band(Sensor):
    name = "band"
    def describe(self):
        return CHANNELS
    def link(self):
        return Own()

@hookimpl
def bcgtui_sensors():
    return [Band]
"""


def test_a_links_markers_beats_and_heart_rate_are_shown_recorded_and_scored(tmp_path):
    (plugin := tmp_path / "band.py").write_text(PLUGIN)
    path, flags = tmp_path / "run.edf", ("--duration", 60, "--output", "jsonl")
    done = bcgtui("monitor", "band", "--plugin", plugin, "--record", path, *flags)
    events = list(map(json.loads, done.stdout.splitlines()))
    assert [(each["time_s"], each["text"]) for each in events if each["event"] == "marker"] == [
        (30, "button")
    ]
    assert events[-1]["reference"]["true"] > 45
    items = list(open_file(path).read())
    beats_s = [each.time_s for each in only(ReferenceBeat, items)]
    np.testing.assert_allclose(beats_s[:50], Body("rest").beats_s(60)[:50], atol=1e-5)
    score = bcgtui_json("score", path, "--reference", "hr")["detectors"][0]
    assert score["correct_percent"] > 90
