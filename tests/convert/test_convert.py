"""What `convert` writes, as bcgtui and three other programs read it."""

import shutil
from collections import Counter
from datetime import UTC, datetime, timedelta
from pathlib import Path

import edfio
import mne
import numpy as np
import pyedflib
import pytest

from bcgtui import analyze
from bcgtui.analysis.timeline import Timeline
from bcgtui.cli import convert
from bcgtui.engine.sources.sensor_feed import make_sensor
from bcgtui.export.convert.cut import Cut
from bcgtui.export.convert.findings import Label
from bcgtui.export.convert.writing import write_cut
from bcgtui.export.moments import by_clock_s, parse_moment
from bcgtui.files.opening import open_file
from bcgtui.files.readers.recorded_csv import RecordedCsvReader
from bcgtui.files.recording.disk import SafeFile
from bcgtui.files.recording.recorder import Recorder
from bcgtui_sdk import (
    BcgtuiError,
    Block,
    Body,
    Channel,
    ClockPair,
    Gap,
    Marker,
    ReferenceBeat,
    SourceInfo,
    UsageError,
)
from support import bcgtui, simulate

START = datetime(2025, 3, 1, 23, 59, 50, 250_000, UTC)
FORMATS = (".edf", ".bdf", ".csv")


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def record(channels, items, name="in.csv", **about):
    recorder = Recorder(name, SourceInfo(name="made", channels=tuple(channels), **about), overwrite=True)
    for item in items:
        recorder.write(item)
    recorder.close()
    return name


def ramp(first, end, group=0, columns=1):
    """Each value is the number of its sample, so that a sample in the wrong place shows."""
    return Block(np.tile(np.arange(first, end, dtype=float)[:, None], columns), group)


def run(*arguments):
    """Run the command in this process. Its own `invoke` would take over stdout."""
    with convert.command.make_context("convert", list(map(str, arguments))) as context:
        convert.command.callback(**context.params)


def read(name):
    """Give the description, each channel in its unit with NaN in gaps, and all that is no block."""
    source = open_file(Path(name))
    channels, timeline = source.info.channels, Timeline(source.info.channels)
    columns, others = [[] for _ in channels], []
    for item in source.read():
        if isinstance(item, Block):
            for index, raw in zip(timeline.groups[item.group], item.samples.T, strict=True):
                columns[index].append(raw * channels[index].scale + channels[index].offset)
            continue
        others.append(item)
        if isinstance(item, Gap):
            for group, count in zip(timeline.groups, timeline.add_gap(item), strict=True):
                for index in group:
                    columns[index].append(np.full(count, np.nan))
    return source.info, [np.concatenate(each) for each in columns], others


def by_others(name):
    """Give, for each program, the signals, the length, and the annotations as (time, duration, text)."""
    file = (edfio.read_edf if name.endswith(".edf") else edfio.read_bdf)(name)
    found = [
        ([each.data for each in file.signals], file.duration, [tuple(each) for each in file.annotations])
    ]
    with pyedflib.EdfReader(name) as file:
        signals = [file.readSignal(index) for index in range(file.signals_in_file)]
        found.append((signals, file.file_duration, list(zip(*file.readAnnotations(), strict=True))))
    raw = mne.io.read_raw(name, preload=True, verbose="error")
    marks = [(each["onset"], each["duration"], each["description"]) for each in raw.annotations]
    return [*found, (list(raw.get_data()), raw.n_times / raw.info["sfreq"], marks)]


def of_kind(kind, items):
    return [each for each in items if isinstance(each, kind)]


