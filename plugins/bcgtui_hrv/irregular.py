"""Finds times of irregular rhythm. It is a flag, not a diagnosis.

The intervals of a minute are irregular if all of this is true:

- The median change of interval is over 7%, at each lag from 1 to 6 beats.
- They do not follow the breath: no such lag has a correlation under -0.55.
- Under 17% of all pairs of intervals are within 2.5% of each other.
"""

from __future__ import annotations

from bisect import bisect_right
from collections import deque
from collections.abc import Iterable
from statistics import median

from bcgtui_sdk import Episode, Interval

KIND = "irregular-rhythm"
STEP_S = 10
LATEST_S = 150
"""An episode is known this long at most after it begins."""

_WINDOW_S = 60
_LAGS = (4, 6)  # At least, and at most. A slow breath takes six beats.
_LEAST_PAIRS = 15  # At each lag.
_LEAST_CHANGE = 0.07
_SWINGING = -0.55  # The correlation of intervals that lie half a deep breath apart.
_NEAR, _MOST_NEAR_SHARE = 0.025, 0.17
_SURE_STEPS = 3
_LONGEST_BREAK_S = 40


def is_irregular(intervals: Iterable[Interval]) -> bool | None:
    """Say whether the intervals have no order. None if they are too few.

    Breathing changes the rhythm smoothly, and extra beats come in patterns. Both leave a lag at which
    intervals are alike, or many intervals of the same length.
    """
    lengths_s, runs, run = list[float](), list[int](), 0
    for each in intervals:
        lengths_s.append(each.duration_s)
        runs.append(run := run + 1 if each.follows and runs else 0)
    usual_s = median(lengths_s or [0])
    for lag in range(1, _LAGS[1] + 1):
        lagged = zip(lengths_s, lengths_s[lag:], runs[lag:], strict=False)
        pairs = [(before - usual_s, after - usual_s) for before, after, run in lagged if run >= lag]
        if len(pairs) < _LEAST_PAIRS:
            if lag <= _LAGS[0]:
                return None
            break
        if median([abs(after - before) for before, after in pairs]) < _LEAST_CHANGE * usual_s:
            return False
        if sum([a * b for a, b in pairs]) < _SWINGING * sum([a * a + b * b for a, b in pairs]) / 2:
            return False
    lengths_s.sort()
    near = sum(bisect_right(lengths_s, each * (1 + _NEAR)) - at - 1 for at, each in enumerate(lengths_s))
    return near < _MOST_NEAR_SHARE * len(lengths_s) * (len(lengths_s) - 1) / 2


class IrregularSpells:
    """Judges the last minute every `STEP_S`. A verdict counts for the middle of its minute."""

    def __init__(self) -> None:
        self.intervals: deque[Interval] = deque()
        self.judged_s = self.irregular_s = 0
        self.since_s: float | None = None
        """The start of the episode that is going on."""
        self._first_s = self._last_s = 0.0
        self._steps = self._uncounted_s = 0

    def step(self, now_s: int) -> list[Episode]:
        while self.intervals and self.intervals[0].time_s <= now_s - _WINDOW_S:
            self.intervals.popleft()
        verdict = is_irregular(self.intervals)
        if verdict is not None:
            self.judged_s += STEP_S
            self._uncounted_s += STEP_S
        if verdict:
            # Where trusted beats begin or end, the minute's middle is that of its beats.
            middle_s = self.intervals[len(self.intervals) // 2].time_s
            if not self._steps:
                self._first_s, self._uncounted_s = max(0, round(middle_s - STEP_S)), STEP_S
            self._steps, self._last_s = self._steps + 1, min(now_s, round(middle_s + STEP_S))
            if self._steps >= _SURE_STEPS:
                self.irregular_s, self._uncounted_s = self.irregular_s + self._uncounted_s, 0
            if self._steps == _SURE_STEPS:
                self.since_s = self._first_s
                return [Episode(KIND, self.since_s)]
        elif self.since_s is None or now_s - _WINDOW_S / 2 - self._last_s > _LONGEST_BREAK_S:
            return self.end()
        return []

    def end(self) -> list[Episode]:
        since_s, self.since_s, self._steps = self.since_s, None, 0
        return [] if since_s is None else [Episode(KIND, since_s, self._last_s - since_s)]
