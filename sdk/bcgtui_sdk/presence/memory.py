"""Remembers how loud and how heavy the bed was, with and without somebody in it."""

from __future__ import annotations

import math
from collections import deque
from itertools import compress
from statistics import median

_LEARNING_S = 10  # A remembered value follows the signal with this time constant.
_RISING_S = 300  # A body's loudness is slow to rise, since the next posture may be as quiet as any so far.
_STEADY_S = 3  # A load is the mean of this many seconds, and its swing is their range.
_WEIGHT_SWINGS = 8.0  # A change of load that is this many times its swing is a weight.
_QUIETER = 4.0  # An empty bed is at least this many times quieter than a visible body.
_LOUDER = 2.5  # A bed that is this many times louder than when it was empty has something on it.
_HEAVE, _HEAVE_S = (
    1.25,
    60,
)  # A load heaves if it bends by this many times the loudness, in half of this time.
_SOMETHING_VOTE = 0.3  # That need not be a body.


class Memory:
    """Nothing is absolute, so any gain, offset and polarity will do."""

    def __init__(self, channel_count: int) -> None:
        self._channels = [_Channel() for _ in range(channel_count)]
        self._heard: list[_Channel] = []

    def compare(self, levels: list[float], loads: list[float]) -> tuple[float | None, float | None]:
        """Give the votes of a second's loudness and of its load: -1 for nobody, 1 for somebody, or None."""
        self._heard = list(compress(self._channels, map(_Channel.hear, self._channels, levels, loads)))
        by_level = [each.level_vote for each in self._heard if each.level_vote is not None]
        by_load = [each.load_vote for each in self._heard if each.load_vote is not None]
        # A body may lie on only one of several load cells.
        return median(by_level) if by_level else None, max(by_load) if by_load else None

    @property
    def heaves(self) -> bool:
        """Whether the baseline moves as under somebody who talks. A sensor that drifts much does so too."""
        return any(2 * sum(each.heaves) > len(each.heaves) for each in self._heard)

    def learn(self, in_bed: bool | None, is_alive: bool) -> None:
        """Say who was there in the second last compared, and whether a heart or breathing showed."""
        for channel in self._heard:
            channel.learn(in_bed, is_alive)


class _Channel:
    """Loudness is kept as its logarithm."""

    def __init__(self) -> None:
        self._loads: deque[float] = deque(maxlen=_STEADY_S)
        self._recent: deque[tuple[float, float]] = deque(maxlen=_LEARNING_S)
        self.heaves: deque[bool] = deque(maxlen=_HEAVE_S)
        self._log = self._swing = self._empty_swing = self._alive_load = 0.0
        self._empty_log: float | None = None
        self._alive_log: float | None = None
        self._empty_load: float | None = None
        self._weight: float | None = None
        self.level_vote: float | None = None
        self.load_vote: float | None = None

    def hear(self, level: float, load: float) -> bool:
        if level > 0:
            self._loads.append(load)
            self._log, self._swing = math.log(level), max(self._loads) - min(self._loads) + level
            self._recent.append((self._log, load))
            if len(self._loads) == _STEADY_S:
                self.heaves.append(abs(self._loads[0] - 2 * self._loads[1] + load) > _HEAVE * level)
            self.level_vote, self.load_vote = self._by_level(load), self._by_load(load)
        return level > 0

    def _by_level(self, load: float) -> float | None:
        if self._alive_log is None:
            if self._empty_log is None:
                return None
            return min(_vote(self._log - math.log(_LOUDER) - self._empty_log), _SOMETHING_VOTE)
        # Half way to the empty bed, or where that is not known, as quiet as any empty bed is.
        quieter = math.log(_QUIETER)
        middle = (
            -quieter
            if self._empty_log is None
            else min((self._empty_log - self._alive_log) / 2, -quieter / 2)
        )
        vote = _vote(self._log - self._alive_log - middle)
        # A force sensor may be as loud without its load as with it.
        return None if vote > 0 and abs(load - self._alive_load) > _WEIGHT_SWINGS**2 * self._swing else vote

    def _by_load(self, load: float) -> float | None:
        if self._empty_load is None:
            return None
        weight = self._weight or load - self._empty_load
        if abs(weight) < _WEIGHT_SWINGS * max(self._swing, self._empty_swing):
            return None
        return _vote(2 * (load - self._empty_load) / weight - 0.75)

    def learn(self, in_bed: bool | None, is_alive: bool) -> None:
        load, is_loaded = self._loads[-1], (self.load_vote or 0) > 0
        if is_alive:
            # The trackers still show a heart for some seconds after it has gone.
            log = max(self._log, self._recent[0][0])
            time_s = _RISING_S if self._alive_log is not None and log > self._alive_log else _LEARNING_S
            self._alive_log, self._alive_load = _follow(self._alive_log, log, time_s), self._recent[0][1]
        if in_bed and is_loaded and self._empty_load is not None:
            self._weight = _follow(self._weight, load - self._empty_load, _LEARNING_S)
        elif is_alive and (self.load_vote is not None or self._empty_log is None):
            # The sensor lets a weight fade, or somebody was there already when the first load was taken.
            self._weight = self._empty_load = None
        is_empty = in_bed is False and (self.level_vote or 0) <= 0
        if is_empty:
            self._empty_log = _follow(self._empty_log, self._log, _LEARNING_S)
        # Until something shows life or weight, the first load is taken for that of the empty bed.
        is_first = self._alive_log is None and self._empty_log is None and self._weight is None
        is_steady = len(self._loads) == _STEADY_S and not is_loaded
        if is_steady and (
            is_empty or (is_first and (self._empty_load is None or self._swing < 2 * self._empty_swing))
        ):
            self._empty_load, self._empty_swing = sum(self._loads) / _STEADY_S, self._swing


def _follow(old: float | None, new: float, time_s: int) -> float:
    return new if old is None else old + (new - old) / time_s


def _vote(lead: float) -> float:
    return max(-1.0, min(1.0, 2 * lead))
