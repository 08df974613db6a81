"""Heart rate variability over the last minute."""

from __future__ import annotations

import math
from collections import deque
from operator import add, sub

from bcgtui_sdk import Interval, Measure, Quantity, Second, Value

_WINDOW_S = 60.0
_LEAST_PAIRS = 20
# Whole tenths of a millisecond, so that the running sums never drift.
_TICKS_A_MS = 10


class RecentHrv(Measure):
    """RMSSD, SDNN and pNN50 over the last minute of trusted intervals."""

    name = "hrv"
    quantities = (
        Quantity("rmssd_ms", "RMSSD", "ms", least_span=20),
        Quantity("sdnn_ms", "SDNN", "ms", shown="tables"),
        Quantity("pnn50_percent", "pNN50", "%", shown="tables"),
    )

    def __init__(self) -> None:
        self._last_ticks = 0
        self._terms: deque[tuple[float, tuple[int, ...]]] = deque()
        self._sums = [0] * 6

    def process(self, second: Second) -> list[Value]:
        for interval in second.intervals:
            self._add(interval)
        while self._terms and self._terms[0][0] <= second.time_s - _WINDOW_S:
            self._sums = list(map(sub, self._sums, self._terms.popleft()[1]))
        count, total, squares, pairs, changes, large = self._sums
        if pairs < _LEAST_PAIRS or second.vitals.heart_rate_from != "beats":
            return []
        variance = (count * squares - total**2) / (count * (count - 1))
        return [
            Value("rmssd_ms", round(math.sqrt(changes / pairs) / _TICKS_A_MS, 1)),
            Value("sdnn_ms", round(math.sqrt(variance) / _TICKS_A_MS, 1)),
            Value("pnn50_percent", round(100 * large / pairs, 1)),
        ]

    def _add(self, interval: Interval) -> None:
        ticks = round(interval.duration_s * 1000 * _TICKS_A_MS)
        change, self._last_ticks = ticks - self._last_ticks, ticks
        pair = (1, change**2, int(abs(change) > 50 * _TICKS_A_MS)) if interval.follows else (0, 0, 0)
        self._terms.append((interval.time_s, terms := (1, ticks, ticks**2, *pair)))
        self._sums = list(map(add, self._sums, terms))
