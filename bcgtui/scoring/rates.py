"""A reference's heart rate over 10 s windows, and shown rates compared with it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bcgtui.scoring.spans import Excluded
from bcgtui_sdk import Floats
from bcgtui_sdk.events import Vitals

WINDOW_S = 10
LONGEST_INTERVAL_S = 2.0
"""A reference that is silent for longer has lost a beat."""
LONGEST_LAG_S = 3

_LEAST_INTERVALS = 3
_LONGEST_HOLE_S = 15.0
_WRONG_BPM = 5.0
_WRONG_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class RateCurve:
    """A reference that gives only a rate, such as a pulse oximeter. Times rise."""

    times_s: Floats
    rates_bpm: Floats


@dataclass(frozen=True)
class RatePairs:
    """Each shown rate beside the reference's, as a Bland-Altman plot needs them."""

    times_s: tuple[int, ...] = ()
    """Where the reference's window ends."""
    reference_bpm: tuple[float, ...] = ()
    shown_bpm: tuple[float, ...] = ()

    def __repr__(self) -> str:
        return f"RatePairs({len(self.times_s)} pairs)"

    def differences_bpm(self) -> Floats:
        return np.subtract(self.shown_bpm, self.reference_bpm, dtype=float)

    def is_wrong(self) -> NDArray[np.bool_]:
        allowed_bpm = np.maximum(_WRONG_BPM, _WRONG_SHARE * np.array(self.reference_bpm))
        return np.asarray(np.abs(self.differences_bpm()) > allowed_bpm)

    def wrong_count(self) -> int:
        return int(self.is_wrong().sum())


def usable_intervals(reference_s: Floats, excluded: Excluded) -> NDArray[np.bool_]:
    return (np.diff(reference_s) < LONGEST_INTERVAL_S) & ~excluded.touches(reference_s[:-1], reference_s[1:])


def rates_of_beats(reference_s: Floats, ends_s: Floats, excluded: Excluded) -> Floats:
    """60 over the mean of the intervals that end in each window. NaN if any of them is doubtful."""
    last = np.maximum(np.searchsorted(reference_s, ends_s) - 1, 0)
    first = np.maximum(np.searchsorted(reference_s, ends_s - WINDOW_S) - 1, 0)
    doubtful = np.concatenate([[0], np.cumsum(~usable_intervals(reference_s, excluded))])
    known = (last - first >= _LEAST_INTERVALS) & (doubtful[last] == doubtful[first])
    known &= ends_s < reference_s[-1]
    spans_s = np.where(known, reference_s[last] - reference_s[first], np.nan)
    return np.asarray(60 * (last - first) / spans_s)


def rates_of_curve(curve: RateCurve, ends_s: Floats, excluded: Excluded) -> Floats:
    """The curve's mean over each window. NaN where it does not reach, or has a hole."""
    times_s = curve.times_s
    total = sum(np.interp(ends_s - back_s, times_s, curve.rates_bpm) for back_s in range(WINDOW_S + 1))
    holes = np.flatnonzero(np.diff(times_s) > _LONGEST_HOLE_S)
    in_hole = Excluded(zip(times_s[holes], times_s[holes + 1], strict=True)).touches
    unknown = (ends_s - WINDOW_S < times_s[0] - 1) | (ends_s > times_s[-1])
    unknown |= in_hole(ends_s - WINDOW_S, ends_s) | excluded.touches(ends_s - WINDOW_S, ends_s)
    return np.where(unknown, np.nan, total / (WINDOW_S + 1))


def shown_rates(vitals: Sequence[Vitals], length: int) -> Floats:
    """The rate that was shown at each whole second, or NaN."""
    shown_bpm = np.full(length, np.nan)
    for each in vitals:
        if each.heart_rate_bpm is not None and each.time_s < length:
            shown_bpm[each.time_s] = each.heart_rate_bpm
    return shown_bpm


def pair_rates(vitals: Sequence[Vitals], truth_bpm: Floats) -> tuple[RatePairs, int | None]:
    """Pair with the true rate of each second from 0. Also returns the lag, up to 3 s, that fits best."""
    shown_bpm = shown_rates(vitals, len(truth_bpm) + LONGEST_LAG_S)
    trials = []
    for lag_s in range(LONGEST_LAG_S + 1):
        later_bpm = shown_bpm[lag_s:][: len(truth_bpm)]
        if len(both := np.flatnonzero(np.isfinite(later_bpm - truth_bpm))):
            trials.append((np.abs(later_bpm - truth_bpm)[both].mean(), lag_s, both))
    if not trials:
        return RatePairs(), None
    _, lag_s, both = min(trials, key=lambda trial: trial[:2])
    columns = (both, truth_bpm[both].round(2), shown_bpm[both + lag_s])
    return RatePairs(*(tuple(column.tolist()) for column in columns)), lag_s


def window_errors_bpm(beats_s: Floats, truth_bpm: Floats) -> Floats:
    """The error of the rate of all detections, trusted or not, in back-to-back windows (Sadek et al.)."""
    ends_s = np.arange(WINDOW_S, len(truth_bpm), WINDOW_S)
    first, last = np.searchsorted(beats_s, ends_s - WINDOW_S), np.searchsorted(beats_s, ends_s) - 1
    known = (last > first) & np.isfinite(truth_bpm[ends_s])
    first, last = first[known], last[known]
    return np.asarray(60 * (last - first) / (beats_s[last] - beats_s[first]) - truth_bpm[ends_s[known]])
