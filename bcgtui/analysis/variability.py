"""Heart rate variability over the last minute of trusted intervals."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

from bcgtui_sdk.events import Beat

WINDOW_S = 60.0
_LEAST_PAIRS = 20
# Whole tenths of a millisecond, so that the running sums never drift.
_TICKS_A_MS = 10


@dataclass(frozen=True)
class Figures:
    rmssd_ms: float | None = None
    sdnn_ms: float | None = None
    pnn50_percent: float | None = None


class Variability:
    """Takes every beat in turn. A difference counts only between intervals that share a beat."""

    def __init__(self) -> None:
        self._before: tuple[float, int] | None = None
        self._terms: deque[tuple[float, tuple[int, ...]]] = deque()
        self._sums = [0] * 6
        self.used = 0
        """How many intervals it has taken in all."""

    def add(self, beat: Beat, believed: bool, pace: float = 1.0) -> None:
        before, self._before = self._before, None
        if beat.interval_s is None or not believed:
            return
        self.used += 1
        ticks = round(beat.interval_s / pace * 1000 * _TICKS_A_MS)
        self._before = beat.time_s, ticks
        pair = (0, 0, 0)
        if before and abs(beat.time_s - beat.interval_s - before[0]) < 0.25 * beat.interval_s:
            change = ticks - before[1]
            pair = (1, change**2, int(abs(change) > 50 * _TICKS_A_MS))
        terms = (1, ticks, ticks**2, *pair)
        self._terms.append((beat.time_s, terms))
        self._sums = [total + term for total, term in zip(self._sums, terms, strict=True)]
        self._forget(beat.time_s)

    def figures(self, now_s: float) -> Figures:
        self._forget(now_s)
        count, total, squares, pairs, changes, large = self._sums
        if pairs < _LEAST_PAIRS:
            return Figures()
        return Figures(
            rmssd_ms=round(math.sqrt(changes / pairs) / _TICKS_A_MS, 1),
            sdnn_ms=round(math.sqrt((count * squares - total**2) / (count * (count - 1))) / _TICKS_A_MS, 1),
            pnn50_percent=round(100 * large / pairs, 1),
        )

    def _forget(self, now_s: float) -> None:
        while self._terms and self._terms[0][0] <= now_s - WINDOW_S:
            _, terms = self._terms.popleft()
            self._sums = [total - term for total, term in zip(self._sums, terms, strict=True)]
