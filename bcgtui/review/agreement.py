"""Find where an analysis and its reference disagree."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bcgtui.analysis.edits import excluded_spans
from bcgtui.analysis.result import Result
from bcgtui.review.findings import Agreement, Place
from bcgtui.scoring import RatePairs, Truth, compare
from bcgtui.scoring.beats import TOLERANCE_S, fit_delays, nearest
from bcgtui.scoring.scores import not_judged
from bcgtui.scoring.spans import Excluded
from bcgtui_sdk import Floats

# Errors that are no further apart than this are one disagreement.
_JOINED_S = 3.0


def agreement_of(result: Result, truth: Truth, stretch: float = 1.0) -> Agreement:
    """Score a result, and place its errors. The times that come in are `stretch` times those shown."""
    scores = compare(result, truth)
    if stretch != 1:
        times_s = tuple(round(time_s / stretch) for time_s in scores.pairs.times_s)
        scores = replace(scores, pairs=replace(scores.pairs, times_s=times_s))
    doubtful = [(start_s / stretch, end_s / stretch) for start_s, end_s in truth.doubtful_spans()]
    if truth.rates_bpm is not None:
        wrong_s = _wrong_rates_s(scores.pairs)
        places = _disagreements({"s with a wrong rate": wrong_s}, 1.0, 0.0)
        return Agreement(scores, wrong_rates_s=wrong_s, disagreements=places)
    reference_s = np.unique(truth.times_s)
    reference_s = reference_s[(reference_s >= 0) & (reference_s <= result.summary.duration_s)]
    if not len(reference_s):
        return Agreement(scores)
    beats_s = np.array([beat.time_s for beat in result.beats], float)
    delays_s = fit_delays(beats_s, reference_s)
    excluded = not_judged(beats_s, delays_s, truth.doubtful_spans(), excluded_spans(result.edits))
    missed_s, false_s = _unmatched(beats_s, delays_s, reference_s, excluded)
    missed_s, false_s = missed_s / stretch, false_s / stretch
    places = _disagreements({"missed": missed_s, "false": false_s}, TOLERANCE_S, TOLERANCE_S)
    return Agreement(
        scores, reference_s / stretch, missed_s, false_s, doubtful=doubtful, disagreements=places
    )


def _unmatched(
    beats_s: Floats, delays_s: Floats, reference_s: Floats, excluded: Excluded
) -> tuple[Floats, Floats]:
    """Give the missed and the false beats that `match_nearest` counts."""
    placed_s = beats_s - delays_s
    partner = nearest(reference_s, placed_s)
    miss_s = np.abs(placed_s - reference_s[partner])
    is_false = (placed_s > reference_s[0] - TOLERANCE_S) & (placed_s < reference_s[-1] + TOLERANCE_S)
    is_false &= ~excluded.touches(placed_s - TOLERANCE_S, placed_s + TOLERANCE_S)
    is_missed = ~excluded.touches(reference_s, reference_s)
    close = (miss_s <= TOLERANCE_S) & is_missed[partner]
    candidates = np.flatnonzero(close)[np.argsort(miss_s[close], kind="stable")]
    true = candidates[np.unique(partner[candidates], return_index=True)[1]]
    is_false[true] = is_missed[partner[true]] = False
    return reference_s[is_missed], beats_s[is_false]


def _wrong_rates_s(pairs: RatePairs) -> Floats:
    rows = zip(pairs.times_s, pairs.reference_bpm, pairs.shown_bpm, strict=True)
    return np.array(
        [at for at, true, shown in rows if RatePairs((at,), (true,), (shown,)).wrong_count()], float
    )


def _disagreements(errors_s: dict[str, Floats], before_s: float, after_s: float) -> list[Place]:
    """Join errors that are close together. The keys say what each kind of error is called."""
    all_s, places = np.sort(np.concatenate(list(errors_s.values()))), []
    for part in filter(len, np.split(all_s, np.flatnonzero(np.diff(all_s) > _JOINED_S) + 1)):
        counts = {
            name: np.searchsorted(times_s, part[-1], "right") - np.searchsorted(times_s, part[0])
            for name, times_s in errors_s.items()
        }
        text = ", ".join(f"{count} {name}" for name, count in counts.items() if count)
        places.append(Place(max(0.0, float(part[0]) - before_s), float(part[-1]) + after_s, text, len(part)))
    return places
