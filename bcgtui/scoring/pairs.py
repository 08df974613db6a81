"""Sets heart rate, intervals and RMSSD beside those of a reference, for a study of their agreement."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bcgtui.analysis.edits import excluded_spans
from bcgtui.analysis.result import Result
from bcgtui.scoring import rates
from bcgtui.scoring.beats import fit_delays
from bcgtui.scoring.references.truth import Truth
from bcgtui.scoring.scores import Scores, not_judged, pair_intervals
from bcgtui.scoring.spans import Excluded, Span
from bcgtui_sdk import Floats

# Both as in the RMSSD that is shown.
RMSSD_WINDOW_S = 60
_LEAST_CHANGES = 20


@dataclass(frozen=True, eq=False)
class Pairs:
    reference: Floats = field(default_factory=lambda: np.empty(0))
    measured: Floats = field(default_factory=lambda: np.empty(0))
    possible: int = 0
    """How many values the reference has."""
    covered: int = 0
    """How many of those have a measured one beside them."""


def paired(result: Result, truth: Truth, excluded: Sequence[Span], scores: Scores) -> dict[str, Pairs]:
    """Give the pairs of each quantity by its key. `scores` are those of the same result and reference."""
    reference_bpm, shown_bpm = np.array(scores.pairs.reference_bpm), np.array(scores.pairs.shown_bpm)
    found = {
        "heart_rate_bpm": Pairs(reference_bpm, shown_bpm, scores.judged_s, len(shown_bpm)),
        "interval_ms": Pairs(),
        "rmssd_ms": Pairs(),
    }
    reference_s = truth.times_within(result.summary.duration_s)
    if truth.rates_bpm is not None or len(reference_s) < 2:
        return found
    beats_s = np.array([beat.time_s for beat in result.beats], float)
    delays_s = fit_delays(beats_s, reference_s)
    left_out = not_judged(
        beats_s, delays_s, [*excluded, *truth.doubtful_spans()], excluded_spans(result.edits)
    )
    usable = rates.usable_intervals(reference_s, left_out)
    intervals_s = np.array([beat.interval_s for beat in result.beats], float)
    true_s, trusted_s, covered = pair_intervals(beats_s - delays_s, intervals_s, reference_s, usable)
    return found | {
        "interval_ms": Pairs(1000 * true_s, 1000 * trusted_s, int(usable.sum()), covered),
        "rmssd_ms": _rmssd_pairs(result, reference_s, left_out, scores.rate_lag_s or 0),
    }


def _rmssd_pairs(result: Result, reference_s: Floats, left_out: Excluded, lag_s: int) -> Pairs:
    """Pair each second's RMSSD with the reference's over the same minute, if all of that minute is judged."""
    ends_s = np.array([each.time_s for each in result.vitals], float)
    starts_s = ends_s - RMSSD_WINDOW_S
    usable = rates.usable_intervals(reference_s, left_out)
    # A change belongs to the beat that ends the second of its two intervals.
    is_real = usable[1:] & usable[:-1]
    counts = np.append(0, is_real.cumsum())
    sums_s2 = np.append(0, np.where(is_real, np.diff(reference_s, 2) ** 2, 0).cumsum())
    # The last beats of the minute are not yet known when its value is shown.
    first, last = (reference_s[2:].searchsorted(each, "right") for each in (starts_s, ends_s - lag_s))
    count = counts[last] - counts[first]
    known = (count >= _LEAST_CHANGES) & (count == last - first) & ~left_out.touches(starts_s, ends_s)
    known &= (starts_s >= max(0, reference_s[0] - rates.LONGEST_INTERVAL_S)) & (ends_s <= reference_s[-1])
    true_ms = 1000 * np.sqrt((sums_s2[last] - sums_s2[first]) / np.maximum(count, 1))
    shown_ms = np.array([each.rmssd_ms for each in result.vitals], float)
    both = known & np.isfinite(shown_ms)
    return Pairs(true_ms[both], shown_ms[both], int(known.sum()), int(both.sum()))