def eventful():
    channels = [Channel("left", 100, digital_range=(0, 4095)), Channel("=heart", 100, role="ecg")]
    last = ramp(1200, 3000, columns=2)
    last.samples[100:150, 1] = np.nan
    items = [ramp(0, 1000, columns=2), Gap(2, "the link was lost", exact=False), last]
    items += [Marker(3, "too early"), Marker(15.25, "=café, 5"), Marker(16, "a\nb"), ReferenceBeat(14.5)]
    return record(channels, items, start_time=START, subject="P 07", user_notes=("Mat",))


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_cut_keeps_samples_gaps_markers_and_all_about_the_recording(suffix):
    run(eventful(), f"out{suffix}", "--start", 5.3, "--end", "00:00:10.25")
    whole, wanted, _ = read("in.csv")
    info, columns, others = read(f"out{suffix}")
    np.testing.assert_array_equal(columns, np.array(wanted)[:, 530:2000])
    assert of_kind(Gap, others) == [Gap(2, "the link was lost", exact=False)]
    assert of_kind(Marker, others) == [Marker(9.95, "=café, 5"), Marker(10.7, "a\nb")]
    assert of_kind(ReferenceBeat, others) == [ReferenceBeat(9.2)]
    assert (info.channels, info.subject, info.user_notes) == (whole.channels, "P 07", ("Mat",))
    assert info.start_time == START + timedelta(seconds=5.3)
    assert {each.name for each in Path().iterdir()} == {"in.csv", f"out{suffix}"}


@pytest.mark.parametrize("name", ["out.edf", "out.bdf"])
def test_other_programs_find_the_start_and_annotations_at_their_times(name):
    run(eventful(), name, "--start", 5.3, "--end", 20)
    for signals, length_s, annotations in by_others(name):
        assert length_s == pytest.approx(14.7)
        np.testing.assert_allclose(signals[0][:470], np.arange(530, 1000), atol=1e-6)
        assert [at_s for at_s, _, text in annotations if text == "=café, 5"] == pytest.approx([9.95])
        (gap,) = [each[:2] for each in annotations if each[2].startswith("BAD")]
        assert gap == pytest.approx((4.7, 2))
    file = (edfio.read_edf if name == "out.edf" else edfio.read_bdf)(name)
    assert file.starttime == (START + timedelta(seconds=5.3)).time()
    with pyedflib.EdfReader(name) as file:
        assert (file.starttime_second, file.starttime_subsecond) == (55, 5_500_000)


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize(("start", "end"), [(10.5, 14), (8, 11.25)])
def test_a_cut_inside_a_gap_keeps_the_rest_of_the_gap(suffix, start, end):
    run(eventful(), f"out{suffix}", "--start", start, "--end", end)
    wanted = np.array(read("in.csv")[1])[:, int(start * 100) : int(end * 100)]
    np.testing.assert_array_equal(read(f"out{suffix}")[1], wanted)


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("names", ["1,2,3", "slow,3,odd", "odd"])
def test_no_sample_moves_whatever_the_rates_and_gaps(suffix, names, capsys):
    rates_hz = {"odd": 172.1, "slow": 0.1, "other": 25}
    channels = [Channel(name, rate_hz) for name, rate_hz in rates_hz.items()]
    timeline, items = Timeline(channels), []
    for number, end_s in enumerate(range(8, 90, 9)):
        for group, rate_hz in enumerate(timeline.rates_hz):
            items.append(ramp(round(timeline.time_s(group) * rate_hz), round(end_s * rate_hz), group))
            timeline.add(items[-1])
        items.append(Gap(1.37, groups=(2,) * (number == 4)))
        timeline.add(items[-1])
    run(record(channels, items), f"out{suffix}", "--start", 23, "--end", 75, "--channels", names)
    whole = dict(zip(rates_hz, read("in.csv")[1], strict=True))
    info, columns, _ = read(f"out{suffix}")
    start_s = 23 if names == "odd" else 20
    assert ("earlier than asked" in capsys.readouterr().err) == (start_s == 20)
    for channel, column in zip(info.channels, columns, strict=True):
        rows = slice(round(start_s * channel.rate_hz), int(np.ceil(75 * channel.rate_hz)))
        np.testing.assert_array_equal(column, whole[channel.name][rows])
    if suffix != ".csv":
        for signals, _, _ in by_others(f"out{suffix}")[:2]:
            for signal, column in zip(signals, columns, strict=True):
                np.testing.assert_allclose(
                    np.where(np.isnan(column), np.nan, signal[: len(column)]), column, atol=1e-6
                )
        with pyedflib.EdfReader(f"out{suffix}") as file:
            assert file.getSampleFrequencies() == pytest.approx(
                [each.rate_hz for each in info.channels], 1e-6
            )


