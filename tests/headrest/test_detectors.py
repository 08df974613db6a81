import importlib.util
import sys

import numpy as np
import pytest
import pywt
from scipy.signal import butter, freqz, sosfreqz

import bcgtui
from bcgtui_headrest import Ceemdan, Headrest, Modwt
from bcgtui_headrest.ceemdan import CeemdanOptions
from bcgtui_headrest.modwt import ModwtOptions, smooth_taps
from bcgtui_headrest.preparation import band_pass_taps
from bcgtui_sdk import Body, Setup, UsageError
from headrest.measure import detect, window_errors_bpm
from support import SHARED, needs_shared, require, simulate

QUICK = {Modwt: None, Ceemdan: CeemdanOptions(ensemble=3)}


@pytest.fixture(params=QUICK)
def kind(request):
    require(request.param is Modwt or importlib.util.find_spec("PyEMD"), "EMD-signal")
    return request.param


def test_one_filter_gives_the_level_4_smooth_of_pywavelets():
    signal = np.random.default_rng(0).normal(size=2048)
    smooth = pywt.mra(signal, "sym8", level=4, transform="swt")[0]
    np.testing.assert_allclose(
        np.convolve(signal, smooth_taps("sym8", 4), "valid"), smooth[225:-225], atol=1e-9
    )


def test_the_detectors_smooth_is_that_of_pywavelets_after_the_band_pass():
    samples = simulate(Headrest(), Body(), 40.96)
    detector, stages = Modwt(Setup(50)), []
    detector.on_stage = stages.append
    detector.process(samples)
    passed = np.convolve(samples[:, 0] - samples.mean(), band_pass_taps(ModwtOptions(), 400), "same")
    smooth = pywt.mra(passed, "sym8", level=4, transform="swt")[0][700:-700]
    assert np.std(stages[0].values[800:-600] - smooth) < 0.1 * np.std(smooth)


def test_the_band_pass_has_the_butterworths_gain():
    frequencies_hz = np.arange(0, 25, 0.1)
    wanted = sosfreqz(butter(4, (1, 10), "bandpass", fs=50, output="sos"), frequencies_hz, fs=50)[1]
    got = freqz(band_pass_taps(ModwtOptions(), 100), 1, frequencies_hz, fs=50)[1]
    np.testing.assert_allclose(np.abs(got), np.abs(wanted), atol=0.02)


def test_modwt_reaches_the_papers_error_over_rest_massage_and_lost_contact():
    errors_bpm = [window_errors_bpm(Modwt, Body("massage", seed), 180) for seed in range(12)]
    assert np.mean([np.nanmean(each) for each in errors_bpm]) <= 7.31
    assert np.isfinite(np.concatenate(errors_bpm)).mean() > 0.95


def test_ceemdan_prefers_a_slow_hearts_mode_to_its_stronger_harmonic():
    require(importlib.util.find_spec("PyEMD"), "EMD-signal")
    assert np.max(window_errors_bpm(Ceemdan, Body("rest", 1), 12, CeemdanOptions(ensemble=40))) < 7.31


@needs_shared
def test_modwt_is_within_2_5_bpm_in_a_quiet_bed():
    folder = SHARED / "recordings" / "bed-quiet"
    beats_s = np.loadtxt(folder / "s31-a.beats.csv", skiprows=1)
    excluded = np.loadtxt(folder / "s31-a.exclude.csv", skiprows=1, delimiter=",")
    errors_bpm = [
        abs(
            row.heart_rate_bpm
            - 60 / np.diff(beats_s[(beats_s > row.time_s - 13) & (beats_s < row.time_s - 2)]).mean()
        )
        for row in bcgtui.analyze(folder / "s31-a.csv", detector="modwt").vitals
        if row.heart_rate_bpm
        and not np.any((excluded[:, 0] < row.time_s) & (excluded[:, 1] > row.time_s - 13))
    ]
    assert len(errors_bpm) > 300
    assert np.mean(errors_bpm) < 2.5


@pytest.mark.parametrize("block", [1, 37, 700])
def test_beats_do_not_depend_on_the_size_of_the_blocks(kind, block):
    samples = simulate(Headrest(), Body("massage"), 160)[-1400:] if kind is Ceemdan else movement()
    whole, cut = detect(kind, samples, QUICK[kind]), detect(kind, samples, QUICK[kind], block)
    assert len(whole) > 15
    assert [(each.decided, each.follows) for each in cut] == [(each.decided, each.follows) for each in whole]
    np.testing.assert_allclose([each.sample for each in cut], [each.sample for each in whole], atol=1e-6)
    assert np.all(np.diff([each.sample for each in whole]) > 0)
    assert max(each.decided - each.sample for each in whole) <= 50 * kind.latency_s


def movement():
    """Still, but for a turn from 60 to 66 s."""
    return simulate(Headrest(), Body("postures"), 90)


def test_a_movement_is_discarded_and_no_interval_spans_it():
    beats = detect(Modwt, movement())
    assert not [beat for beat in beats if 61 < beat.sample / 50 < 65]
    assert next(beat for beat in beats if beat.sample / 50 > 65).follows is False
    assert all(beat.follows is None for beat in beats if beat.sample / 50 < 59)


def test_a_fixed_range_can_take_the_place_of_the_ratio():
    assert detect(Modwt, movement(), ModwtOptions(range_limit=1)) == []
    assert all(beat.follows is None for beat in detect(Modwt, movement(), ModwtOptions(range_limit=1e6)))


def test_gain_and_offset_change_nothing():
    times = [
        [beat.sample for beat in detect(Modwt, samples)] for samples in (movement(), movement() * 1e-6 + 3)
    ]
    np.testing.assert_allclose(*times, atol=1e-3)


def test_a_beat_lies_where_its_wave_does():
    wave = np.cos(2 * np.pi * 1.25 * np.arange(1500) / 50)[:, None]
    inner = [beat.sample for beat in detect(Modwt, wave) if 150 < beat.sample < 1350]
    np.testing.assert_allclose(inner, np.arange(160, 1350, 40), atol=0.05)


@pytest.mark.parametrize("length", [0, 1, 60, 900])
def test_a_flat_line_has_no_beats(kind, length):
    assert detect(kind, np.full((length, 1), 8123.4), QUICK[kind]) == []


def test_an_unknown_wavelet_is_refused():
    with pytest.raises(UsageError, match="sym8"):
        Modwt(Setup(50), ModwtOptions(wavelet="sym"))


def test_ceemdan_without_its_library_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "PyEMD", None)
    with pytest.raises(UsageError, match="'emd' extra"):
        Ceemdan(Setup(50))


def test_a_head_dims_the_light_and_the_converter_keeps_its_range():
    samples = simulate(Headrest(), Body("in-and-out"), 100)[:, 0]
    assert samples[: 35 * 50].min() > 1.2 * samples[55 * 50 :].max()
    assert np.array_equal(samples, np.clip(np.rint(samples), 0, 2**14 - 1))
