"""The chair and `envelope`. All recordings here are simulated."""

import functools
import pickle

import numpy as np
import pytest
from scipy.signal import resample_poly

from bcgtui.scoring import score
from bcgtui_emfi import Emfi, Envelope
from bcgtui_emfi.detector import EnvelopeOptions
from bcgtui_sdk import Body, Setup, UsageError
from bcgtui_sdk.events import Vitals
from support import only, run_pipeline, simulate


@functools.cache
def chair(scenario="rest", seed=0, duration_s=40):
    return simulate(Emfi(), Body(scenario, seed), duration_s)


def detect(samples, rate_hz=500, block=None, **options):
    detector = Envelope(Setup(rate_hz), EnvelopeOptions(**options))
    blocks = np.split(samples[:, :1], range(block, len(samples), block)) if block else [samples[:, :1]]
    return [*(each for piece in blocks for each in detector.process(piece)), *detector.flush()]


def times_s(found, rate_hz=500):
    return np.array([each.sample for each in found]) / rate_hz


def bursts(centres_s):
    since_s = np.arange(10_000)[:, None] / 500 - centres_s
    return (np.exp(-((since_s / 0.1) ** 2)) * np.cos(2 * np.pi * 6 * since_s)).sum(axis=1, keepdims=True)


def test_the_chair_has_five_int16_channels_and_prefers_the_seat():
    channels = Emfi().describe()
    assert [each.name for each in channels if each.preferred] == ["seat"]
    assert [(each.rate_hz, each.digital_range) for each in channels] == [(500, (-32768, 32767))] * 5
    assert np.array_equal(chair(), chair().astype(np.int16))
    assert chair()[:, 0].std() > 3 * chair()[:, 3].std()


def test_sitting_down_saturates_the_amplifier_and_then_the_weight_leaks_away():
    volts = chair("in-and-out", 0, 70)[:, 0] * Emfi().describe()[0].scale
    assert np.mean(np.abs(volts[40 * 500 : 48 * 500]) > 8.99) > 0.1
    assert abs(volts[55 * 500 :].mean()) < 0.05
    assert volts[55 * 500 :].std() > 4 * volts[: 39 * 500].std()


def test_a_beat_lies_on_its_j_wave_with_the_filter_delays_taken_off():
    centres_s = np.arange(1.2345, 18, 0.9)
    assert times_s(detect(bursts(centres_s))) == pytest.approx(centres_s, abs=0.0005)


def test_a_stated_polarity_is_kept_to():
    centres_s = np.arange(1.2, 18, 0.9)
    assert times_s(detect(-bursts(centres_s), polarity="negative")) == pytest.approx(centres_s, abs=0.002)
    assert np.abs(times_s(detect(-bursts(centres_s), polarity="positive")) - centres_s).min() > 0.06


def test_sections_that_are_too_short_or_too_low_are_no_beats():
    assert not detect(chair(), section_s=0.5)
    assert not detect(chair(), scale=4.0)
    assert not detect(np.repeat([[1e6], [1e6]], 5000, axis=0))


@pytest.mark.parametrize("block", [1, 77, 500, 3001])
def test_beats_do_not_depend_on_the_size_of_the_blocks(block):
    samples = chair()[:5000]
    assert detect(samples, block=block) == detect(samples)
    assert len(detect(samples)) > 8


@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1e-9, 0), (1e6, 1e12)])
def test_gain_offset_and_polarity_change_nothing(gain, offset):
    assert times_s(detect(gain * chair() + offset)) == pytest.approx(times_s(detect(chair())), abs=1e-6)


@pytest.mark.parametrize("rate_hz", Envelope.rates_hz[:-1])
def test_every_rate_finds_the_beats_of_the_papers_rate(rate_hz):
    found = detect(resample_poly(chair(), rate_hz, 500), rate_hz)
    assert times_s(found[:48], rate_hz) == pytest.approx(times_s(detect(chair())[:48]), abs=0.003)


def test_beats_are_decided_within_the_declared_latency_and_memory_is_flat():
    detector, waits_s, sizes = Envelope(Setup(500)), [], []
    for fed, second in enumerate(np.split(chair()[:, :1], 40)):
        for beat in detector.process(second):
            assert 500 * fed < beat.decided <= 500 * (fed + 1)
            waits_s.append((beat.decided - beat.sample) / 500)
        sizes.append(len(pickle.dumps(vars(detector) | {"setup": None})))
    assert 0 < min(waits_s) < max(waits_s) <= detector.latency_s < 2.5
    assert max(sizes[20:]) < 1.01 * max(sizes[10:20])


def test_the_traced_envelope_crosses_its_threshold_where_beats_are_decided():
    detector, stages = Envelope(Setup(500)), []
    detector.on_stage = stages.append
    decided = np.array([beat.decided for beat in detector.process(chair()[:, :1])])
    filtered, envelope = stages
    is_over = envelope.values > envelope.threshold
    assert len(filtered.values) == len(is_over) == len(chair())
    assert len(decided) > 40
    assert is_over[decided - 2].all()
    assert not is_over[decided - 1].any()


def test_a_band_that_is_upside_down_is_refused():
    with pytest.raises(UsageError, match="'low_hz' below 'high_hz'"):
        EnvelopeOptions(low_hz=9)


def test_the_rate_is_right_for_90_percent_of_still_time():
    correct = []
    for seed in range(100, 104):
        events = run_pipeline(Emfi().describe(), chair("rest", seed, 180), Envelope)
        scores = score(events, Body("rest", seed).beats_s(180))
        assert min(scores.sensitivity_percent, scores.predictivity_percent) >= 95
        assert [each.name for each in only(Vitals, events)[-1].channels if each.used] == ["seat"]
        correct.append(scores.correct_percent)
    assert np.mean(correct) >= 90
