"""What goes into a recording comes back out, in our reader and in other people's."""

from dataclasses import replace
from datetime import datetime, timedelta, timezone
from pathlib import Path

import edfio
import numpy as np
import pyedflib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcgtui.files.opening import open_file
from bcgtui.files.recording.recorder import Recorder
from bcgtui.files.recording.target import check_target
from bcgtui_sdk import (
    Block,
    Channel,
    ClockPair,
    FileError,
    Gap,
    Marker,
    ReferenceBeat,
    Setting,
    SourceInfo,
    UsageError,
)
from processes import time_line
from support import only

SUFFIXES = [".edf", ".bdf", ".csv"]
START = datetime(2026, 3, 1, 22, 30, 5, 250_000, timezone(timedelta(hours=2)))
INFO = SourceInfo(
    name="rig",
    sensor="rig",
    start_time=START,
    simulated=True,
    settings={"port": "socket://127.0.0.1:9, or so", "detector": "consensus"},
    channels=(
        Channel(
            "=Sitzfläche, vorne links außen",
            50,
            unit="µV",
            digital_range=(0, 65535),
            scale=1e-7,
            offset=-3.0,
            preferred=True,
            position=(-0.5, 1.0),
        ),
        Channel("lead", 50, role="ecg", digital_range=(-32768, 32767)),
    ),
)
SAMPLES = np.column_stack([np.arange(333) * 7919 % 65536, np.arange(333) * 104_729 % 65536 - 32768]).astype(
    float
)
SAMPLES[:2] = (0, -32768), (65535, 32767)
SAMPLES[[7, 8, 200], 0] = np.nan
REMARKS = [
    ClockPair(10, START.timestamp() + 0.2),
    Marker(0.5, "lights off"),
    Marker(1.0, ""),
    Marker(1.5, "bcgtui:end \x14\x00\n[b]=1+1,醒"),
    ReferenceBeat(2.25),
    Setting(3.0, "detector", "modwt"),
]
ITEMS = [Block(SAMPLES[:120]), *REMARKS, Gap(1.0, "cable"), Gap(1.5, "cable"), Block(SAMPLES[120:])]
TIME_LINE = np.concatenate([SAMPLES[:120], np.full((125, 2), np.nan), SAMPLES[120:]])
VERSION_1 = Path(__file__).with_name("version-1")


def record(path, items=ITEMS, info=INFO):
    recorder = Recorder(str(path), info)
    for item in items:
        recorder.write(item)
    recorder.close()
    return recorder.paths


def assert_whole(path):
    source = open_file(path)
    items, info = list(source.read()), source.info
    assert (info.channels, info.sensor, info.settings) == (INFO.channels, "rig", INFO.settings)
    assert (info.start_time, info.start_time.utcoffset(), info.simulated) == (START, timedelta(hours=2), True)
    assert (info.samples, info.duration_s, info.notes) == ((333, 333), pytest.approx(9.16), ())
    np.testing.assert_array_equal(time_line(path), TIME_LINE)
    assert {gap.cause for gap in only(Gap, items)} == {"cable"}
    assert [item for item in items if not isinstance(item, Block | Gap)] == REMARKS


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_everything_comes_back_exact(tmp_path, suffix):
    assert_whole(*record(tmp_path / f"run{suffix}"))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_files_of_version_1_open_whole(suffix):
    """These files stand for what users have stored. Never write them again."""
    assert_whole(VERSION_1 / f"run{suffix}")


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
def test_other_libraries_read_the_same_values_and_one_gap(tmp_path, suffix):
    import mne

    (path,) = record(tmp_path / f"run{suffix}")
    known = np.isfinite(TIME_LINE[:, 1])
    theirs = (edfio.read_edf if suffix == ".edf" else edfio.read_bdf)(path)
    np.testing.assert_array_equal(theirs.signals[1].data[:458][known], SAMPLES[:, 1])
    np.testing.assert_allclose(theirs.signals[0].data[:7], SAMPLES[:7, 0] * 1e-7 - 3, atol=1e-5)
    assert [(each.onset, each.duration) for each in theirs.annotations if "gap" in each.text] == [(2.4, 2.5)]
    with pyedflib.EdfReader(str(path)) as reader:
        np.testing.assert_array_equal(reader.readSignal(1)[:458][known], SAMPLES[:, 1])
        assert "lights off" in reader.readAnnotations()[2]
    raw = mne.io.read_raw(path, verbose="error")
    assert (raw.info["sfreq"], raw.n_times) == (50, 500)


