"""EDF and BDF files that other programs wrote."""

import datetime

import edfio
import numpy as np
import pytest

import bcgtui
from bcgtui.files.opening import open_file
from bcgtui_sdk import Block, Gap, Marker
from support import SHARED, needs_shared, only


@pytest.fixture
def path(tmp_path):
    rng = np.random.default_rng(0)
    signals = [
        edfio.EdfSignal(rng.normal(5, 2, 2000), 100, label="seat", physical_dimension="mV"),
        edfio.EdfSignal(rng.normal(0, 1, 5000), 250, label="ECG II"),
        edfio.EdfSignal(np.full(20, 97.0), 1, label="SpO2", physical_range=(0, 100)),
        edfio.EdfSignal(rng.normal(0, 1, 1000), 50, label="back"),
    ]
    edfio.Edf(
        signals,
        recording=edfio.Recording(startdate=datetime.date(2024, 2, 29)),
        starttime=datetime.time(23, 1, 2, 500_000),
        annotations=[edfio.EdfAnnotation(12.25, None, "lights")],
    ).write(tmp_path / "psg.edf")
    return tmp_path / "psg.edf"


def test_values_times_and_markers_agree_with_edfio(path):
    source = open_file(path)
    seat = source.info.channels[0]
    raw = np.concatenate([block.samples[:, 0] for block in only(Block, source.read()) if block.group == 0])
    np.testing.assert_allclose(
        raw * seat.scale + seat.offset, edfio.read_edf(path).signals[0].data, atol=1e-9
    )
    assert source.info.start_time == datetime.datetime(2024, 2, 29, 23, 1, 2, 500_000)
    assert only(Marker, source.read()) == [Marker(12.25, "lights")]


def test_vibration_channels_at_different_rates_are_analysed_together_and_the_rest_left_out(path):
    result = bcgtui.analyze(path)
    assert (result.source.analysed, len(result.vitals)) == (("seat", "back"), 20)
    assert all(name in " ".join(result.source.notes) for name in ("ECG II", "SpO2"))


def test_a_given_rate_stretches_everything_alike(path):
    source = open_file(path, 125)
    assert [channel.rate_hz for channel in source.info.channels] == [50, 125, 0.5, 25]
    assert (source.info.duration_s, only(Marker, source.read())) == (40, [Marker(24.5, "lights")])


@needs_shared
def test_a_discontinuous_file_has_its_gaps_in_place():
    result = bcgtui.analyze(SHARED / "formats/edf/edfPlusD.edf")
    assert [(gap.time_s, gap.duration_s) for gap in result.gaps] == [
        (1, 1),
        (3, 1),
        (10, 2),
        (13, 2),
        (16, 3),
    ]
    assert (result.summary.samples, result.summary.duration_s) == (2200, 20)


@needs_shared
@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("test_utf8.edf", 6.247302968),
        ("test_generator_datarec_generator_2.bdf", 31.41063639),
        ("edfPlusD.edf", 99.99237049),
    ],
)
def test_real_files_start_with_the_right_value(name, first):
    source = open_file(SHARED / "formats/edf" / name)
    channel, items = source.info.channels[0], list(source.read())
    assert only(Block, items)[0].samples[0, 0] * channel.scale + channel.offset == pytest.approx(first)
    assert bool(only(Gap, items)) == ("PlusD" in name)
