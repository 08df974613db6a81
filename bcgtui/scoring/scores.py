"""Every measure of one analysis against one reference."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bcgtui.scoring import rates
from bcgtui.scoring.beats import (
    TOLERANCE_S,
    USUAL_DELAY_S,
    fit_delays,
    match_first_in_interval,
    match_nearest,
    nearest,
    percent,
)
from bcgtui.scoring.rates import RateCurve, RatePairs
from bcgtui.scoring.spans import Excluded, Span
from bcgtui_sdk import Floats
from bcgtui_sdk.events import Beat, Summary, Vitals

Counting: TypeAlias = Literal["nearest", "first-in-interval"]


@dataclass(frozen=True, kw_only=True)
class Scores:
    """A figure that could not be measured is None."""

    true_beats: int | None = None
    false_beats: int | None = None
    missed_beats: int | None = None
    sensitivity_percent: float | None = None
    predictivity_percent: float | None = None
    detection_error_rate: float | None = None
    delay_ms: float | None = None
    """The mean time from a reference beat to its detection, where both are on one clock."""
    delay_sd_ms: float | None = None
    coverage_percent: float | None = None
    """Reference intervals for which a trusted interval was reported."""
    interval_error_percent: float | None = None
    """The mean relative error of the trusted intervals."""
    judged_s: int = 0
    """Seconds in which the reference has a rate."""
    shown_percent: float | None = None
    """Of those, the seconds in which a rate was shown."""
    correct_percent: float | None = None
    """Of those, the seconds in which a rate was shown and was not wrong."""
    wrong_percent: float | None = None
    """Shown rates that are off by more than both 5 bpm and 10%."""
    rate_error_bpm: float | None = None
    """The mean absolute error of the shown rates."""
    rate_bias_bpm: float | None = None
    rate_sd_bpm: float | None = None
    """The limits of agreement lie 1.96 times this on either side of the bias."""
    rate_lag_s: int | None = None
    """How far the shown rate trails the reference's."""
    window_error_bpm: float | None = None
    """The mean absolute error of the rate of all beats, trusted or not, in back-to-back 10 s windows."""
    pairs: RatePairs = field(default_factory=RatePairs)


def score(
    events: Iterable[object],
    reference: ArrayLike | RateCurve,
    excluded: Iterable[Span] = (),
    *,
    counting: Counting = "nearest",
    same_clock: bool = True,
    removed: Sequence[Span] = (),
) -> Scores:
    """Compare a run's beats and vitals with a reference. `docs/scoring.md` defines each figure.

    Args:
        events: Beats and vitals. A summary says where the run ends, and other events are skipped.
        reference: Beat times in seconds, or a rate, on the run's time line.
        excluded: Spans that are not judged.
        counting: How beats are matched.
        same_clock: False for a reference that was moved until it fitted. The sensor's delay is then unknown.
        removed: Spans that an edit took out of the events. They are not judged either.
    """
    events = list(events)
    beats = [each for each in events if isinstance(each, Beat)]
    vitals = [each for each in events if isinstance(each, Vitals)]
    end_s = next((each.duration_s for each in events if isinstance(each, Summary)), math.inf)
    beats_s, excluded = np.array([beat.time_s for beat in beats], float), list(excluded)
    # The rate of the last seconds before a removed span would have been shown inside it.
    early = [(start_s - rates.LONGEST_LAG_S, stop_s) for start_s, stop_s in removed]
    left_out = Excluded([*excluded, *early])
    seconds = np.arange(vitals[-1].time_s + 1 if vitals else math.ceil(beats_s.max(initial=0)) + 1.0)
    if isinstance(reference, RateCurve):
        scores, truth_bpm = Scores(), rates.rates_of_curve(reference, seconds, left_out)
    else:
        reference_s = np.unique(np.asarray(reference, float))
        reference_s = reference_s[(reference_s >= 0) & (reference_s <= end_s)]
        if not len(reference_s):
            return Scores()
        intervals_s = np.array([beat.interval_s for beat in beats], float)
        scores = _score_beats(beats_s, intervals_s, reference_s, excluded, removed, counting, same_clock)
        truth_bpm = rates.rates_of_beats(reference_s, seconds, left_out)
    truth_bpm[: rates.WINDOW_S] = np.nan
    scores = replace(scores, window_error_bpm=_mean(np.abs(rates.window_errors_bpm(beats_s, truth_bpm))))
    scores = _with_shown_rates(scores, vitals, truth_bpm) if vitals else scores
    # A curve that was moved to fit the shown rate has swallowed its lag.
    return replace(scores, rate_lag_s=None) if isinstance(reference, RateCurve) and not same_clock else scores


