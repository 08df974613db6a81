"""From detections to trusted intervals, and from those to the heart rate."""

from __future__ import annotations

import math
from collections import deque
from itertools import pairwise
from statistics import fmean, median
from typing import NamedTuple

from bcgtui.analysis.detection import FoundBeat
from bcgtui_sdk.events import Beat

RATE_WINDOW_S = 10.0
_SHORTEST_INTERVAL_S = 0.24
LONGEST_INTERVAL_S = 2.2
LEAST_CONFIDENCE = 0.5
# A missed beat doubles an interval and a false one splits it. A steady heart strays far less.
_RHYTHM_TOLERANCE = 0.25
_LEAST_INTERVALS = 3
LEAST_TRUSTED_S = 4.5
_MOST_DOUBT = 0.03  # The standard error of a rate, as a share.
_SWING_INTERVALS = 40  # How many say how much the rate swings.
_FEW_MISSING = 0.3  # As a share of the window. So few cannot move the mean far.


class Rate(NamedTuple):
    bpm: float
    is_sure: bool
    """False where the missing intervals could have made it another."""


class Heart:
    """Follows the beats of one run."""

    def __init__(self) -> None:
        self.latest_s = -1.0
        self._history_s: deque[float] = deque(maxlen=_SWING_INTERVALS)
        self.restart()

    def restart(self) -> None:
        """No interval, and no rate, reaches back across a gap or a movement."""
        self._previous: Beat | None = None
        self._first_s = math.inf
        self._steps_s: deque[float] = deque(maxlen=11)
        self._recent: deque[Beat] = deque()

    def add(self, found: FoundBeat, believable: bool) -> Beat | None:
        """The beat as it is reported, or None if it does not come after the last one."""
        time_s, confidence = round(found.time_s, 4), round(float(found.detection.confidence), 3)
        if not time_s > self.latest_s or time_s < 0:
            return None
        interval_s = self._trusted_interval_s(time_s, found) if believable else None
        self.keep(Beat(time_s, interval_s, confidence))
        return self._previous

    def keep(self, beat: Beat) -> None:
        """Take the next beat, whose interval is already judged."""
        self._previous = beat
        self._first_s, self.latest_s = min(self._first_s, beat.time_s), beat.time_s
        if beat.interval_s is not None:
            self._recent.append(beat)
            self._history_s.append(beat.interval_s)
        while self._recent and self._recent[0].time_s <= beat.time_s - RATE_WINDOW_S:
            self._recent.popleft()

    def rate(self, now_s: int, latency_s: float, last_intervals: int | None) -> Rate | None:
        """Give 60 over the mean trusted interval of the 10 s that end at the last decided time."""
        if not self._recent or now_s - self._recent[-1].time_s > latency_s + LONGEST_INTERVAL_S + 1:
            return None
        intervals_s = [beat.interval_s for beat in self._recent if beat.interval_s]
        if len(intervals_s) < _LEAST_INTERVALS or sum(intervals_s) < LEAST_TRUSTED_S:
            return None
        used_s = intervals_s[-(last_intervals or 0) :]
        return Rate(
            round(60 * len(used_s) / sum(used_s), 2),
            self._doubt(intervals_s, now_s - latency_s) < _MOST_DOUBT,
        )

    def _doubt(self, intervals_s: list[float], decided_s: float) -> float:
        """Give the standard error, as a share, that the missing intervals leave in the mean of all."""
        count, total_s, last_s = len(intervals_s), sum(intervals_s), self._recent[-1].time_s
        span_s = max(
            last_s - self._recent[0].time_s + intervals_s[0], min(RATE_WINDOW_S, last_s - self._first_s)
        )
        missing = max(0.0, 1 - total_s / span_s)
        variance = (count * sum(each * each for each in intervals_s) / total_s**2 - 1) / (count - 1) * missing
        unknown = missing + max(0.0, decided_s - last_s) / RATE_WINDOW_S
        if unknown > _FEW_MISSING:
            # Neighbouring intervals are alike. So where the rate swings, a run of them is off together.
            variance += self._swing() * unknown**2
        return math.sqrt(max(0.0, variance))

    def _swing(self) -> float:
        """Give the variance that neighbouring intervals share, relative to their mean."""
        mean_s = fmean(self._history_s)
        return max(0.0, fmean((a - mean_s) * (b - mean_s) for a, b in pairwise(self._history_s))) / mean_s**2

    def _trusted_interval_s(self, time_s: float, found: FoundBeat) -> float | None:
        detection, previous = found.detection, self._previous
        if detection.follows is False or detection.confidence < LEAST_CONFIDENCE:
            return None
        if detection.interval_s is not None:
            step_s = float(detection.interval_s)
        elif previous is not None and previous.confidence >= LEAST_CONFIDENCE:
            step_s = time_s - previous.time_s
        else:
            return None
        if not _SHORTEST_INTERVAL_S <= step_s <= LONGEST_INTERVAL_S:
            return None
        if detection.follows is None:
            self._steps_s.append(step_s)
            usual_s = median(self._steps_s)
            if abs(step_s - usual_s) > _RHYTHM_TOLERANCE * usual_s:
                return None
        return round(step_s, 4)