def test_a_group_that_ends_early_does_not_end_the_file():
    run(record([Channel("a", 10), Channel("b", 5)], [ramp(0, 7, 1), ramp(0, 53)]), "out.edf")
    assert [each.tolist() for each in read("out.edf")[1]] == [list(range(53)), list(range(7))]


@pytest.mark.parametrize("name", ["out.edf", "out.bdf"])
def test_samples_are_within_one_step_whatever_their_size(name, capsys):
    wave = np.sin(np.arange(300) / 7)
    counts = np.rint(wave * 30_000)
    made = {
        Channel("plain", 100): wave,
        Channel("tiny", 100): wave * 1.2345678e-12,
        Channel("huge", 100): wave * 9.87654321e14,
        Channel("raised", 100): wave * 0.01 - 1013.2567,
        Channel("constant", 100): np.full(300, -0.123456789),
        Channel("wide counts", 100): counts * 1001,
        Channel("counts", 100): counts,
        Channel("raised counts", 100): counts + 5_000_000,
        Channel("still counts", 100): np.zeros(300),
        Channel("converter", 100, scale=2.048 / 2**23, digital_range=(-(2**23), 2**23 - 1)): counts,
        Channel("upside down", 100, scale=-0.0123456789, offset=0.3): np.rint(counts / 2),
    }
    run(record(made, [Block(np.column_stack(list(made.values())))]), name)
    wanted, (info, columns, _), said = read("in.csv")[1], read(name), capsys.readouterr().err
    for signals in (columns, *(each[0] for each in by_others(name))):
        for channel, signal, values in zip(info.channels, signals, wanted, strict=True):
            assert np.abs(signal - values).max() <= abs(channel.scale), channel.name
    for channel, values in zip(info.channels[:4], wanted, strict=False):
        assert channel.scale < np.ptp(values) / 5000
    assert info.channels[6:] == tuple(made)[6:]
    np.testing.assert_array_equal(columns[6:], wanted[6:])
    for channel, note in zip(info.channels[:6], info.user_notes, strict=True):
        assert note in said
        assert f"'{channel.name}' is rounded to steps of {channel.scale:.3g}" in note
        assert channel.digital_range is None, "the largest value would pass for clipping"


def test_a_scaled_channel_still_shows_clipping():
    values = np.array([[0], [2**20], [2**24 - 1]], float)
    run(record([Channel("a", 3, digital_range=(0, 2**24 - 1))], [Block(values)]), "out.edf")
    source = open_file(Path("out.edf"))
    assert tuple(next(source.read()).samples[::2, 0]) == source.info.channels[0].digital_range


def test_values_that_edf_cannot_hold_are_missing_and_not_numbers():
    values = np.array([[np.nan, np.nan], [1, np.nan], [np.inf, np.nan], [2, np.nan]])
    run(record([Channel("a", 4), Channel("b", 4)], [Block(values)]), "out.edf")
    np.testing.assert_array_equal(read("out.edf")[1], np.where(np.isfinite(values), values, np.nan).T)


def test_thousands_of_annotations_arrive_and_do_not_lengthen_the_file():
    times_s = np.linspace(8, 9.9, 3000).round(4).tolist()
    cut = Cut(open_file(Path(record([Channel("a", 50)], [ramp(0, 500)], start_time=START))), None, None, ())
    write_cut(cut, Path("out.edf"), [Label(each, "x", 0.05) for each in times_s])
    for _, length_s, annotations in by_others("out.edf"):
        assert length_s == 10
        np.testing.assert_allclose(
            [each[:2] for each in annotations if each[2] == "x"],
            [(each, 0.05) for each in times_s],
            atol=1e-6,
        )


