"""From detections to trusted intervals, and from those to the heart rate."""

from __future__ import annotations

import math
from collections import deque
from itertools import pairwise
from statistics import fmean, median

from bcgtui.analysis.detection import FoundBeat
from bcgtui_sdk.events import Beat

RATE_WINDOW_S = 10.0
_SHORTEST_INTERVAL_S = 0.24
_LONGEST_INTERVAL_S = 2.2
_LEAST_CONFIDENCE = 0.5
# A missed beat doubles an interval and a false one splits it. A steady heart strays far less.
_RHYTHM_TOLERANCE = 0.25
_LEAST_INTERVALS = 3
_LEAST_TRUSTED_S = 4.5
_MOST_DOUBT = 0.03
_SWING_INTERVALS = 40
_FEW_MISSING = 0.25


class Heart:
    """Follows the beats of one run."""

    def __init__(self) -> None:
        self.latest_s = -1.0
        self._minute_s: deque[float] = deque(maxlen=_SWING_INTERVALS)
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
        self._previous = Beat(time_s, interval_s, confidence)
        self._first_s, self.latest_s = min(self._first_s, time_s), time_s
        if interval_s is not None:
            self._recent.append(self._previous)
            self._minute_s.append(interval_s)
        while self._recent and self._recent[0].time_s <= time_s - RATE_WINDOW_S:
            self._recent.popleft()
        return self._previous

    def rate_bpm(self, now_s: int, latency_s: float, last_intervals: int | None = None) -> float | None:
        """60 over the mean trusted interval of the 10 s that end at the last decided time."""
        if not self._recent or now_s - self._recent[-1].time_s > latency_s + _LONGEST_INTERVAL_S + 1:
            return None
        intervals_s = [beat.interval_s for beat in self._recent if beat.interval_s]
        if len(intervals_s) < _LEAST_INTERVALS or sum(intervals_s) < _LEAST_TRUSTED_S:
            return None
        if self._doubt(intervals_s, now_s - latency_s) > _MOST_DOUBT:
            return None
        return round(60 / fmean(intervals_s[-(last_intervals or 0) :]), 2)

    def _doubt(self, intervals_s: list[float], decided_s: float) -> float:
        """Give the standard error, as a share, that the missing intervals leave in the mean of all."""
        count, total_s = len(intervals_s), sum(intervals_s)
        span_s = self._recent[-1].time_s - self._recent[0].time_s + intervals_s[0]
        span_s = max(span_s, min(RATE_WINDOW_S, self._recent[-1].time_s - self._first_s))
        variation = count * sum(each * each for each in intervals_s) / total_s**2 - 1
        missing = 1 - total_s / span_s
        # Neighbouring intervals are alike. So where the rate swings, all the missing ones are off together.
        late = min(1.0, max(0.0, missing) + max(0.0, decided_s - self._recent[-1].time_s) / RATE_WINDOW_S)
        return math.sqrt(
            max(0.0, variation / (count - 1) * missing) + (late > _FEW_MISSING and self._swing() * late**2)
        )

    def _swing(self) -> float:
        """Give the variance that neighbouring intervals share, relative to their mean."""
        mean_s = fmean(self._minute_s)
        return max(0.0, fmean((a - mean_s) * (b - mean_s) for a, b in pairwise(self._minute_s))) / mean_s**2

    def _trusted_interval_s(self, time_s: float, found: FoundBeat) -> float | None:
        detection, previous = found.detection, self._previous
        if detection.follows is False or detection.confidence < _LEAST_CONFIDENCE:
            return None
        if detection.interval_s is not None:
            step_s = float(detection.interval_s)
        elif previous is not None and previous.confidence >= _LEAST_CONFIDENCE:
            step_s = time_s - previous.time_s
        else:
            return None
        if not _SHORTEST_INTERVAL_S <= step_s <= _LONGEST_INTERVAL_S:
            return None
        if detection.follows is None:
            self._steps_s.append(step_s)
            usual_s = median(self._steps_s)
            if abs(step_s - usual_s) > _RHYTHM_TOLERANCE * usual_s:
                return None
        return round(step_s, 4)
