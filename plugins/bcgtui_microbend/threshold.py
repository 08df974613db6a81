"""The paper's adaptive threshold."""

from __future__ import annotations

from collections import deque
from statistics import fmean


class AdaptiveThreshold:
    """A share of the mean recent peak, which steps down for each interval that passes with no beat."""

    def __init__(
        self, first_maximum: float, share: float, memory: int, cap: float, step: float, rate_hz: int
    ) -> None:
        self._share = share
        self._cap = cap
        self._step = step
        self._heights: deque[float] = deque(maxlen=memory)
        self._intervals: deque[int] = deque(maxlen=memory)
        self._level = share * first_maximum
        self._last_height = first_maximum
        self._last_sample = 0
        # Until an interval has been seen, take the heart to beat once a second.
        self._interval = float(rate_hz)

    def at(self, sample: int) -> float:
        # Half an interval of grace, or every beat that is slightly late would count as missed.
        missed = max(0, int((sample - self._last_sample) / self._interval - 0.5))
        return max(0.0, self._level - missed * self._step * self._last_height)

    def add_peak(self, sample: int, height: float) -> None:
        if self._heights:
            height = min(height, self._cap * self._heights[-1])
            self._intervals.append(sample - self._last_sample)
            self._interval = fmean(self._intervals)
        self._heights.append(height)
        self._level = self._share * fmean(self._heights)
        self._last_sample, self._last_height = sample, height
