"""Which detected beats are real, and how far behind the reference they lie."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bcgtui.scoring.spans import Excluded
from bcgtui_sdk import Floats

TOLERANCE_S = 0.15
USUAL_DELAY_S = 0.2
DELAYS_S = (-0.3, 0.7)
# The delay moves with posture, so it is fitted anew for each piece of this length.
_PIECE_S = 30.0
_STEP_S = 0.005
# A piece with a beat or two could match them at any delay. The whole recording has a say as well.
_WHOLE_RECORDING_VOTES = 1.0


@dataclass(frozen=True)
class Counts:
    """Detections that are true and false, and reference beats that were missed."""

    true: int
    false: int
    missed: int

    @property
    def sensitivity_percent(self) -> float | None:
        return percent(self.true, self.true + self.missed)

    @property
    def predictivity_percent(self) -> float | None:
        return percent(self.true, self.true + self.false)

    @property
    def detection_error_rate(self) -> float | None:
        """Errors of both kinds for each reference beat (Deepu et al.)."""
        total = self.true + self.missed
        return (self.false + self.missed) / total if total else None


def percent(part: float, whole: float) -> float | None:
    return float(100 * part / whole) if whole else None


def nearest(sorted_s: Floats, times_s: Floats) -> NDArray[np.intp]:
    """For each time, the index of the closest of `sorted_s`, which must not be empty."""
    after = np.minimum(np.searchsorted(sorted_s, times_s), len(sorted_s) - 1)
    before = np.maximum(after - 1, 0)
    return np.where(times_s - sorted_s[before] <= sorted_s[after] - times_s, before, after)


def delay_votes(beats_s: Floats, reference_s: Floats, limits_s: tuple[float, float]) -> tuple[Floats, Floats]:
    """Trial delays, and the support for each: 1 from a beat that fits exactly, 0 at the tolerance."""
    reach = round(TOLERANCE_S / _STEP_S)
    steps = np.arange(round(limits_s[0] / _STEP_S) - reach, round(limits_s[1] / _STEP_S) + reach + 1)
    # How many pairs of a beat and a reference beat lie further apart than each bin's edge.
    edges_s = (np.append(steps, steps[-1] + 1) - 0.5) * _STEP_S
    further = np.searchsorted(reference_s, beats_s[:, None] - edges_s).sum(axis=0)
    votes = np.convolve(-np.diff(further), np.bartlett(2 * reach + 1), "valid")
    trials_s = steps[reach:-reach].astype(np.float64) * _STEP_S
    # An even rhythm fits as well one beat further on. The likelier delay breaks the tie.
    return trials_s, votes * (1 - 0.03 * np.abs(trials_s - USUAL_DELAY_S))


def fit_delays(beats_s: Floats, reference_s: Floats) -> Floats:
    """For each beat, the sensor's delay at that time."""
    if not len(beats_s):
        return np.empty(0)
    pieces = np.split(beats_s, np.flatnonzero(np.diff(beats_s // _PIECE_S)) + 1)
    polls = [delay_votes(piece, reference_s, DELAYS_S) for piece in pieces]
    votes = np.array([each for _, each in polls])
    votes += _WHOLE_RECORDING_VOTES * votes.sum(axis=0) / len(beats_s)
    return np.repeat(polls[0][0][votes.argmax(axis=1)], [len(piece) for piece in pieces])


@dataclass(frozen=True, eq=False)
class Matches:
    """Which detections answer for which reference beats."""

    true: NDArray[np.intp]
    """The indices of the true detections."""
    partners: NDArray[np.intp]
    """For each of those, the index of its reference beat."""
    is_false: NDArray[np.bool_]
    is_missed: NDArray[np.bool_]


def pair_nearest(placed_s: Floats, reference_s: Floats, excluded: Excluded) -> Matches:
    """Give each reference beat the closest detection within the tolerance. `placed_s` have no delay."""
    partner = nearest(reference_s, placed_s)
    miss_s = np.abs(placed_s - reference_s[partner])
    is_false = (placed_s > reference_s[0] - TOLERANCE_S) & (placed_s < reference_s[-1] + TOLERANCE_S)
    is_false &= ~excluded.touches(placed_s - TOLERANCE_S, placed_s + TOLERANCE_S)
    is_missed = ~excluded.touches(reference_s, reference_s)
    # A detection just outside a span still answers for its reference beat.
    close = (miss_s <= TOLERANCE_S) & is_missed[partner]
    candidates = np.flatnonzero(close)[np.argsort(miss_s[close], kind="stable")]
    true = candidates[np.unique(partner[candidates], return_index=True)[1]]
    is_false[true] = is_missed[partner[true]] = False
    return Matches(true, partner[true], is_false, is_missed)


def match_nearest(
    beats_s: Floats, delays_s: Floats, reference_s: Floats, excluded: Excluded
) -> tuple[Counts, Floats]:
    """Count what `pair_nearest` finds. Also give the delays of the true detections."""
    found = pair_nearest(beats_s - delays_s, reference_s, excluded)
    counts = Counts(len(found.true), int(found.is_false.sum()), int(found.is_missed.sum()))
    return counts, beats_s[found.true] - reference_s[found.partners]


def match_first_in_interval(
    beats_s: Floats, reference_s: Floats, excluded: Excluded
) -> tuple[Counts, Floats]:
    """Between two R waves the first detection is true and any other false (Podbreznik et al.)."""
    counted = ~excluded.touches(reference_s[:-1], reference_s[1:])
    first = np.searchsorted(beats_s, reference_s)
    found = np.diff(first)
    answered = counted & (found > 0)
    true = int(answered.sum())
    counts = Counts(true, int(found[counted].sum()) - true, int(counted.sum()) - true)
    return counts, beats_s[first[:-1][answered]] - reference_s[:-1][answered]
