"""Reports each breath once, and gives the breathing rate."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Sequence

from bcgtui.analysis.resample import DELAY_S
from bcgtui_sdk.events import Breath
from bcgtui_sdk.presence import Breaths

RATE_WINDOW_S = 30.0
# As shares of the usual interval.
_TURNED = 0.35  # A top counts when this much has followed it. Before that, its time still moves.
_SHORTEST, _LONGEST = 0.55, 1.9  # An interval outside these has a false top, or lacks one.
_LEAST_INTERVALS = 3
_MOST_VARIATION = 0.3  # The standard deviation of the intervals, as a share of their mean.
_SHORT_S = 3  # A longer movement often changes the breathing.
_LOOK_S = 4  # Breaths are looked for this often.


class Breathing:
    """Follows the breaths of one run."""

    def __init__(self) -> None:
        self._latest_s, self._since_s = -math.inf, 0
        self._unseen_s = 0
        self._source: int | None = None
        self._recent: deque[tuple[float, float]] = deque()
        self._mean_s, self._is_steady = 0.0, False

    def interrupt(self, now_s: int) -> None:
        """No interval reaches across a gap or a movement. After a short one, the rate goes on."""
        self._unseen_s += 1
        if self._unseen_s > _SHORT_S:
            self._recent.clear()
        self._source, self._since_s = None, now_s

    def follow(self, now_s: int, found: Breaths | None) -> list[Breath]:
        """Give the breaths that are decided at this second."""
        self._unseen_s = 0
        if found is None:
            return []
        breaths, period_s = [], found.period_s
        tops_s = found.tops_s.tolist()
        end = bisect_left(tops_s, min(0, found.end_s - _TURNED * period_s))
        for top_s in tops_s[bisect_left(tops_s, self._latest_s - now_s + DELAY_S) : end]:
            time_s = round(now_s - DELAY_S + top_s, 2)
            step_s = round(time_s - self._latest_s, 2)
            if step_s > _SHORTEST * period_s and time_s >= self._since_s:
                is_trusted = found.source == self._source and step_s < _LONGEST * period_s
                self._latest_s, self._source = time_s, found.source
                breaths.append(Breath(time_s, step_s if is_trusted else None))
        self.keep(breaths)
        return breaths

    def keep(self, breaths: Sequence[Breath]) -> None:
        """Take the breaths of a usable second, whose intervals are already judged."""
        self._unseen_s = 0
        if not breaths:
            return
        self._latest_s = breaths[-1].time_s
        self._recent += [(each.time_s, each.interval_s) for each in breaths if each.interval_s]
        while self._recent and self._recent[0][0] - self._recent[0][1] / 2 <= self._latest_s - RATE_WINDOW_S:
            self._recent.popleft()
        intervals_s = [interval_s for _, interval_s in self._recent]
        self._mean_s = sum(intervals_s) / max(len(intervals_s), 1)
        variance = sum([(each - self._mean_s) ** 2 for each in intervals_s]) / max(len(intervals_s), 1)
        self._is_steady = variance <= (_MOST_VARIATION * self._mean_s) ** 2

    def rate_bpm(self, now_s: int) -> float | None:
        """Give 60 over the mean trusted interval of the 30 s that end at the last breath."""
        if len(self._recent) < _LEAST_INTERVALS or not self._is_steady:
            return None
        is_stale = now_s - self._recent[-1][0] > _LONGEST * self._mean_s + _LOOK_S
        return None if is_stale else round(60 / self._mean_s, 2)
