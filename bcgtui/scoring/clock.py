"""Puts a reference from another clock on a recording's time line, by the pattern of the intervals.

The default detector's intervals are correlated with the reference's in windows of 2 minutes, or of 10 if
those find nothing. A window counts only if it fits clearly better at one place than at any other. The beats
themselves then give the offset and the drift. All detectors of a table share that alignment.
A short drift is rough: if the sensor's delay changes by 10 ms in 200 s, that looks like 50 ppm.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bcgtui.scoring import rates
from bcgtui.scoring.beats import nearest
from bcgtui.scoring.correlation import Searcher, swings
from bcgtui.scoring.spans import Excluded, Span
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

# A wrong sample rate is looked for up to 3%. Each window needs its own step: a long one a fine step.
_SCALES = ((1 + 0.005 * np.arange(-6, 7)).tolist(), (1 + 0.0025 * np.arange(-12, 13)).tolist())
_TRIAL_WINDOWS = 10
# A sensor's delay can wander by less than this. Only a clock moves the beats further.
_LEAST_CLOCK_SHIFT_S = 0.35
_FITTING_S = 0.04
# Shares of the beats that fit: enough to look no further, and enough to believe in a wrong rate.
_GOOD_FIT, _LEAST_FIT = 0.9, 0.5
_BETTER_FIT = 1.1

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
    rate_is_wrong: bool = False
    """The drift is too large for a good clock. The true sample rate is higher by `drift_ppm`."""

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
    """Match the trusted intervals with the reference's, at any speed within 3%. None if no match is clear."""
    trusted = np.array([(beat.time_s, beat.interval_s) for beat in beats if beat.interval_s]).reshape(-1, 2)
    usable = rates.usable_intervals(reference_s, Excluded())
    if min(len(trusted), usable.sum()) < _LEAST_INTERVALS:
        return None
    own = _Curve(trusted[:, 0], trusted[:, 1])
    matcher = _Matcher(own, trusted[:, 0], reference_s, usable)
    plain = next(filter(None, (matcher.align(window_s) for window_s in _WINDOWS_S)), None)
    plain_count, plain_share = matcher.fit(plain) if plain else (0, 0.0)
    if plain and not plain.slips and plain_share >= _GOOD_FIT:
        return plain
    for window_s, scales in zip(_WINDOWS_S, _SCALES, strict=True):
        scale = max(scales, key=lambda each: matcher.promise(each, window_s))
        if scale == 1 and plain and plain.drift_ppm is not None:
            break
        # The first pass measures the speed, and the second uses it.
        rough = matcher.align(window_s, scale)
        found = (rough and matcher.align(window_s, 1 + 1e-6 * (rough.drift_ppm or 0))) or rough
        if found and found.rate_is_wrong:
            # Among so many speeds, one may match by chance. So the beats themselves must agree too.
            count, share = matcher.fit(found)
            if share >= _LEAST_FIT and count > _BETTER_FIT * plain_count:
                return found
    return plain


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