def test_a_csv_recording_is_a_table_with_no_formula_in_it(tmp_path):
    import pandas

    (path,) = record(tmp_path / "run.csv")
    assert pandas.read_csv(path, comment="#").shape == (333, 3)
    cells = [cell.strip('"') for line in path.read_text("utf-8").splitlines() for cell in line.split(",")]
    assert not [
        cell
        for cell in cells
        if cell.startswith(("=", "+", "@")) or (cell[:1] == "-" and not cell[1:].isdigit())
    ]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_file_cut_at_any_byte_gives_a_true_beginning_and_says_what_was_lost(tmp_path, suffix):
    data, cut = record(tmp_path / f"run{suffix}")[0].read_bytes(), tmp_path / f"cut{suffix}"
    lengths = []
    for size in sorted({*range(1, 60), *np.random.default_rng(1).integers(1, len(data), 150), len(data) - 1}):
        cut.write_bytes(data[:size])
        info = open_file(cut).info
        assert "lost" in " ".join(info.notes) or "no samples" in " ".join(info.notes), size
        values = time_line(cut) if info.channels else TIME_LINE[:0]
        np.testing.assert_array_equal(values, TIME_LINE[: len(values)])
        lengths.append(len(values))
    assert lengths == sorted(lengths)
    assert lengths[-1] >= 450


@pytest.mark.parametrize("suffix", SUFFIXES)
@given(st.lists(st.tuples(st.integers(0, 5000), st.binary(min_size=1, max_size=3)), min_size=1, max_size=6))
def test_any_damage_gives_samples_or_a_clear_error(tmp_path_factory, suffix, edits):
    data = bytearray((VERSION_1 / f"run{suffix}").read_bytes())
    for at, patch in edits:
        data[at : at + len(patch)] = patch
    path = tmp_path_factory.getbasetemp() / f"damaged{suffix}"
    path.write_bytes(data)
    try:
        source = open_file(path)
        received = sum(len(block.samples) for block in only(Block, source.read()) if block.group == 0)
    except FileError as error:
        assert path.name in str(error)  # noqa: PT017
    else:
        assert received == (source.info.samples or [0])[0]


def test_a_later_format_is_refused_by_name(tmp_path):
    path = tmp_path / "run.edf"
    path.write_bytes((VERSION_1 / "run.edf").read_bytes().replace(b"version=1", b"version=9"))
    with pytest.raises(FileError, match="Upgrade bcgtui"):
        open_file(path)


@pytest.mark.parametrize(("bits", "suffix", "fitting"), [(24, ".edf", ".bdf"), (32, ".bdf", ".csv")])
def test_a_format_too_narrow_for_the_declared_range_is_refused_with_one_that_fits(
    tmp_path, bits, suffix, fitting
):
    channels = [Channel("load", 80, digital_range=(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1))]
    with pytest.raises(UsageError, match=f"run{fitting}"):
        check_target(str(tmp_path / f"run{suffix}"), channels, False, None)


def test_with_no_declared_range_the_first_samples_decide(tmp_path):
    info = replace(INFO, channels=(Channel("x", 50),))
    with pytest.raises(UsageError, match=r"whole numbers.*run\.csv"):
        record(tmp_path / "run.edf", [Block(np.array([[0.25]]))], info)
    assert not list(tmp_path.iterdir())
    for value, suffix in [(60_000, ".edf"), (-70_000, ".bdf"), (0.1, ".csv")]:
        (path,) = record(tmp_path / "{start}.*", [Block(np.full((3, 1), float(value)))], info)
        assert path.name == f"2026-03-01_22-30-05{suffix}"
        assert time_line(path).tolist() == [[value]] * 3


