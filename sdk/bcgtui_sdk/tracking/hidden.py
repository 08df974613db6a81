"""Notices when an irregular rhythm may have beats that are too weak to see.

A heart that beats early has not filled, and pushes less. A little earlier still, it hardly shows at all,
and two intervals pass for one.
"""

from __future__ import annotations

import math
from collections import deque
from itertools import pairwise
from statistics import fmean, median

from bcgtui_sdk.tracking.chain import IRREGULAR_SPREAD
from bcgtui_sdk.tracking.fit import PEAKED_CLARITY
from bcgtui_sdk.tracking.spectra import RATE_HZ
from bcgtui_sdk.tracking.track import Track

_KEPT_BEATS, _LEAST_BEATS = 150, 20  # About two minutes, and about one window.
_SETTLED_S = -1.5  # A newer beat may still change.
_EARLY_SHARE = 0.2  # The beats after the shortest intervals count as early.
_SEEN_STRENGTH = 0.15  # A weaker beat was only put there by the rhythm.
_WEAKER_SHARE = 0.88  # Early beats are weak if they have under this share of the others' strength,
_VANISHING_STRENGTH = 0.6  # and some of them, two standard deviations down, are this weak.
_UNFILLED_S = (0.34, 0.55)  # How long after the last beat a hidden one may come.
_FAST_S = 0.75  # A rhythm with a longer usual interval has no such early beats.
_REFRACTORY_S = 0.28  # No beat follows another sooner.
_TRACE_STRENGTH, _TRACE_TIMES = 0.24, 2.0  # Its trace in the match: at least, and against other intervals.


class HiddenBeats:
    """Has two signs: early beats that fade away, and faint traces inside long intervals."""

    def __init__(self) -> None:
        self._beats: deque[tuple[float, float]] = deque(maxlen=_KEPT_BEATS)

    def longest_s(self, track: Track, new_s: int) -> float:
        """Take the last `new_s` seconds of a track. Give the longest interval that hides no beat."""
        if track.spread < IRREGULAR_SPREAD or track.clarity < PEAKED_CLARITY:
            return math.inf
        times_s, since_s = track.times_s.tolist(), _SETTLED_S - new_s if self._beats else -math.inf
        for (before_s, time_s), strength in zip(pairwise(times_s), track.strengths[1:].tolist(), strict=True):
            if since_s < time_s <= _SETTLED_S and strength > _SEEN_STRENGTH:
                self._beats.append((time_s - before_s, strength))
        return min(self._by_fading_s(), _by_traces_s(track) if track.period_s < _FAST_S else math.inf)

    def _by_fading_s(self) -> float:
        if len(self._beats) < _LEAST_BEATS:
            return math.inf
        intervals_s, strengths = zip(*sorted(self._beats), strict=True)
        count = round(_EARLY_SHARE * len(strengths))
        early = fmean(strengths[:count])
        spread = math.sqrt(fmean((each - early) ** 2 for each in strengths[:count]))
        fades = early < _WEAKER_SHARE * fmean(strengths[count:]) and early - 2 * spread < _VANISHING_STRENGTH
        early_s = fmean(intervals_s[:count])
        return early_s + _REFRACTORY_S if fades and early_s < _UNFILLED_S[1] else math.inf


def _by_traces_s(track: Track) -> float:
    traces = []
    for before_s, after_s in pairwise(track.times_s.tolist()):
        first = round((before_s + _UNFILLED_S[0]) * RATE_HZ)
        end = round(min(before_s + _UNFILLED_S[1], after_s - _REFRACTORY_S) * RATE_HZ)
        if first < end:
            traces.append((float(track.match[first:end].max()), after_s - before_s))
    least = max(_TRACE_STRENGTH, _TRACE_TIMES * median(trace for trace, _ in traces)) if traces else 0
    # An interval of the usual length is not two.
    found_s = [length_s for trace, length_s in traces if trace > least and length_s > 1.15 * track.period_s]
    return 0.98 * min(found_s, default=math.inf)
