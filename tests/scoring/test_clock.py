import itertools

import numpy as np
import pytest

from bcgtui.scoring import RateCurve, score
from bcgtui.scoring.clock import align_beats, align_rates
from bcgtui_sdk import Body
from bcgtui_sdk.events import Beat, Vitals

DELAY_S = 0.2


def detected(true_s, jitter_s=0.008):
    """What a fair detector gives: late, jittered, and with a beat in twenty lost."""
    rng = np.random.default_rng(0)
    times_s = true_s + DELAY_S + rng.normal(0, jitter_s, len(true_s))
    found = rng.random(len(true_s)) > 0.05
    return [
        Beat(times_s[at], times_s[at] - times_s[at - 1] if found[at - 1] else None, 1.0)
        for at in range(1, len(true_s))
        if found[at]
    ]


def without(times_s, *spans):
    return times_s[~np.any([(times_s > start) & (times_s < end) for start, end in spans], axis=0)]


@pytest.mark.parametrize(
    ("scenario", "duration_s", "offset_s", "drift_ppm"),
    [
        ("rest", 1200, 247.3, 200),
        ("rest", 1200, -431.9, -200),
        ("irregular", 900, 90, 200),
        ("slow", 7200, -1.7e9, 200),
    ],
)
def test_minutes_of_offset_with_drift_and_dropouts_are_recovered(scenario, duration_s, offset_s, drift_ppm):
    true_s = Body(scenario, 3).beats_s(duration_s + 300)
    beats = detected(without(true_s[true_s < duration_s], (400, 460)))
    heard_s = without(true_s[true_s > 250], (300, 330), (600, 700))
    reference_s = heard_s[0] - offset_s + (heard_s - heard_s[0]) / (1 + drift_ppm * 1e-6)
    found = align_beats(beats, reference_s)
    assert found.offset_s == pytest.approx(offset_s + DELAY_S, abs=0.01)
    assert found.drift_ppm == pytest.approx(drift_ppm, abs=15)
    assert found.beats_s == pytest.approx(heard_s + DELAY_S, abs=0.02)
    assert not found.slips


@pytest.mark.parametrize("lost", [1, 40])
def test_intervals_lost_from_a_list_are_found_and_the_time_around_them_left_out(lost):
    true_s = Body("rest", 4).beats_s(1500)
    intervals_s = np.delete(np.diff(true_s[100:]), np.arange(700, 700 + lost)) / 1.0002
    beats = detected(true_s)
    found = align_beats(beats, np.append(0, np.cumsum(intervals_s)))
    [(start_s, end_s)] = found.slips
    assert start_s < true_s[800] < true_s[800 + lost] < end_s < start_s + 300
    assert found.offset_s == pytest.approx(true_s[100] + DELAY_S, abs=0.01)
    assert found.drift_ppm == pytest.approx(200, abs=20)
    scores = score(beats, found.beats_s, found.slips)
    assert scores.false_beats == 0
    assert scores.interval_error_percent < 1.5


def test_a_short_recording_is_found_in_a_long_reference_and_given_no_drift():
    true_s = Body("rest", 0).beats_s(3600)
    found = align_beats(detected(true_s[(true_s > 2000) & (true_s < 2080)] - 2000, 0.004), true_s)
    assert found.offset_s == pytest.approx(DELAY_S - 2000, abs=0.01)
    assert found.drift_ppm is None


def test_a_change_of_posture_is_not_reported_as_drift():
    true_s = Body("rest", 0).beats_s(200)
    found = align_beats(detected(true_s + 0.12 * (true_s > 120)), true_s)
    assert found.drift_ppm is None
    assert found.offset_s == pytest.approx(DELAY_S, abs=0.02)


@pytest.mark.parametrize("duration_s", [40, 400])
def test_another_persons_heart_is_refused(duration_s):
    hearts = [Body("rest", seed).beats_s(duration_s) for seed in range(8)]
    assert not any(align_beats(detected(one), other) for one, other in itertools.permutations(hearts, 2))


def test_a_rhythm_with_no_pattern_is_refused():
    even_s = np.arange(0, 600, 0.8)
    assert align_beats(detected(even_s), even_s) is None
    assert align_beats([], even_s) is None


def wandering_rate(seed):
    return 70 + np.convolve(np.random.default_rng(seed).normal(0, 1, 1229), np.hanning(30), "valid")


def test_a_rate_curve_is_aligned_only_where_its_shape_is_clear():
    rates_bpm, times_s = wandering_rate(0), np.arange(1200.0)
    vitals = [Vitals(time_s, "ok", rates_bpm[time_s - 10 : time_s + 1].mean()) for time_s in range(10, 1200)]
    assert align_rates(vitals, RateCurve(times_s[200:] + 5000, rates_bpm[200:])) == -5000
    assert align_rates(vitals, RateCurve(times_s, np.full(1200, 70.0))) is None
    assert all(align_rates(vitals, RateCurve(times_s, wandering_rate(seed))) is None for seed in range(1, 30))


@pytest.mark.parametrize("error", [-0.03, -0.016, -0.002, 0.004, 0.0113, 0.03])
@pytest.mark.parametrize(("scenario", "duration_s"), [("rest", 240), ("irregular", 1500)])
def test_a_clock_up_to_three_percent_off_is_measured(scenario, duration_s, error):
    true_s = Body(scenario, 3).beats_s(duration_s)
    found = align_beats(detected(true_s * (1 + error)), true_s[20:] + 5000)
    assert found.rate_is_wrong
    assert found.drift_ppm == pytest.approx(1e6 * error, abs=100)
    assert found.beats_s == pytest.approx(true_s[20:] * (1 + error) + DELAY_S, abs=0.02)
    assert found.place(true_s[50:60] + 5000) == pytest.approx(found.beats_s[30:40])


def test_lost_intervals_do_not_hide_a_wrong_rate():
    true_s = Body("rest", 4).beats_s(1500)
    listed_s = np.cumsum(np.delete(np.diff(true_s), np.arange(700, 705)))
    found = align_beats(detected(true_s * 1.02), listed_s)
    assert (found.rate_is_wrong, len(found.slips)) == (True, 1)
    assert found.drift_ppm == pytest.approx(20_000, abs=100)


@pytest.mark.parametrize("duration_s", [60, 100, 200])
@pytest.mark.parametrize("jump_s", [0, 0.2, -0.3, 0.4])
def test_a_change_of_posture_is_no_wrong_rate(duration_s, jump_s):
    for seed in range(4):
        true_s = Body("irregular", seed).beats_s(duration_s)
        found = align_beats(detected(true_s + jump_s * (true_s > duration_s / 2)), true_s)
        assert not (found and found.rate_is_wrong)


def test_another_heart_matches_at_no_speed():
    hearts = [Body("irregular", seed).beats_s(150) for seed in range(5)]
    assert not any(align_beats(detected(one), other) for one, other in itertools.permutations(hearts, 2))
