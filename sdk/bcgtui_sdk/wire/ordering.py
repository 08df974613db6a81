"""Puts messages back in order by their counter or time. It is told the time and never reads it."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from bcgtui_sdk.wire.counter import SPANS

WAIT_S = 0.25
"""How long a missing message is waited for. It is too short for the core to suspect a pause."""
MOST_HELD = 100
"""Fewer than half the numbers of an 8-bit counter, so that before and after can be told apart."""
_LEAST_AFTER_A_RESTART = 3
_NEXT_STEPS = 1.5


class _Message(NamedTuple):
    stamp: float
    data: bytes
    at_s: float
    number: int


class MessageOrder:
    """Passes on a message that is the next at once. Others wait for those that are missing before them.

    Repeated messages, and those that come too late, are dropped. The decoder makes the gaps.
    """

    def __init__(self) -> None:
        self.strays = 0
        """How many messages were dropped because their stamp was far ahead of all the others."""
        self._steps: deque[float] = deque(maxlen=9)
        self._step = 0.0
        self.reset()

    def reset(self) -> None:
        self._last: float | None = None
        self._same_stamp: deque[bytes] = deque(maxlen=MOST_HELD)
        self._held: list[_Message] = []
        self._ready: list[bytes] = []
        self._span: float = SPANS[0]
        self._count = 0
        self._flowed_at_s = -math.inf

    def add(self, stamp: float | None, data: bytes, at_s: float) -> None:
        """Take a message. One with no stamp has no place, and goes straight on."""
        if stamp is None:
            self._ready.append(data)
            return
        if abs(stamp) >= self._span:
            self._span = next((span for span in SPANS if abs(stamp) < span), math.inf)
        self._count += 1
        message, rise = _Message(stamp, data, at_s, self._count), self._rise(stamp)
        if 0 <= rise <= _NEXT_STEPS * self._step:
            self._flowed_at_s = at_s
            self._release(message)
            self._release_followers(message)
        else:
            self._held.append(message)
            if len(self._held) > MOST_HELD:
                self._stop_waiting()

    def take(self, now_s: float) -> list[bytes]:
        """Return the messages that are due, in order."""
        while self._held and now_s - max(self._flowed_at_s, min(each.at_s for each in self._held)) >= WAIT_S:
            if not self._stop_waiting():
                break
        ready, self._ready = self._ready, []
        return ready

    def _rise(self, stamp: float) -> float:
        """Give the distance from the last stamp. A counter wraps at the first usual span that holds it."""
        rise, span = 0.0 if self._last is None else stamp - self._last, self._span
        return rise if math.isinf(span) else (rise + span / 2) % span - span / 2

    def _release(self, message: _Message) -> None:
        if message.stamp != self._last:
            if (rise := self._rise(message.stamp)) > 0:
                self._steps.append(rise)
                self._step = sorted(self._steps)[(len(self._steps) - 1) // 2]
            self._same_stamp.clear()
        # Teleplot sends a message for each name, all with one stamp.
        if message.data not in self._same_stamp:
            self._same_stamp.append(message.data)
            self._ready.append(message.data)
        self._last = message.stamp

    def _release_followers(self, released: _Message) -> None:
        if not self._held:
            return
        before = None
        # Again after any progress: with a counter that wraps soon, what seemed behind may now be next.
        while len(self._held) != before:
            before = len(self._held)
            waiting, self._held = sorted(self._held, key=lambda each: self._rise(each.stamp)), []
            for each in waiting:
                if 0 <= self._rise(each.stamp) <= _NEXT_STEPS * self._step:
                    self._release(each)
                else:
                    self._held.append(each)
        waiting, self._held = self._held, []
        for each in waiting:
            rise = self._rise(each.stamp)
            if rise > 0 and released.number - each.number > MOST_HELD:
                self.strays += 1
            # One that lies behind is late only if the old count went on after it. Else it starts a new one.
            elif rise > 0 or each.number > released.number:
                self._held.append(each)

    def _stop_waiting(self) -> bool:
        """Go on past what is missing. Return False if there is too little to go by."""
        if ahead := [each for each in self._held if self._rise(each.stamp) >= 0]:
            first = min(ahead, key=lambda each: self._rise(each.stamp))
        elif len(self._held) >= _LEAST_AFTER_A_RESTART:
            first = min(self._held, key=lambda each: each.number)
        else:
            return False
        self._held.remove(first)
        self._release(first)
        self._release_followers(first)
        return True
