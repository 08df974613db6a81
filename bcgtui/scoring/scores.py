"""Every measure of one analysis against one reference."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from bcgtui.scoring import rates
from bcgtui.scoring.beats import (
    USUAL_DELAY_S,
    fit_delays,
    match_first_in_interval,
    match_nearest,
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
) -> Scores:
    """Compare a run's beats and vitals with a reference. `docs/scoring.md` defines each figure.

    Args:
        events: Beats and vitals. A summary says where the run ends, and other events are skipped.
        reference: Beat times in seconds, or a rate, on the run's time line.
        excluded: Spans that are not judged.
        counting: How beats are matched.
        same_clock: False for a reference that was moved until it fitted. The sensor's delay is then unknown.
    """
    events = list(events)
    beats = [each for each in events if isinstance(each, Beat)]
    vitals = [each for each in events if isinstance(each, Vitals)]
    end_s = next((each.duration_s for each in events if isinstance(each, Summary)), math.inf)
    beats_s, left_out = np.array([beat.time_s for beat in beats], float), Excluded(excluded)
    seconds = np.arange(vitals[-1].time_s + 1 if vitals else math.ceil(beats_s.max(initial=0)) + 1.0)
    if isinstance(reference, RateCurve):
        scores, truth_bpm = Scores(), rates.rates_of_curve(reference, seconds, left_out)
    else:
        reference_s = np.unique(np.asarray(reference, float))
        reference_s = reference_s[(reference_s >= 0) & (reference_s <= end_s)]
        if not len(reference_s):
            return Scores()
        intervals_s = np.array([beat.interval_s for beat in beats], float)
        scores = _score_beats(beats_s, intervals_s, reference_s, left_out, counting, same_clock)
        truth_bpm = rates.rates_of_beats(reference_s, seconds, left_out)
    truth_bpm[: rates.WINDOW_S] = np.nan
    scores = replace(scores, window_error_bpm=_mean(np.abs(rates.window_errors_bpm(beats_s, truth_bpm))))
    scores = _with_shown_rates(scores, vitals, truth_bpm) if vitals else scores
    # A curve that was moved to fit the shown rate has swallowed its lag.
    return replace(scores, rate_lag_s=None) if isinstance(reference, RateCurve) and not same_clock else scores


def _score_beats(
    beats_s: Floats,
    intervals_s: Floats,
    reference_s: Floats,
    excluded: Excluded,
    counting: Counting,
    same_clock: bool,
) -> Scores:
    fitted_s = fit_delays(beats_s, reference_s)
    if counting == "nearest":
        counts, delays_s = match_nearest(beats_s, fitted_s, reference_s, excluded)
    else:
        # A fitted reference lies on the detections, which would fall either side of it by chance.
        shift_s = 0 if same_clock else USUAL_DELAY_S
        counts, delays_s = match_first_in_interval(beats_s + shift_s, reference_s, excluded)

    # An interval stands for the reference interval in which its middle lies.
    usable = rates.usable_intervals(reference_s, excluded)
    given = np.isfinite(intervals_s)
    slots = np.searchsorted(reference_s, (beats_s - fitted_s - intervals_s / 2)[given])
    judged = np.concatenate([[False], usable, [False]])[slots]
    slots = slots[judged]
    errors = intervals_s[given][judged] / (reference_s[slots] - reference_s[slots - 1]) - 1
    return Scores(
        true_beats=counts.true,
        false_beats=counts.false,
        missed_beats=counts.missed,
        sensitivity_percent=counts.sensitivity_percent,
        predictivity_percent=counts.predictivity_percent,
        detection_error_rate=counts.detection_error_rate,
        delay_ms=_mean(1000 * delays_s) if same_clock else None,
        delay_sd_ms=_spread(1000 * delays_s),
        coverage_percent=percent(len(np.unique(slots)), usable.sum()),
        interval_error_percent=_mean(100 * np.abs(errors)),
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
