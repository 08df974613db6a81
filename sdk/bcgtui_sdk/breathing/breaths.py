"""Finds the breaths in one slow signal, and measures how alike they are."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bcgtui_sdk import loops
from bcgtui_sdk.compiling import compiled, inner
from bcgtui_sdk.data import Floats

SLOW_RATE_HZ = 5
WIDTHS_S = (0.2, 0.4, 0.8)
"""How much a signal is smoothed to find fast, usual and slow breaths."""
LEAST_BEATS_A_BREATH = 2.2
"""With fewer, the beats and the breaths may be one and the same thing."""

# In beats a breath. Faint beats may be one of the first three overtones, or lie this near to the fourth.
_OVERTONES, _NEAR_OVERTONE = 3.25, 0.1
_LIVING_DEPTH = 0.12  # As a share of the loudness.
_MOST_SPREAD = 0.2  # Of the logarithms of the intervals. Knocks are alike too, but come at any time.
_LEAST_DEPTH = 0.5  # Of the signal's usual swing. A smaller top is a ripple on a breath.
_POINTS = 12  # At how many places each breath is compared with the others.
_NOISE_UNLIKENESS = 0.38  # Noise of any colour has about 0.5, and plain breathing under 0.2.
_UNLIKENESS_LIMITS = (0.008, 0.7)  # No one breath may decide.
_USUAL_S = 2.8  # Faster breaths count for less.
_SHORTEST_S, _LONGEST_S = 1.3, 12.5  # 40 and 6 a minute, with room for one breath to stray.


@dataclass(frozen=True, eq=False)
class Breaths:
    """The breaths of about the last half minute."""

    tops_s: Floats
    """Counted from the end of this second. Only with hindsight are some positive."""
    period_s: float
    likeness: float
    """How much more alike the breaths are than the swings of noise. Plain breathing soon passes 3."""
    depth: float
    """The RMS of the swing. From a tracker, it is a share of the loudness of its channel."""
    source: int = 0
    """Changes when another signal takes over, whose tops may lie elsewhere in the breath."""
    end_s: float = 0.0
    """Where the signal that they were found in ends, counted like `tops_s`."""
    is_plain: bool = False
    """They are sure enough to be reported. Else they are only a hint."""

    @property
    def shows_life(self) -> bool:
        """Whether they prove a body. A machine has slow lines too, but faint ones."""
        goes_on = self.end_s - self.tops_s[-1] < 2 * self.period_s
        return self.is_plain and self.depth > _LIVING_DEPTH and bool(goes_on)

    def beats_in_one(self, heart_bpm: float) -> float:
        """Give how many beats at this rate fall in one breath."""
        return heart_bpm * self.period_s / 60

    def echoes(self, heart_bpm: float, is_faint: bool) -> bool:
        """Say whether beats at this rate may be only the sharp turns or an overtone of each breath."""
        beats = self.beats_in_one(heart_bpm)
        if not is_faint:
            return beats < 1.2
        return beats < _OVERTONES or abs(beats - 4) < _NEAR_OVERTONE

    def later(self, by_s: float) -> Breaths:
        """Give the same breaths, counted from a later time."""
        tops_s, end_s = self.tops_s - by_s, self.end_s - by_s
        return Breaths(tops_s, self.period_s, self.likeness, self.depth, self.source, end_s, self.is_plain)


def find_breaths(values: Floats, width_s: float) -> Breaths | None:
    """Give the tops of a signal at `SLOW_RATE_HZ`. None if they are too few, or no breaths."""
    values, width = values - values.sum() / len(values), width_s * SLOW_RATE_HZ
    band = loops.smooth(values, _kernel(width, 5))
    ordered = np.sort(band)
    swing = ordered.item(-len(band) // 8) - ordered.item(len(band) // 8)
    places, period = _tops(band, _LEAST_DEPTH * swing)
    if not (swing > 0 and _SHORTEST_S < (period_s := period / SLOW_RATE_HZ) < _LONGEST_S):
        return None
    likeness, depth = _compare(loops.smooth(values, _kernel(width / 2, 16)), places, period)
    # A bed rings about as fast as panting, and its next swing is always like the last.
    likeness *= min(1.0, period_s / _USUAL_S) ** 1.5
    return Breaths((places + 1 - len(band)) / SLOW_RATE_HZ, period_s, likeness, depth)


@compiled
def _tops(band: Floats, least_depth: float) -> tuple[Floats, float]:
    """Give the tops, between samples, from which the signal falls this far on both sides.

    Also give their usual distance, or 0 if they are too few.
    """
    places, steps, count = np.zeros(len(band)), np.zeros(len(band)), 0
    for at in range(1, len(band) - 1):
        if loops.is_top(band, at) and min(_fall(band, at, -1), _fall(band, at, 1)) >= least_depth:
            places[count], count = at + loops.top_offset(band, at), count + 1
    for at in range(count - 1):
        steps[at] = places[at + 1] - places[at]
    return places[:count], loops.ordered(steps[: count - 1])[(count - 1) // 2] if count > 2 else 0.0


@inner
def _fall(band: Floats, top: int, direction: int) -> float:
    """Give how far the signal falls on one side of a top, before it ends or rises above that top."""
    at, lowest = top, band[top]
    while 0 <= at < len(band) and band[at] <= band[top]:
        at, lowest = at + direction, min(lowest, band[at])
    return float(band[top] - lowest)


@compiled
def _compare(wide: Floats, places: Floats, period: float) -> tuple[float, float]:
    """Give the likeness of the breaths between these tops, and the depth of the usual one."""
    count = len(places) - 1
    shapes, usual, likeness = np.zeros((count, _POINTS)), np.zeros(_POINTS), 0.0
    for breath in range(count):
        for point in range(_POINTS):
            place = places[breath] + (places[breath + 1] - places[breath]) * point / _POINTS
            at = int(place)
            shapes[breath, point] = wide[at] + (place - at) * (wide[at + 1] - wide[at])
        _centre(shapes[breath])
    # The median, so that a sigh or the end of a movement does not spoil the other breaths.
    for point in range(_POINTS):
        usual[point] = loops.median(shapes[:, point])
    for breath in range(count):
        loops.add_scaled(shapes[breath], usual, -1.0)
        stray = loops.dot(shapes[breath], shapes[breath]) * count / (count - 1)
        unlikeness = stray / (stray + loops.dot(usual, usual) + 1e-200)
        unlikeness = min(max(unlikeness, _UNLIKENESS_LIMITS[0]), _UNLIKENESS_LIMITS[1])
        lateness = math.log((places[breath + 1] - places[breath]) / period) / _MOST_SPREAD
        likeness += math.log(_NOISE_UNLIKENESS / unlikeness) - min(lateness * lateness / 4, 1.0)
    _centre(usual)
    return likeness / count * (count - 1), math.sqrt(loops.dot(usual, usual) / _POINTS)


@inner
def _centre(values: Floats) -> None:
    mean = loops.total(values) / len(values)
    for at in range(len(values)):
        values[at] -= mean


@lru_cache(maxsize=8)
def _kernel(width: float, times_wider: int) -> Floats:
    """Give the difference of two bells. It passes swings between their widths, and delays nothing."""
    places = np.arange(-round(2.5 * width * times_wider), round(2.5 * width * times_wider) + 1)
    narrow, broad = (np.exp(-0.5 * (places / each) ** 2) for each in (width, width * times_wider))
    return np.asarray(narrow / narrow.sum() - broad / broad.sum())
