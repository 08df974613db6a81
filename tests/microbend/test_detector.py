"""Each rule of Deepu et al., and their figure on the simulated cushion."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import freqz

from bcgtui.scoring import score
from bcgtui_microbend.detector import CubicThreshold
from bcgtui_microbend.sensor import Microbend
from bcgtui_microbend.threshold import AdaptiveThreshold
from bcgtui_sdk import Body, Setup
from support import run_pipeline, simulate

TIME_S = np.arange(1500) / 50


def pulses(times_s, heights=1.0):
    since_s = TIME_S[:, None] - np.asarray(times_s)
    return (heights * np.exp(-0.5 * (since_s / 0.06) ** 2) * np.cos(2 * np.pi * 6 * since_s)).sum(axis=1)


def detect(samples, cuts=()):
    detector = CubicThreshold(Setup(50))
    return [beat for piece in np.split(samples[:, None], sorted(cuts)) for beat in detector.process(piece)]


def threshold():
    return AdaptiveThreshold(100, share=0.25, memory=8, cap=2, step=0.1, rate_hz=50)


def test_the_band_pass_keeps_2_to_10_hz_and_is_40_db_down_outside():
    _, response = freqz(CubicThreshold(Setup(50))._band_pass.taps, worN=[0.3, 0.9, 3, 6, 9, 11.2, 20], fs=50)
    assert np.abs(response[2:5]) == pytest.approx(1, abs=0.03)
    assert np.abs(response[[0, 1, 5, 6]]).max() < 0.01


def test_the_stages_are_a_cube_and_averages_of_3_and_15_samples():
    detector, stages = CubicThreshold(Setup(50)), {}
    detector.on_stage = lambda stage: stages.update({stage.name: stage.values})
    detector.process(pulses(np.arange(2, 29))[:, None])
    cubed = np.convolve(stages["band-pass"] ** 3, np.ones(3) / 3)[:1500]
    np.testing.assert_allclose(stages["cubed"], cubed, atol=1e-12)
    np.testing.assert_allclose(
        stages["smoothed"], np.convolve(np.abs(cubed), np.ones(15) / 15)[:1500], atol=1e-12
    )


def test_beats_are_placed_with_the_delay_removed_and_first_decided_after_300_samples():
    beats = detect(5000 + pulses(true_s := np.arange(1, 28.5, 0.83)))
    np.testing.assert_allclose([beat.sample / 50 for beat in beats], true_s, atol=0.02)
    assert beats[0].decided == 300


def test_the_threshold_starts_from_the_maximum_and_then_follows_the_last_8_peaks():
    level = threshold()
    assert level.at(0) == 25
    for number, height in enumerate([90] + [40] * 4 + [60] * 4, 1):
        level.add_peak(50 * number, height)
    assert level.at(460) == 12.5


def test_a_peak_counts_as_at_most_twice_the_one_before():
    level = threshold()
    level.add_peak(50, 10)
    level.add_peak(100, 1000)
    assert level.at(110) == 0.25 * (10 + 20) / 2


def test_each_interval_with_no_beat_takes_a_tenth_of_the_last_peak_off():
    level = threshold()
    for sample in (40, 80, 120):
        level.add_peak(sample, 100)
    assert [level.at(120 + 40 * intervals) for intervals in (1, 2, 3, 4)] == [25, 15, 5, 0]


def test_a_drop_in_amplitude_does_not_lock_it_up():
    true_s = np.arange(1, 29)
    samples = pulses(true_s, np.where(true_s < 12, 1, 0.55))
    locked = CubicThreshold(Setup(50), CubicThreshold.options_class(step_down=0))
    assert len(locked.process(samples[:, None])) == 11
    assert len(detect(samples)) > 13


def test_of_two_peaks_within_the_refractory_time_the_lower_goes():
    detector = CubicThreshold(Setup(50), CubicThreshold.options_class(refractory_s=0.6))
    true_s = np.arange(1, 28, 1.5)
    samples = pulses(true_s) + pulses(true_s - 0.5, 0.85)
    assert len(detect(samples)) > 1.8 * len(true_s)
    np.testing.assert_allclose(
        [beat.sample / 50 for beat in detector.process(samples[:, None])], true_s, atol=0.02
    )


def test_a_rise_with_no_fall_is_no_peak():
    assert detect(TIME_S**2 * np.sin(2 * np.pi * 25 / 3 * TIME_S)) == []


@given(st.lists(st.integers(0, 1500), max_size=30))
def test_the_blocks_make_no_difference(cuts):
    samples = simulate(Microbend(), Body("rest", 2), 30)[:, 0]
    assert detect(samples, cuts) == detect(samples)


def test_it_reaches_the_papers_95_percent_on_the_simulated_cushion():
    sensor, found = Microbend(), []
    for seed in range(10):
        body = Body("rest", seed)
        events = run_pipeline(sensor.describe(), simulate(sensor, body, 120), CubicThreshold)
        scores = score(events, body.beats_s(120))
        found.append((scores.sensitivity_percent, scores.predictivity_percent))
    assert (np.mean(found, axis=0) >= 95).all()
