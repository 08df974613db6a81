"""Tells movement from stillness by each second's loudness against the seconds before it."""

from __future__ import annotations

from collections import deque
from statistics import median

from bcgtui_sdk.events import Movement

_LOUD = 4.0
_MEMORY_S = 20
_SETTLE_S = 3
_NEW_NORMAL_S = 10
_LONGEST_PAUSE_S = 3


class MovementJudge:
    """For one channel. Nothing is absolute, so any gain will do."""

    def __init__(self) -> None:
        self._still: deque[float] = deque(maxlen=_MEMORY_S)
        self._loud: list[float] = []
        self._still_s = 0
        self._opening_peak = 0.0

    def judge(self, level: float) -> tuple[bool, bool]:
        """Whether this second is movement, and whether the stillness so far turns out to have been."""
        if len(self._still) >= _SETTLE_S and level > _LOUD * self._usual():
            self._loud.append(level)
            if not self._has_settled():
                return True, False
            self._start_over(self._loud[-_SETTLE_S:])
            return False, False
        self._loud = []
        self._still.append(level)
        self._still_s += 1
        # A run that starts in a movement has nothing to hold it against until the quiet comes.
        if self._still_s <= _MEMORY_S:
            if self._opening_peak > _LOUD * max(recent := list(self._still)[-_SETTLE_S:]):
                self._start_over(recent)
                return False, True
            self._opening_peak = max(self._opening_peak, level)
        return False, False

    def _usual(self) -> float:
        # Above the middle, since a slow heart leaves many seconds with no beat in them.
        return sorted(self._still)[len(self._still) * 7 // 10]

    def _has_settled(self) -> bool:
        """Someone who gets in is louder than the empty bed for good."""
        recent = self._loud[-_SETTLE_S:]
        if len(self._loud) > _SETTLE_S and max(self._loud) > _LOUD * max(recent):
            return max(recent) < 2 * median(recent)
        return len(self._loud) >= _NEW_NORMAL_S

    def _start_over(self, levels: list[float]) -> None:
        self._still = deque(levels, maxlen=_MEMORY_S)
        self._loud = []
        self._still_s = len(levels)
        self._opening_peak = max(levels)


class MovementLog:
    """Joins moving seconds into movements. A turn in bed has pauses, and is still one movement."""

    def __init__(self) -> None:
        self._span_s: tuple[int, int] | None = None

    def add(self, start_s: int, moving: bool) -> list[Movement]:
        """Take the second that starts at `start_s`. Return the movement that it shows to be over."""
        if moving:
            self._span_s = (self._span_s[0] if self._span_s else start_s), start_s + 1
        elif self._span_s and start_s - self._span_s[1] >= _LONGEST_PAUSE_S:
            return self.finish()
        return []

    def finish(self) -> list[Movement]:
        span_s, self._span_s = self._span_s, None
        return [Movement(float(span_s[0]), float(span_s[1] - span_s[0]))] if span_s else []