def test_a_sample_that_does_not_fit_carries_on_in_a_wider_file(tmp_path):
    values = np.array([*range(70), 100_000, *range(60), 0.1, np.nan, 1e300, 7])[:, None]
    items = [Block(values[:100]), Marker(1.9, "late"), Block(values[100:])]
    paths = record(tmp_path / "run.edf", items, replace(INFO, channels=(Channel("x", 50),)))
    assert [path.name for path in paths] == ["run.edf", "run-part2.bdf", "run-part3.csv"]
    for path in paths:
        np.testing.assert_array_equal(time_line(path), values)
        assert only(Marker, open_file(path).read()) == [Marker(1.9, "late")]
        assert open_file(path).info.start_time == START
    paths[0].unlink()
    paths[2].unlink()
    second = open_file(paths[1])
    assert second.info.start_time == START + timedelta(seconds=1.4)
    assert ["run.edf" in second.info.notes[0], "run-part3.csv" in second.info.notes[1]] == [True, True]
    assert only(Marker, second.read()) == [Marker(0.5, "late")]


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("rates_hz", [(99.3836,), (200, 12.5), (1000,) * 103])
def test_any_rates_keep_their_samples_around_a_gap(tmp_path, suffix, rates_hz):
    channels = tuple(
        Channel(f"c{at}", rate_hz, digital_range=(0, 9999)) for at, rate_hz in enumerate(rates_hz)
    )
    blocks = [
        Block(np.tile(np.arange(int(0.7 * rate_hz))[:, None], rates_hz.count(rate_hz)).astype(float), group)
        for group, rate_hz in enumerate(dict.fromkeys(rates_hz))
    ]
    (path,) = record(
        tmp_path / f"run{suffix}", [*blocks, Gap(0.48), *blocks], replace(INFO, channels=channels)
    )
    source = open_file(path)
    assert source.info.channels == channels
    for block in blocks:
        back = np.concatenate(
            [each.samples for each in only(Block, source.read()) if each.group == block.group]
        )
        np.testing.assert_array_equal(back, np.tile(block.samples, (2, 1)))
    assert sum(gap.duration_s for gap in only(Gap, source.read())) == pytest.approx(
        0.48, abs=0.5 / rates_hz[0]
    )


def test_more_gaps_than_a_record_has_room_for_lose_nothing(tmp_path):
    items = [item for number in range(1500) for item in (Block(np.array([[float(number)]])), Gap(0.001))]
    paths = record(tmp_path / "run.edf", items, replace(INFO, channels=(Channel("x", 1000),)))
    assert [path.suffix for path in paths] == [".edf", ".csv"]
    values = time_line(paths[0])[:, 0]
    assert values[::2].tolist() == list(range(1500))
    assert np.isnan(values[1::2]).all()


def test_an_existing_file_is_kept_and_a_start_time_never_collides(tmp_path):
    (tmp_path / "run.edf").write_text("last night")
    with pytest.raises(UsageError, match="--force"):
        check_target(str(tmp_path / "run.edf"), INFO.channels, False, None)
    assert len({*record(tmp_path / "{start}.edf"), *record(tmp_path / "{start}.edf")}) == 2


def test_on_a_lossy_link_a_killed_run_never_passes_filler_off_as_samples(tmp_path):
    recorder = Recorder(str(tmp_path / "run.edf"), replace(INFO, channels=(Channel("x", 200),)))
    for first in range(0, 2000, 10):
        recorder.write(Block(np.arange(first, first + 9.0)[:, None]))
        recorder.write(Gap(0.005))
    expected = np.where(np.arange(2000) % 10 == 9, np.nan, np.arange(2000))
    np.testing.assert_array_equal(time_line(tmp_path / "run.edf")[:, 0], expected)
    recorder.close()
    assert len(recorder.paths) == 1
    assert edfio.read_edf(tmp_path / "run.edf").duration <= 11


def test_a_dead_column_and_a_converter_at_mid_scale_stay_in_one_file(tmp_path):
    values = np.column_stack([32_700 + np.arange(3000) % 200, np.full(3000, np.nan)])
    info = replace(INFO, channels=(Channel("x", 50), Channel("dead", 50)))
    (path,) = record(tmp_path / "run.edf", list(map(Block, np.split(values, 600))), info)
    np.testing.assert_array_equal(time_line(path), values)
