"""Puts a reference from another clock on a recording's time line, by the pattern of the intervals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bcgtui.analysis.scoring import rates
from bcgtui.analysis.scoring.beats import nearest
from bcgtui.analysis.scoring.correlation import Searcher, swings
from bcgtui.analysis.scoring.spans import Excluded, Span
from bcgtui_sdk import Floats
from bcgtui_sdk.events import Beat, Vitals

_GRID_HZ = 5
_TREND_INTERVALS = 21
_LEAST_INTERVALS = 15
# Short windows find where time went missing. Long ones find a match that is faint.
_WINDOWS_S = (120.0, 600.0)
_MOST_WINDOWS = 400
# Breathing makes the intervals nearly periodic, so unrelated hearts can correlate well.
# What they seldom do is fit at one place far better than at any other.
_LEAST_MARGIN = 1.0
_LEAST_EVIDENCE = 2.6
_PEAK_S = 1.2
_SAME_OFFSET_S = 0.3
_MOST_DRIFT = 1e-3
_NEAR_S = 0.25
_PIECE_S = 20.0
# Over less, the sensor's own wandering delay would pass for drift.
_LEAST_DRIFT_SPAN_S = 100.0
_SURE_DRIFT = 1e-4

_RATE_TREND_S = 121
_RATE_PEAK_S = 20
_LEAST_RATE_WINDOWS = 20
_LEAST_RATE_MARGIN = 3.0


@dataclass(frozen=True, eq=False)
class Alignment:
    """A reference time `t` is `offset_s + t + drift_ppm * 1e-6 * (t - first)` in the recording.

    `first` is the reference's first beat. The offset includes the sensor's delay: intervals cannot show it.
    """

    offset_s: float
    drift_ppm: float | None
    beats_s: Floats
    """The reference beats on the recording's time line."""
    shifts_s: Floats
    """How far each was moved."""
    slips: tuple[Span, ...]
    """Spans of the recording in which the offset jumps, as when a list of intervals has lost some."""

    def place(self, times_s: Floats) -> Floats:
        """Other times of the reference, on the recording's time line."""
        return np.asarray(times_s + np.interp(times_s, self.beats_s - self.shifts_s, self.shifts_s))


@dataclass(frozen=True)
class _Anchor:
    """Around the reference's time `at_s`, the recording's clock reads `offset_s` more."""

    at_s: float
    offset_s: float
    margin: float

    def agrees(self, other: _Anchor) -> bool:
        return abs(self.offset_s - other.offset_s) < _SAME_OFFSET_S + _MOST_DRIFT * abs(
            self.at_s - other.at_s
        )


def align_beats(beats: Sequence[Beat], reference_s: Floats) -> Alignment | None:
    """Match the trusted intervals with the reference's. None where no match is clear."""
    trusted = np.array([(beat.time_s, beat.interval_s) for beat in beats if beat.interval_s]).reshape(-1, 2)
    usable = rates.usable_intervals(reference_s, Excluded())
    if min(len(trusted), usable.sum()) < _LEAST_INTERVALS:
        return None
    own = _Curve(trusted[:, 0], trusted[:, 1])
    other = _Curve(reference_s[1:][usable], np.diff(reference_s)[usable])
    for window_s in _WINDOWS_S:
        if stretches := _stretches(_anchors(own, other, window_s)):
            return _refine(stretches, trusted[:, 0], reference_s, window_s)
    return None


def align_rates(vitals: Sequence[Vitals], curve: rates.RateCurve) -> float | None:
    """The whole seconds to add to the curve's times, or None where its shape does not tell."""
    start_s = math.floor(curve.times_s[0])
    truth_bpm = rates.rates_of_curve(curve, np.arange(start_s, curve.times_s[-1]), Excluded())
    shown_bpm = rates.shown_rates(vitals, vitals[-1].time_s + 1 if vitals else 0)
    for values in (truth_bpm, shown_bpm):
        known = np.isfinite(values)
        if known.sum() < _LEAST_RATE_WINDOWS * rates.WINDOW_S:
            return None
        values[known] = swings(values[known], _RATE_TREND_S)
    searcher = Searcher(shown_bpm, len(truth_bpm))
    place = searcher.find(truth_bpm, rates.WINDOW_S, _LEAST_RATE_WINDOWS, _RATE_PEAK_S)
    return float(place.shift - start_s) if place.margin >= _LEAST_RATE_MARGIN else None


