"""`interval-fusion`. The recordings are simulated, unless a test needs the shared ones."""

import functools
import pickle

import numpy as np
import pytest
from scipy.signal import resample_poly

import bcgtui
from bcgtui.scoring import score
from bcgtui_irarray import IntervalFusion, IrArray
from bcgtui_irarray.estimators import estimators, reach
from bcgtui_irarray.options import FusionOptions
from bcgtui_sdk import Body, ChannelUse, Detection, Setup
from bcgtui_sdk.events import Beat, Vitals
from support import SHARED, needs_shared, only, run_pipeline, simulate


@functools.cache
def recording(seed, duration_s=40):
    return resample_poly(simulate(IrArray(), Body("rest", seed), duration_s), 1, 2)


def detect(samples, block=None, **options):
    detector = IntervalFusion(Setup(100, samples.shape[1]), FusionOptions(**options))
    blocks = np.split(samples, range(block, len(samples), block)) if block else [samples]
    return [*(each for piece in blocks for each in detector.process(piece)), *detector.flush()]


def own_score(samples, true_s):
    found = only(Detection, detect(samples))
    beats = [Beat(each.sample / 100, each.interval_s if each.follows else None, 1) for each in found]
    return score(beats, true_s)


def beating(interval_s, duration_s=30):
    """A wave that repeats just this often."""
    since_s = np.arange(100 * duration_s) / 100 % interval_s - 0.15
    return np.exp(-((since_s / 0.06) ** 2)) * np.cos(2 * np.pi * 6 * since_s)


def noise(shape):
    return np.random.default_rng(1).normal(size=shape)


def test_the_fast_estimators_equal_their_definitions():
    signal, lags, hop = noise((140, 2)), np.arange(7, 34), 10
    correlation, difference, pair = estimators(signal, lags, hop)
    centres = range(33, len(signal) - reach(33, hop) + 1, hop)
    assert len(correlation) == len(centres) > 3
    for window, centre in enumerate(centres):
        for index, lag in enumerate(lags):
            after, before = signal[centre : centre + lag], signal[centre - lag : centre]
            assert correlation[window, :, index] == pytest.approx((after * before).mean(0))
            assert difference[window, :, index] == pytest.approx(1 / np.abs(after - before).mean(0))
            assert pair[window, :, index] == pytest.approx(np.abs(after + before).max(0))


def test_the_interval_is_its_own_estimate_and_finer_than_a_sample():
    found = only(Detection, detect((beating(0.934) + 0.03 * noise(3000))[:, None]))
    assert len(found) >= 26
    assert np.median([each.interval_s for each in found]) == pytest.approx(0.934, abs=0.002)
    assert all(each.follows for each in found[1:])


@pytest.mark.parametrize("block", [1, 37, 100, 1234])
def test_findings_do_not_depend_on_the_size_of_the_blocks(block):
    samples = recording(2)[:2000]
    assert detect(samples, block) == detect(samples)
    assert len(only(Detection, detect(samples))) > 10


def test_beats_are_decided_within_the_declared_latency_and_memory_is_flat():
    detector, waits_s, sizes = IntervalFusion(Setup(100, 4)), [], []
    for fed, second in enumerate(np.split(np.tile(recording(2), (3, 1)), 120), 1):
        for beat in only(Detection, detector.process(second)):
            assert beat.decided == 100 * fed
            waits_s.append((beat.decided - beat.sample) / 100)
        sizes.append(len(pickle.dumps(vars(detector) | {"setup": None})))
    assert 0 < min(waits_s) < max(waits_s) <= detector.latency_s < 3
    assert max(sizes[80:]) < 1.02 * max(sizes[40:80])


@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1e-9, 0), (1e6, 1e12)])
def test_gain_offset_and_polarity_change_nothing(gain, offset):
    plain, changed = (only(Detection, detect(each)) for each in (recording(2), gain * recording(2) + offset))
    assert [each.sample for each in changed] == pytest.approx([each.sample for each in plain], abs=0.01)


def test_each_channel_that_is_left_out_has_its_reason():
    good, hiss = beating(0.9), 0.02 * noise((3000, 6))
    columns = [good, good, 0.1 * good, 0.2 * noise(3000), beating(1.53), 0 * good]
    samples = np.column_stack(columns) + hiss * [1, 1, 0.1, 1, 1, 0]
    findings = detect(samples)
    assert only(ChannelUse, findings)[-1].reasons == ("", "", "weak", "low kurtosis", "out of range", "flat")
    assert np.median([each.interval_s for each in only(Detection, findings)]) == pytest.approx(0.9, abs=0.005)


def test_an_artefact_costs_only_its_own_channel():
    samples = beating(0.9)[:, None] + 0.02 * noise((3000, 2))
    samples[1500:1600, 0] += 10 * noise(100)
    findings = detect(samples)
    reasons = [each.reasons for each in only(ChannelUse, findings)]
    assert ("artefact", "") in reasons
    assert reasons[-1] == ("", "")
    assert all(each.follows for each in only(Detection, findings)[1:])
    alone = [each.sample for each in only(Detection, detect(samples[:, :1]))]
    assert not [sample for sample in alone if 1450 < sample < 1650]
    assert max(alone) > 2500