@dataclass(frozen=True, eq=False)
class _Matcher:
    """Matches a recording's beats with a reference whose times are multiplied by a `scale`."""

    own: _Curve
    beats_s: Floats
    reference_s: Floats
    usable: NDArray[np.bool_]

    def promise(self, scale: float, window_s: float) -> float:
        """Tell quickly, from a few windows, how well this scale matches."""
        return _evidence(_anchors(self.own, self._curve(scale), window_s, _TRIAL_WINDOWS))

    def align(self, window_s: float, guess: float | None = None) -> Alignment | None:
        """Find the offset and the drift. With a `guess` of the scale, even a rough drift is kept."""
        scale = guess or 1.0
        if not (stretches := _stretches(_anchors(self.own, self._curve(scale), window_s, _MOST_WINDOWS))):
            return None
        scaled_s = self._scaled_s(scale)
        found = _refine(stretches, self.beats_s, scaled_s, window_s, guess is not None)
        if scale != 1:
            added_s = np.interp(found.beats_s - found.shifts_s, scaled_s, scaled_s - self.reference_s)
            drift_ppm = 1e6 * (scale - 1) + scale * (found.drift_ppm or 0)
            found = replace(found, drift_ppm=drift_ppm, shifts_s=found.shifts_s + added_s)
        return replace(found, rate_is_wrong=self._is_rate_wrong(found))

    def fit(self, found: Alignment) -> tuple[int, float]:
        """Count the beats that keep a steady distance from the reference's, and give their share."""
        if not len(beats_s := self._shared_s(found)):
            return 0, 0.0
        misses_s = beats_s - found.beats_s[nearest(found.beats_s, beats_s)]
        pieces = np.split(misses_s, np.flatnonzero(np.diff(beats_s // _PIECE_S)) + 1)
        delays_s = np.concatenate([np.full(len(piece), np.median(piece)) for piece in pieces])
        fits = (np.abs(misses_s - delays_s) < _FITTING_S) & (np.abs(delays_s) < _NEAR_S)
        return int(fits.sum()), float(fits.mean())

    def _is_rate_wrong(self, found: Alignment) -> bool:
        drift, beats_s = 1e-6 * abs(found.drift_ppm or 0), self._shared_s(found)
        if drift <= _MOST_DRIFT or len(beats_s) < _LEAST_INTERVALS:
            return False
        # A clock moves the beats a little all the time. A change of posture moves them once.
        misses_s, lag = beats_s - found.beats_s[nearest(found.beats_s, beats_s)], len(beats_s) // 8
        left = np.median((misses_s[lag:] - misses_s[:-lag]) / (beats_s[lag:] - beats_s[:-lag]))
        return bool(abs(left) < drift / 3 and drift * np.ptp(beats_s) > _LEAST_CLOCK_SHIFT_S)

    def _shared_s(self, found: Alignment) -> Floats:
        """Give the recording's beats from the time in which the reference has beats too."""
        steps_s = np.diff(found.beats_s, prepend=-np.inf, append=np.inf)
        return self.beats_s[steps_s[np.searchsorted(found.beats_s, self.beats_s)] < rates.LONGEST_INTERVAL_S]

    def _scaled_s(self, scale: float) -> Floats:
        return np.asarray(self.reference_s + (scale - 1) * (self.reference_s - self.reference_s[0]))

    def _curve(self, scale: float) -> _Curve:
        scaled_s = self._scaled_s(scale)
        return _Curve(scaled_s[1:][self.usable], np.diff(scaled_s)[self.usable])


def _anchors(own: _Curve, other: _Curve, window_s: float, most_windows: int) -> list[_Anchor]:
    """Look for each window of the shorter curve in all of the longer."""
    short, long = sorted((own, other), key=lambda curve: len(curve.values))
    length = min(len(short.values), round(window_s * _GRID_HZ))
    # A long search costs the most, and a day needs no window for each minute.
    most = min(most_windows, max(20, 20_000_000 // len(long.values)))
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
    stretches: Sequence[Sequence[_Anchor]],
    beats_s: Floats,
    reference_s: Floats,
    window_s: float,
    keep_rough: bool,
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
    offsets_s, drift = _fit_lines(points, window_s if keep_rough else 5 * window_s)
    # Far from the anchors, drift may carry a beat to its neighbour. So the fit works outwards from them.
    reach_s = window_s / 2
    while reach_s < max(4 * distances_s.max(), 2 * window_s):
        shifts_s = offsets_s[stretch_of] + (drift or 0) * since_s
        misses_s = beats_s[nearest(beats_s, reference_s + shifts_s)] - reference_s - shifts_s
        good = (np.abs(misses_s) < _NEAR_S) & (distances_s <= reach_s) & sure
        for number in range(len(points)):
            if (own := good & (stretch_of == number)).any():
                points[number] = _medians(since_s[own], (shifts_s + misses_s)[own])
        offsets_s, drift = _fit_lines(points, _PIECE_S if keep_rough else _LEAST_DRIFT_SPAN_S)
        reach_s *= 2
    if (
        drift
        and not keep_rough
        and _drift_error(points, offsets_s, drift) > max(_SURE_DRIFT, abs(drift) / 10)
    ):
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