def test_values_that_only_fill_the_last_record_are_marked():
    run(record([Channel("a", 100)], [ramp(0, 1009)]), "out.edf")
    assert len(read("out.edf")[1][0]) == 1009
    assert not read("out.edf")[2]
    for _, length_s, annotations in by_others("out.edf"):
        (mark,) = [each[:2] for each in annotations if each[2].startswith("BAD")]
        assert mark == pytest.approx((10.09, length_s - 10.09))


def test_parts_become_one_file_and_each_is_opened_once(monkeypatch):
    record([Channel("a", 10)], [ramp(0, 50), Block(np.full((30, 1), 0.5))], "in.edf")
    opened, real = Counter(), RecordedCsvReader.__init__
    monkeypatch.setattr(
        RecordedCsvReader,
        "__init__",
        lambda self, path, hz: opened.update([path.name]) or real(self, path, hz),
    )
    open_file(Path("in-part2.csv"))
    assert opened == {"in-part2.csv": 1}
    run("in.edf", "out.csv")
    info, (column,), _ = read("out.csv")
    assert (column.tolist(), info.part_after, info.notes) == ([*range(50), *[0.5] * 30], "", ())
    with pytest.raises(UsageError, match="is an input"):
        run("in.edf", "in-part2.csv", "--force")


def drifting(pace):
    pairs = [ClockPair(sample, START.timestamp() + sample / 10 / pace) for sample in range(0, 6001, 600)]
    return record([Channel("a", 10)], [ramp(0, 6000), *pairs], start_time=START)


@pytest.mark.parametrize("suffix", FORMATS)
def test_clock_times_stay_right_where_the_device_drifts(suffix):
    run(drifting(1.004), f"out{suffix}", "--start", "00:04:50.25", "--end", 500)
    info, (column,), _ = read(f"out{suffix}")
    assert column[0] == pytest.approx(300 * 10 * 1.004, abs=1)
    times_s = np.arange(len(column)) / 10
    clock_s = info.start_time.timestamp() + by_clock_s(info, times_s) - START.timestamp()
    np.testing.assert_allclose(clock_s, column / 10 / 1.004, atol=0.001)


def test_the_rate_is_the_measured_one_unless_it_is_given():
    run(drifting(1.02), "measured.edf")
    run("in.csv", "given.edf", "--rate", 20)
    assert [read(name)[0].channels[0].rate_hz for name in ("measured.edf", "given.edf")] == [10.2, 20]


def test_the_analysed_channels_follow_the_choice():
    channels = [Channel(name, 100) for name in "abc"]
    run(
        record(channels, [ramp(0, 9, columns=3)], settings={"analysed": "1,c"}),
        "out.csv",
        "--channels",
        "c,b",
    )
    assert read("out.csv")[0].settings == {"analysed": "1"}


NIGHT = SourceInfo(
    name="n", channels=(Channel("a", 10),), start_time=datetime(2025, 3, 1, 22, 30, 15), duration_s=8 * 3600
)


@pytest.mark.parametrize(
    ("text", "time_s"),
    [("90.5", 90.5), ("22:30", 0), ("23:00", 1785), ("1:00:00.5", 8985.5), ("2025-03-02T06:30:15", 28_800)],
)
def test_a_time_is_seconds_or_a_clock_time(text, time_s):
    assert parse_moment(text, NIGHT) == time_s


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *(
            (text, "outside the recording")
            for text in ("-1", "28801", "nan", "22:29", "07:00", "2025-03-01 01:00")
        ),
        *((text, "Cannot read the time") for text in ("", "25:00", "soon", "2025-03-01")),
        ("2025-03-01T23:00+01:00", "time zone"),
    ],
)
def test_a_bad_time_is_a_clear_error(text, message):
    with pytest.raises(UsageError, match=message):
        parse_moment(text, NIGHT)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("out.txt", "End its name in"),
        ("in.csv --force", "is an input"),
        ("old.csv", "exists"),
        ("in.edits.csv --force", "is for edits"),
        ("old.csv --force --annotate --edits old.csv", "is an input"),
        ("out.edf --edits old.csv", "Add --annotate"),
        ("out.edf --start 00:01", "has no start time"),
        ("out.edf --start 2 --end 1", "span is empty"),
        ("out.edf --start 1.2 --end 1.8", "no samples"),
        ("out.edf --channels b", "no channel 'b'"),
    ],
)
def test_a_refusal_changes_no_file(arguments, message):
    record([Channel("a", 10)], [ramp(0, 10), Gap(1), ramp(20, 30)])
    Path("old.csv").write_text("old")
    before = {each: each.read_bytes() for each in Path().iterdir()}
    with pytest.raises(UsageError, match=message):
        run("in.csv", *arguments.split())
    assert {each: each.read_bytes() for each in Path().iterdir()} == before