def test_the_artefact_threshold_follows_a_lasting_change_of_level():
    samples = (beating(0.9, 70) + 0.02 * noise(7000)) * np.repeat([1, 10], [2000, 5000])
    assert len([each for each in only(Detection, detect(samples[:, None])) if each.sample > 4500]) > 22


def test_a_flat_input_gives_no_beat():
    assert detect(np.full((1500, 2), 1234.5)) == [ChannelUse(500, ("flat", "flat"))]


def test_the_inner_signals_keep_time_and_carry_their_thresholds():
    detector, stages = IntervalFusion(Setup(100, 4)), []
    detector.on_stage = stages.append
    detector.process(recording(2))
    for name, has_threshold in (("band-pass", True), ("interval (s)", False), ("peak share", True)):
        own = [stage for stage in stages if stage.name == name]
        assert sum(len(stage.values) / stage.rate_hz for stage in own) == 36
        assert all((stage.threshold is not None) == has_threshold for stage in own)


def test_fusing_equally_noisy_channels_beats_each_of_them():
    true_s = np.arange(0, 60, 0.9)
    samples = beating(0.9, 60)[:, None] + 0.6 * noise((6000, 4))
    fused, alone = own_score(samples, true_s), [own_score(samples[:, [n]], true_s) for n in range(4)]
    assert fused.coverage_percent > max(each.coverage_percent for each in alone) + 5
    assert fused.interval_error_percent < min(each.interval_error_percent for each in alone)


@pytest.mark.parametrize(("interval_s", "least_percent"), [(0.5, 70), (0.9, 85)])
def test_the_recent_intervals_carry_one_noisy_channel(interval_s, least_percent):
    samples = beating(interval_s, 60)[:, None] + 0.4 * noise((6000, 1))
    scores = own_score(samples, np.arange(0, 60, interval_s))
    assert scores.coverage_percent > least_percent
    assert scores.interval_error_percent < 2


def test_deep_breathing_does_not_hide_the_heart():
    breathing = 2 * np.sin(2 * np.pi * 0.3 * np.arange(6000) / 100)
    samples = (beating(0.9, 60) + breathing + 0.03 * noise(6000))[:, None]
    scores = own_score(samples, np.arange(0, 60, 0.9))
    assert scores.coverage_percent > 90
    assert scores.interval_error_percent < 1


@pytest.mark.parametrize(("before_s", "after_s"), [(1.2, 0.6), (0.6, 1.2), (0.5, 0.8)])
def test_the_recent_intervals_do_not_hold_on_to_an_old_rate(before_s, after_s):
    samples = np.concatenate([beating(before_s), beating(after_s)]) + 0.1 * noise(6000)
    late = [each for each in only(Detection, detect(samples[:, None])) if each.sample > 4500]
    assert len(late) > 11 / after_s
    assert [each.interval_s for each in late] == pytest.approx([after_s] * len(late), abs=0.02)


@needs_shared
def test_it_covers_most_of_the_real_quiet_bed():
    path = SHARED / "recordings/bed-quiet/s31-a.csv"
    result = bcgtui.analyze(path, detector="interval-fusion")
    scores = score([*result.beats, *result.vitals], np.loadtxt(path.with_suffix(".beats.csv"), skiprows=1))
    assert scores.coverage_percent >= 70
    assert scores.interval_error_percent < 6


@needs_shared
def test_it_gives_a_rate_for_most_of_the_real_mat():
    vitals = bcgtui.analyze(SHARED / "recordings/mat/microbend.csv", detector="interval-fusion").vitals
    assert np.mean([each.heart_rate_bpm is not None for each in vitals]) >= 0.8


def test_at_rest_it_reaches_the_papers_coverage_and_error():
    scores = [own_score(recording(seed, 180), Body("rest", seed).beats_s(180)) for seed in range(100, 104)]
    assert np.mean([each.coverage_percent for each in scores]) >= 89.16
    assert np.mean([each.interval_error_percent for each in scores]) <= 0.67


@pytest.mark.slow
def test_at_rest_the_fusion_is_more_exact_than_the_best_single_channel():
    fused, best = [], []
    for seed in range(100, 110):
        samples, true_s = recording(seed, 180), Body("rest", seed).beats_s(180)
        fused.append(own_score(samples, true_s))
        alone = [own_score(samples[:, [n]], true_s) for n in range(4)]
        # One good channel already finds every interval, so the fusion can only equal it.
        assert fused[-1].coverage_percent >= max(97, *(each.coverage_percent for each in alone))
        best.append(min(each.interval_error_percent for each in alone))
    assert np.mean([each.interval_error_percent for each in fused]) < min(0.67, np.mean(best))


def test_the_pipeline_shows_the_rate_and_the_channels_in_use():
    sensor, body = IrArray(channels=8, rate_hz=400), Body("dead-channel", 2)
    events = run_pipeline(sensor.describe(), simulate(sensor, body, 60), IntervalFusion)
    scores, channels = score(events, body.beats_s(60)), only(Vitals, events)[-1].channels
    assert scores.correct_percent > 70
    assert scores.wrong_percent == 0
    assert channels[-1].reason == "flat"
    assert "low kurtosis" in [each.reason for each in channels]
    assert sum(each.used for each in channels) >= 2
