"""Find where an analysis and its reference disagree."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bcgtui.analysis.edits import excluded_spans
from bcgtui.analysis.result import Result
from bcgtui.review.findings import Agreement, Place
from bcgtui.scoring import Truth, compare
from bcgtui.scoring.beats import TOLERANCE_S, fit_delays, pair_nearest
from bcgtui.scoring.scores import not_judged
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
        wrong_s = np.array(scores.pairs.times_s, float)[scores.pairs.is_wrong()]
        places = _disagreements({"s with a wrong rate": wrong_s}, 1.0, 0.0)
        return Agreement(scores, wrong_rates_s=wrong_s, disagreements=places)
    reference_s = truth.times_within(result.summary.duration_s)
    if not len(reference_s):
        return Agreement(scores)
    beats_s = np.array([beat.time_s for beat in result.beats], float)
    delays_s = fit_delays(beats_s, reference_s)
    excluded = not_judged(beats_s, delays_s, truth.doubtful_spans(), excluded_spans(result.edits))
    found = pair_nearest(beats_s - delays_s, reference_s, excluded)
    missed_s, false_s = reference_s[found.is_missed] / stretch, beats_s[found.is_false] / stretch
    places = _disagreements({"missed": missed_s, "false": false_s}, TOLERANCE_S, TOLERANCE_S)
    return Agreement(
        scores, reference_s / stretch, missed_s, false_s, doubtful=doubtful, disagreements=places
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