class _Curve:
    """The intervals' swings on an even grid, each held for as long as its interval lasts."""

    def __init__(self, ends_s: Floats, intervals_s: Floats) -> None:
        self.start_s = float(ends_s[0] - intervals_s[0])
        self.samples_a_value = float(intervals_s.mean()) * _GRID_HZ
        grid_s = np.arange(self.start_s, ends_s[-1], 1 / _GRID_HZ)
        index = np.minimum(np.searchsorted(ends_s, grid_s), len(ends_s) - 1)
        inside = grid_s >= (ends_s - intervals_s)[index] - 0.05
        self.values = np.where(inside, swings(intervals_s, _TREND_INTERVALS)[index], np.nan)


def _anchors(own: _Curve, other: _Curve, window_s: float) -> list[_Anchor]:
    """Look for each window of the shorter curve in all of the longer."""
    short, long = sorted((own, other), key=lambda curve: len(curve.values))
    length = min(len(short.values), round(window_s * _GRID_HZ))
    # A long search costs the most, and a day needs no window for each minute.
    most = min(_MOST_WINDOWS, max(20, 20_000_000 // len(long.values)))
    count = min(most, 1 + math.ceil(2 * (len(short.values) - length) / length))
    searcher, anchors = Searcher(long.values, length), []
    for first in np.linspace(0, len(short.values) - length, count).astype(int).tolist():
        window = short.values[first : first + length]
        place = searcher.find(window, long.samples_a_value, _LEAST_INTERVALS, round(_PEAK_S * _GRID_HZ))
        if place.margin >= _LEAST_MARGIN:
            middle = float(np.flatnonzero(np.isfinite(window)).mean())
            short_s = short.start_s + (first + middle) / _GRID_HZ
            long_s = long.start_s + (place.shift + middle) / _GRID_HZ
            own_s, other_s = (short_s, long_s) if short is own else (long_s, short_s)
            anchors.append(_Anchor(other_s, own_s - other_s, place.margin / (1 + math.log10(count) / 2)))
    return anchors


def _stretches(anchors: Sequence[_Anchor]) -> list[list[_Anchor]]:
    """Runs of anchors with one offset, each well enough supported, in the order of both clocks."""
    groups: list[list[_Anchor]] = []
    for anchor in anchors:
        group = next((each for each in reversed(groups) if each[-1].agrees(anchor)), None)
        if group is None:
            groups.append([anchor])
        else:
            group.append(anchor)
    kept: list[list[_Anchor]] = []
    for group in sorted(groups, key=_evidence, reverse=True):
        if _evidence(group) >= _LEAST_EVIDENCE and all(_in_turn(group, each) for each in kept):
            kept.append(sorted(group, key=lambda anchor: anchor.at_s))
    return sorted(kept, key=lambda group: group[0].at_s)


def _evidence(group: Sequence[_Anchor]) -> float:
    # Neighbouring windows share half of their beats, so their margins do not simply add up.
    return math.hypot(*(anchor.margin for anchor in group))


def _in_turn(one: Sequence[_Anchor], other: Sequence[_Anchor]) -> bool:
    """Whether one lies wholly before the other on both clocks."""
    orders = {(a.at_s < b.at_s, a.at_s + a.offset_s < b.at_s + b.offset_s) for a in one for b in other}
    return orders in ({(True, True)}, {(False, False)})


def _refine(
    stretches: Sequence[Sequence[_Anchor]], beats_s: Floats, reference_s: Floats, window_s: float
) -> Alignment:
    """Fit the beats themselves: an offset for each stretch, and one drift for all."""
    # The jump lies between the middles of two windows, or a little beyond them.
    doubts_s = [(a[-1].at_s - window_s / 4, b[0].at_s + window_s / 4) for a, b in pairwise(stretches)]
    stretch_of = np.searchsorted([sum(doubt) / 2 for doubt in doubts_s], reference_s)
    sure = ~Excluded(doubts_s).touches(reference_s, reference_s)
    anchors_s = np.array([anchor.at_s for stretch in stretches for anchor in stretch])
    distances_s = np.abs(anchors_s[nearest(anchors_s, reference_s)] - reference_s)
    since_s = reference_s - reference_s[0]

    points = [np.array([(a.at_s - reference_s[0], a.offset_s) for a in stretch]) for stretch in stretches]
    offsets_s, drift = _fit_lines(points, 5 * window_s)
    # Far from the anchors, drift may carry a beat to its neighbour. So the fit works outwards from them.
    reach_s = window_s / 2
    while reach_s < max(4 * distances_s.max(), 2 * window_s):
        shifts_s = offsets_s[stretch_of] + (drift or 0) * since_s
        misses_s = beats_s[nearest(beats_s, reference_s + shifts_s)] - reference_s - shifts_s
        good = (np.abs(misses_s) < _NEAR_S) & (distances_s <= reach_s) & sure
        for number in range(len(points)):
            if (own := good & (stretch_of == number)).any():
                points[number] = _medians(since_s[own], (shifts_s + misses_s)[own])
        offsets_s, drift = _fit_lines(points, _LEAST_DRIFT_SPAN_S)
        reach_s *= 2
    if drift is not None and _drift_error(points, offsets_s, drift) > max(_SURE_DRIFT, abs(drift) / 10):
        offsets_s, drift = _fit_lines(points, math.inf)

    def place(times_s: Floats, numbers: NDArray[np.intp]) -> Floats:
        return np.asarray(times_s + offsets_s[numbers] + (drift or 0) * (times_s - reference_s[0]))

    placed_s = place(reference_s, stretch_of)[sure]
    in_order = placed_s == np.maximum.accumulate(placed_s)
    shifts_s = (placed_s - reference_s[sure])[in_order]
    slips = [
        np.sort(place(np.array(doubt), np.array([n, n + 1]))).tolist() for n, doubt in enumerate(doubts_s)
    ]
    drift_ppm = None if drift is None else 1e6 * drift
    return Alignment(float(offsets_s[0]), drift_ppm, placed_s[in_order], shifts_s, tuple(map(tuple, slips)))


def _medians(times_s: Floats, shifts_s: Floats) -> Floats:
    """A time and a shift for each piece, which stray beats cannot move."""
    edges = np.flatnonzero(np.diff(times_s // _PIECE_S)) + 1
    return np.array([np.median(piece, axis=0) for piece in np.split(np.c_[times_s, shifts_s], edges)])


def _drift_error(points: Sequence[Floats], offsets_s: Floats, drift: float) -> float:
    """The standard error of the slope, doubled, since a sensor's delay wanders slowly and not at random."""
    misses_s = np.concatenate(
        [each[:, 1] - drift * each[:, 0] - at_s for each, at_s in zip(points, offsets_s, strict=True)]
    )
    leverage = sum(len(each) * each[:, 0].var() for each in points)
    return 2 * math.sqrt(np.mean(misses_s**2) / leverage)


def _fit_lines(points: Sequence[Floats], least_span_s: float) -> tuple[Floats, float | None]:
    """Parallel lines through sets of points: their values at 0, and their slope if the span is enough."""
    # Each point is paired with the one half a set later, and the median of those slopes shrugs off outliers.
    steps = np.concatenate([each[(len(each) + 1) // 2 :] - each[: len(each) // 2] for each in points])
    steps = steps[steps[:, 0] >= max(least_span_s, steps[:, 0].max(initial=0)) / 2]
    slope = float(np.median(steps[:, 1] / steps[:, 0])) if len(steps) else None
    return np.array([np.median(each[:, 1] - (slope or 0) * each[:, 0]) for each in points]), slope