def not_judged(
    beats_s: Floats, delays_s: Floats, excluded: Iterable[Span], removed: Sequence[Span]
) -> Excluded:
    """Join both kinds of span. A removed one also covers the reference beats whose detections lay in it."""
    spans_s = np.array(removed, float).reshape(-1, 2)
    delays_s = delays_s[nearest(beats_s, spans_s)] if len(beats_s) else np.full(spans_s.shape, USUAL_DELAY_S)
    earlier_s = spans_s - delays_s + (-TOLERANCE_S, TOLERANCE_S)
    return Excluded([*excluded, *removed, *earlier_s.tolist()])


def pair_intervals(
    placed_s: Floats, intervals_s: Floats, reference_s: Floats, usable: NDArray[np.bool_]
) -> tuple[Floats, Floats, int]:
    """Give the reference's intervals, the trusted ones beside them, and how many of the first are covered.

    An interval stands for the usable reference interval in which its middle lies.
    """
    given = np.isfinite(intervals_s)
    slots = np.searchsorted(reference_s, (placed_s - intervals_s / 2)[given])
    judged = np.concatenate([[False], usable, [False]])[slots]
    slots = slots[judged]
    return reference_s[slots] - reference_s[slots - 1], intervals_s[given][judged], len(np.unique(slots))


def _score_beats(
    beats_s: Floats,
    intervals_s: Floats,
    reference_s: Floats,
    spans: Sequence[Span],
    removed: Sequence[Span],
    counting: Counting,
    same_clock: bool,
) -> Scores:
    fitted_s = fit_delays(beats_s, reference_s)
    excluded = not_judged(beats_s, fitted_s, spans, removed)
    if counting == "nearest":
        counts, delays_s = match_nearest(beats_s, fitted_s, reference_s, excluded)
    else:
        # A fitted reference lies on the detections, which would fall either side of it by chance.
        shift_s = 0 if same_clock else USUAL_DELAY_S
        counts, delays_s = match_first_in_interval(beats_s + shift_s, reference_s, excluded)

    usable = rates.usable_intervals(reference_s, excluded)
    true_s, found_s, covered = pair_intervals(beats_s - fitted_s, intervals_s, reference_s, usable)
    return Scores(
        true_beats=counts.true,
        false_beats=counts.false,
        missed_beats=counts.missed,
        sensitivity_percent=counts.sensitivity_percent,
        predictivity_percent=counts.predictivity_percent,
        detection_error_rate=counts.detection_error_rate,
        delay_ms=_mean(1000 * delays_s) if same_clock else None,
        delay_sd_ms=_spread(1000 * delays_s),
        coverage_percent=percent(covered, usable.sum()),
        interval_error_percent=_mean(100 * np.abs(found_s / true_s - 1)),
    )


def _with_shown_rates(scores: Scores, vitals: Sequence[Vitals], truth_bpm: Floats) -> Scores:
    pairs, lag_s = rates.pair_rates(vitals, truth_bpm)
    judged_s, differences_bpm = int(np.isfinite(truth_bpm).sum()), pairs.differences_bpm()
    shown, wrong = len(differences_bpm), pairs.wrong_count()
    return replace(
        scores,
        judged_s=judged_s,
        shown_percent=percent(shown, judged_s),
        correct_percent=percent(shown - wrong, judged_s),
        wrong_percent=percent(wrong, shown),
        rate_error_bpm=_mean(np.abs(differences_bpm)),
        rate_bias_bpm=_mean(differences_bpm),
        rate_sd_bpm=_spread(differences_bpm),
        rate_lag_s=lag_s,
        pairs=pairs,
    )


def _mean(values: Floats) -> float | None:
    return float(values.mean()) if len(values) else None


def _spread(values: Floats) -> float | None:
    return float(values.std(ddof=1)) if len(values) > 1 else None
