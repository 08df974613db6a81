import numpy as np
import pytest

import bcgtui
from bcgtui.scoring import score
from bcgtui_sdk import Body, Channel, Setup
from bcgtui_sdk.events import Beat, Vitals
from bcgtui_speckle import BandpassPeaks, Speckle
from bcgtui_speckle.detector import BandpassOptions
from support import SHARED, needs_shared, only, run_pipeline, simulate

TIME_S = np.arange(3000) / 50
SIGNAL = 1e4 + np.cos(2 * np.pi * (1.2 * TIME_S + 0.3 * np.sin(TIME_S))) + 5 * np.sin(1.5 * TIME_S)


def counted_his_way(seed, reduction="difference", **options):
    sensor, body = Speckle(reduction=reduction), Body("rest", seed)
    events = run_pipeline(
        sensor.describe(), simulate(sensor, body, 122), BandpassPeaks, BandpassOptions(**options)
    )
    return score(only(Beat, events), body.beats_s(120), counting="first-in-interval")


def detect(signal, size, **options):
    detector = BandpassPeaks(Setup(50), BandpassOptions(**options))
    return [
        beat for at in range(0, len(signal), size) for beat in detector.process(signal[at : at + size, None])
    ]


@pytest.mark.parametrize(("seed", "reduction"), [(0, "difference"), (4, "difference"), (5, "four-step")])
def test_simulated_rest_above_65_bpm_reaches_the_papers_figures(seed, reduction):
    scores = counted_his_way(seed, reduction)
    assert scores.sensitivity_percent >= 98.4
    assert scores.predictivity_percent >= 98.2


def test_below_60_bpm_the_second_harmonic_doubles_the_beats():
    scores = counted_his_way(2)
    assert scores.sensitivity_percent >= 98.4
    assert scores.predictivity_percent == pytest.approx(50, abs=3)


@pytest.mark.parametrize("seed", [0, 2])
def test_the_auto_band_reaches_the_papers_figures_for_a_slow_heart_too(seed):
    scores = counted_his_way(seed, band="auto")
    assert scores.sensitivity_percent >= 98.4
    assert scores.predictivity_percent >= 98.2


@pytest.mark.parametrize(("before_bpm", "after_bpm"), [(42, 160), (160, 42), (55, 110), (110, 55)])
def test_the_auto_band_follows_a_change_of_rate(before_bpm, after_bpm):
    phase = 2 * np.pi * np.cumsum(np.repeat([before_bpm, after_bpm], 3000) / 60 / 50)
    signal = np.cos(phase) + 0.7 * np.cos(2 * phase) + 0.4 * np.cos(3 * phase)
    times_s = np.array([beat.sample / 50 for beat in detect(signal, 50, band="auto")])
    assert np.diff(times_s[(times_s > 10) & (times_s < 57)]) == pytest.approx(60 / before_bpm, rel=0.03)
    assert np.diff(times_s[times_s > 90]) == pytest.approx(60 / after_bpm, rel=0.03)


def test_the_filters_delay_is_taken_off():
    times_s = np.array([beat.sample / 50 for beat in detect(np.cos(2 * np.pi * 1.25 * (TIME_S - 0.013)), 50)])
    assert times_s[times_s > 2] == pytest.approx(np.arange(3, 74) * 0.8 + 0.013, abs=0.001)


@pytest.mark.parametrize("band", ["fixed", "auto"])
@pytest.mark.parametrize("size", [1, 7, 50])
def test_the_size_of_the_blocks_changes_nothing(size, band):
    whole, cut = detect(SIGNAL, len(SIGNAL), band=band), detect(SIGNAL, size, band=band)
    assert len(whole) > 65
    assert [beat.decided for beat in cut] == [beat.decided for beat in whole]
    assert [beat.sample for beat in cut] == pytest.approx([beat.sample for beat in whole])


def test_the_declared_latency_holds():
    assert (
        max(beat.decided - beat.sample for beat in detect(SIGNAL, 50))
        <= 50 * BandpassPeaks(Setup(50)).latency_s
    )


@pytest.mark.parametrize("band", ["fixed", "auto"])
def test_a_flat_line_gives_no_beats(band):
    assert detect(np.full(1000, 1234.567), 50, band=band) == []


def test_the_papers_three_interval_mean_can_be_the_rate():
    samples = simulate(Speckle(), Body("rest", 0), 40)
    events = run_pipeline(
        [Channel("speckle", 1000)], samples, BandpassPeaks, BandpassOptions(rate_intervals=3)
    )
    last = only(Vitals, events)[-1]
    intervals_s = [beat.interval_s for beat in only(Beat, events[: events.index(last)])]
    assert last.heart_rate_bpm == pytest.approx(60 / np.mean(intervals_s[-3:]), abs=0.01)


@needs_shared
def test_the_quiet_bed_is_within_3_5_bpm():
    path = SHARED / "recordings/bed-quiet/s31-a.csv"
    result = bcgtui.analyze(path, detector="bandpass-peaks")
    scores = score([*result.beats, *result.vitals], np.loadtxt(path.with_suffix(".beats.csv"), skiprows=1))
    assert scores.rate_error_bpm <= 3.5
    assert scores.shown_percent > 50
