import importlib
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bcgtui
from bcgtui.scoring import Counts, RateCurve, score
from bcgtui.scoring.spans import Excluded
from bcgtui_sdk import Body
from bcgtui_sdk.events import Beat, Vitals
from support import SHARED, needs_shared

TRUE_S = Body("rest", 1).beats_s(120)


def beats_at(times_s):
    times_s = np.sort(times_s).tolist()
    return list(map(Beat, times_s, [None, *np.diff(times_s).tolist()], [1.0] * len(times_s)))


def counts(scores):
    return scores.true_beats, scores.false_beats, scores.missed_beats


def truncated(value, digits):
    return math.floor(value * 10**digits + 1e-9) / 10**digits


@pytest.mark.parametrize(
    ("total", "false", "missed", "sensitivity", "predictivity", "error_rate"),
    [
        (124, 3, 7, 94.35, 97.5, 0.080),
        (306, 0, 4, 98.69, 100.0, 0.013),
        (302, 1, 6, 98.01, 99.66, 0.023),
        (166, 6, 5, 96.98, 96.40, 0.066),
        (215, 4, 7, 96.74, 98.11, 0.051),
    ],
)
def test_each_row_of_deepus_table_1_comes_out(total, false, missed, sensitivity, predictivity, error_rate):
    true_s = Body("rest", 0).beats_s(400)[:total]
    found_s = np.append(np.delete(true_s, 10 * np.arange(1, missed + 1)), true_s[5 : 5 + false] + 0.35)
    for result in (score(beats_at(found_s + 0.2), true_s), Counts(total - missed, false, missed)):
        assert truncated(result.sensitivity_percent, 2) == sensitivity
        assert truncated(result.predictivity_percent, 2) == predictivity
        assert truncated(result.detection_error_rate, 3) == error_rate


def test_the_delay_and_its_spread_are_measured():
    delays_s = np.random.default_rng(0).normal(0.25, 0.02, len(TRUE_S))
    scores = score(beats_at(TRUE_S + delays_s), TRUE_S)
    assert counts(scores) == (len(TRUE_S), 0, 0)
    assert scores.delay_ms == pytest.approx(1000 * delays_s.mean())
    assert scores.delay_sd_ms == pytest.approx(1000 * delays_s.std(ddof=1))


def test_a_delay_that_changes_with_posture_costs_no_beats():
    assert score(beats_at(TRUE_S + np.where(TRUE_S < 59.8, 0.1, 0.45)), TRUE_S).sensitivity_percent > 99


def test_an_even_rhythm_is_given_the_likely_delay():
    true_s = np.arange(1, 100, 0.5)
    assert score(beats_at(true_s + 0.24), true_s).delay_ms == pytest.approx(240)


def test_a_fitted_reference_gives_no_delay_and_can_still_be_counted_podbrezniks_way():
    beats = beats_at(TRUE_S + np.random.default_rng(0).normal(0, 0.01, len(TRUE_S)))
    scores = score(beats, TRUE_S, counting="first-in-interval", same_clock=False)
    assert scores.delay_ms is None
    assert counts(scores) == (len(TRUE_S) - 1, 0, 0)


def test_of_two_detections_on_one_beat_one_is_false():
    assert counts(score(beats_at([*TRUE_S, TRUE_S[9] + 0.05]), TRUE_S)) == (len(TRUE_S), 1, 0)


def test_first_in_interval_counting_takes_any_delay_but_no_second_beat():
    scores = score(beats_at([1.1, 2.9, 3.2, 3.6, 5.4]), [1, 2, 3, 4, 5, 6], counting="first-in-interval")
    assert counts(scores) == (4, 1, 1)
    assert scores.delay_ms == pytest.approx(400)


def test_coverage_and_error_count_only_trusted_intervals():
    beats = [Beat(time_s + 0.2, 1.02 if time_s % 2 else None, 1) for time_s in range(1, 102)]
    scores = score(beats, np.arange(1, 102))
    assert scores.coverage_percent == pytest.approx(50)
    assert scores.interval_error_percent == pytest.approx(2)


def test_nothing_in_an_excluded_span_counts():
    beats = beats_at([*TRUE_S[(TRUE_S < 40) | (TRUE_S > 50)], *np.arange(41, 49, 0.37)])
    assert score(beats, TRUE_S).false_beats > 5
    assert counts(score(beats, TRUE_S, [(44, 50), (40, 46)]))[1:] == (0, 0)


@given(st.lists(st.tuples(st.integers(0, 50), st.integers(0, 20))), st.integers(0, 60), st.integers(0, 9))
def test_spans_may_overlap_and_come_in_any_order(spans, start, length):
    spans = [(first, first + size) for first, size in spans]
    expected = any(first <= start + length and last >= start for first, last in spans)
    assert Excluded(spans).touches(np.array([start]), np.array([start + length]))[0] == expected


@pytest.mark.parametrize("reference", [np.arange(0.5, 110), RateCurve(np.arange(110.0), np.full(110, 60.0))])
def test_rates_are_shown_wrong_or_right(reference):
    shown = [None] * 30 + [62.0] * 60 + [75.0] * 20
    scores = score([Vitals(time_s, "ok", rate) for time_s, rate in enumerate(shown)], reference)
    assert (scores.judged_s, scores.shown_percent, scores.wrong_percent) == (100, 80, 25)
    assert scores.correct_percent == 60
    assert scores.rate_error_bpm == scores.rate_bias_bpm == pytest.approx(5.25)
    assert scores.pairs.shown_bpm == tuple(shown[30:])
    assert set(scores.pairs.reference_bpm) == {60}


def test_a_hole_in_a_rate_curve_is_not_bridged():
    times_s = np.r_[0:40, 80:120].astype(float)
    vitals = [Vitals(time_s, "ok", 60.0) for time_s in range(1, 120)]
    judged = score(vitals, RateCurve(times_s, np.full(80, 60.0))).pairs.times_s
    assert not set(judged) & set(range(40, 90))
    assert len(judged) > 50


def test_the_window_error_counts_beats_that_no_rate_was_shown_for():
    assert score(beats_at(np.arange(0, 60, 0.5)), np.arange(0.1, 70)).window_error_bpm == pytest.approx(60)


def test_what_cannot_be_measured_is_none():
    scores = score([], TRUE_S)
    assert (scores.sensitivity_percent, scores.predictivity_percent, scores.delay_ms) == (0, None, None)
    assert score(beats_at(TRUE_S), []).sensitivity_percent is None
    assert counts(score(beats_at([3.0]), [3.0])) == (1, 0, 0)


@needs_shared
@pytest.mark.parametrize("detector", [None, "bandpass-peaks"])
def test_it_agrees_with_the_independent_yardstick_to_within_a_point(detector, monkeypatch):
    monkeypatch.syspath_prepend(SHARED / "yardstick")
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    path = SHARED / "recordings/bed-quiet/s31-a.csv"
    true_s, excluded = (
        np.loadtxt(path.with_suffix(f".{kind}.csv"), skiprows=1, delimiter=",")
        for kind in ("beats", "exclude")
    )
    result = bcgtui.analyze(path, detector=detector)
    theirs = importlib.import_module("metrics").score_beats(result.to_json(), true_s, excluded).figures()
    scores = score([*result.beats, *result.vitals], true_s, excluded)
    shares = ("sensitivity", "predictivity", "coverage", "interval_error", "shown", "wrong")
    ours = [*(getattr(scores, f"{name}_percent") for name in shares), scores.rate_error_bpm]
    assert ours == pytest.approx(list(theirs.values()), abs=1)