def test_a_full_disk_leaves_the_old_file(monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    shutil.copy(eventful(), "out.edf")
    monkeypatch.setattr(SafeFile, "sync", fail)
    with pytest.raises(BcgtuiError, match="No space"):
        run("in.csv", "out.edf", "--force")
    assert {each.read_bytes() for each in Path().iterdir()} == {Path("in.csv").read_bytes()}


def test_text_stays_text_in_csv():
    run(eventful(), "out.csv")
    cells = Path("out.csv").read_text().replace("\n", ",").split(",")
    assert not [each for each in cells if each.startswith("=")]


def test_annotations_are_the_edited_findings_of_the_whole_recording():
    sensor = make_sensor("microbend", {}, None)
    record(sensor.describe(), [Block(simulate(sensor, Body("held-breath", 0), 150))], "in.edf")
    result = analyze("in.edf", hindsight=True)
    episode = result.episodes[0]
    start_s, end_s = 20, round(episode.time_s + episode.duration_s / 2)
    Path("in.edits.csv").write_text("action,time_s,end_s\nexclude,15,25\n")
    cut = ("--start", start_s, "--end", end_s, "--annotate")
    run("in.edf", "out.edf", *cut)
    beats_s = [each.time_s - start_s for each in result.beats if start_s <= each.time_s < end_s]
    assert beats_s[0] < 2
    for _, _, annotations in by_others("out.edf"):
        assert [each[0] for each in annotations if each[2] == "bcgtui:found-beat"] == pytest.approx(beats_s)
        (span,) = [each[:2] for each in annotations if each[2] == f"bcgtui:episode kind={episode.kind}"]
        assert span == pytest.approx((episode.time_s - start_s, end_s - episode.time_s), abs=1e-3)
    assert not read("out.edf")[2], "findings must not come back as markers or reference beats"

    run("in.edf", "out.csv", *cut, "--edits", "in.edits.csv")
    text = Path("out.csv").read_text()
    assert text.count("# bcgtui:found-beat time_s=") == sum(each >= 5 for each in beats_s)
    assert "# bcgtui:excluded duration_s=5.0 time_s=0" in text
    assert "after 1 edit" in read("out.csv")[0].user_notes[0]
    run("out.csv", "again.csv")
    assert not read("again.csv")[0].user_notes


def test_the_command_says_what_it_wrote():
    done = bcgtui("convert", eventful(), "out.edf", "--start", "23:59:55.25", "--end", 20)
    assert "2 channels, from 5 s to 20 s (2025-03-01 23:59:55 to 2025-03-02 00:00:10)" in done.stderr


def test_a_file_that_grows_meanwhile_is_refused_and_not_clipped(monkeypatch):
    source = open_file(Path(record([Channel("a", 10)], [ramp(0, 11)])))
    readings = iter([[ramp(0, 11)], [ramp(0, 12)]])
    monkeypatch.setattr(source, "read", lambda: next(readings))
    with pytest.raises(BcgtuiError, match="changed while it was read"):
        write_cut(Cut(source, None, None, ()), Path("out.edf"))
    assert [each.name for each in Path().iterdir()] == ["in.csv"]
