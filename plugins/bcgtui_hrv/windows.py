"""The figures of one window, as the Task Force defines them (Circulation 93:1043, 1996)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bcgtui_sdk import Floats, Interval

WINDOW_S = 300
_LEAST_COVERAGE = 0.8
_LF_HZ, _HF_HZ = (0.04, 0.15), (0.15, 0.4)
_DRIFT_HZ = 0.03  # Slower changes are far larger, and would leak into the bands through the holes.
_NEIGHBOURS = 5  # On each side.
# An interval is not normal if it lies this far from its neighbours: as a share, and in usual distances.
_ODD_SHARE, _ODD_DISTANCES = 0.2, 6


def window_figures(intervals: Sequence[Interval]) -> dict[str, float] | None:
    """Give the figures of a window's normal intervals, or None if they cover too little of it."""
    if sum(each.duration_s for each in intervals) < _LEAST_COVERAGE * WINDOW_S:
        return None
    times_s, lengths_s, follows = np.array(intervals, float).T
    is_normal = _is_normal(lengths_s, follows > 0)
    if (coverage := lengths_s[is_normal].sum() / WINDOW_S) < _LEAST_COVERAGE:
        return None
    changes_ms = 1000 * np.diff(lengths_s)[is_normal[1:] & is_normal[:-1] & (follows[1:] > 0)]
    if 2 * len(changes_ms) < len(lengths_s):
        return None
    # The beats' times are on the declared clock, and the lengths in true seconds.
    stretch = np.median((lengths_s[1:] / np.maximum(np.diff(times_s), 1e-6))[follows[1:] > 0])
    lengths_ms = 1000 * lengths_s[is_normal]
    low_ms2, high_ms2 = _band_powers((times_s[is_normal] - times_s[0]) * stretch, lengths_ms)
    return {
        "coverage": round(min(1.0, coverage), 3),
        "rmssd_ms": round(np.sqrt(np.mean(changes_ms**2)), 1),
        "sdnn_ms": round(lengths_ms.std(ddof=1), 1),
        "lf_ms2": round(low_ms2, 1),
        "hf_ms2": round(high_ms2, 1),
        "heart_rate_bpm": round(60_000 / lengths_ms.mean(), 1),
    }


def _is_normal(lengths_s: Floats, follows: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Leave out early beats and the pause after each, but keep a large swing that comes with every breath."""
    around = sliding_window_view(np.pad(lengths_s, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1)
    shares = lengths_s / np.median(around, axis=1) - 1
    is_odd = np.abs(shares) > max(_ODD_SHARE, _ODD_DISTANCES * float(np.median(np.abs(shares))))
    after_early = np.append(False, (is_odd & (shares < 0))[:-1]) & follows
    return np.asarray(~(is_odd | after_early))


def _band_powers(times_s: Floats, lengths_ms: Floats) -> list[float]:
    """Take the periodogram at the beats' own times, so that nothing has to be filled in."""
    span_s, mean_s = times_s[-1], lengths_ms.mean() / 1000
    drifts = np.cos(np.outer(times_s / span_s * np.pi, np.arange(2 * _DRIFT_HZ * span_s)))
    rest_ms = lengths_ms - drifts @ np.linalg.lstsq(drifts, lengths_ms)[0]
    step_hz = 1 / (2 * WINDOW_S)
    # Above half the heart's rate, the spectrum only repeats itself.
    frequencies_hz = np.arange(_LF_HZ[0] + step_hz / 2, min(_HF_HZ[1], 0.5 / mean_s), step_hz)
    # Each row is the one before, turned by one more step. That is ten times as fast as `exp` of each.
    turns = np.tile(np.exp(-2j * np.pi * step_hz * times_s), (len(frequencies_hz), 1))
    turns[:1] = np.exp(-2j * np.pi * np.outer(frequencies_hz[:1], times_s))
    sums = turns.cumprod(axis=0) @ rest_ms
    powers = 2 * mean_s * np.abs(sums) ** 2 / len(rest_ms) * step_hz
    bands = [(frequencies_hz >= low) & (frequencies_hz < high) for low, high in (_LF_HZ, _HF_HZ)]
    return [float(powers[band].sum()) for band in bands]
