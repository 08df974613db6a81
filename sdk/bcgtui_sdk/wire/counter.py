"""Reads lost and repeated samples off a device's own counter or clock."""

from __future__ import annotations

import math
from collections import deque

from bcgtui_sdk.data import Gap
from bcgtui_sdk.wire.decoder import Batch

# The lowest value and the span of the ranges in which counters wrap, narrowest first.
_RANGES = (
    *((0, span) for span in (10, 16, 100, 2**7, 2**8, 1000, 2**10, 10_000, 2**16, 2**24, 2**32)),
    *((-(span // 2), span) for span in (2**8, 2**16, 2**32)),
)
_MOST_LOST_AT_A_NEW_WRAP = 3
_ROWS_REMEMBERED = 32
_MOST_CATCHING_UP = 256


class Counter:
    """Passes rows on by their stamp, which rises by one for each, or with `is_clock` in milliseconds."""

    def __init__(self, rate_hz: float, is_clock: bool) -> None:
        self._rate_hz = rate_hz
        self._is_clock = is_clock
        self._step = 1000 / rate_hz if is_clock else 1
        self._last: float | None = None
        self._span: int | None = None
        self._recent: deque[tuple[float, list[float]]] = deque(maxlen=_ROWS_REMEMBERED)
        self._late: list[list[float]] = []
        self._late_ms = 0.0

    def add(self, stamp: float, row: list[float], batch: Batch) -> None:
        """A stamp of NaN stands for one that was lost, and is taken to be the next."""
        if not math.isfinite(stamp):
            stamp = math.nan if self._last is None else self._last + self._step
        rise = self._step if self._last is None else self._rise(self._last, stamp)
        # millis() stands still between fast samples, which may well be equal.
        if (rise is None or rise == 0) and self._step >= 1 + self._is_clock and (stamp, row) in self._recent:
            return
        self._recent.append((stamp, row))
        self._last = stamp if math.isfinite(stamp) else None
        if rise is None:
            self._release(batch)
            self._recent = deque([(stamp, row)], _ROWS_REMEMBERED)
            batch.gap(Gap(1 / self._rate_hz, "the device restarted", exact=False))
        elif self._is_clock:
            self._add_by_clock(rise, row, batch)
            return
        elif round(rise) > 1:
            batch.gap(Gap((round(rise) - 1) / self._rate_hz, "lost lines"))
        batch.add([row])

    def _rise(self, last: float, stamp: float) -> float | None:
        """None after a restart."""
        rise = stamp - last
        if rise >= 0:
            return rise if rise < 2**32 else None
        if self._span and 0 < rise + self._span <= self._span / 4 and last < self._span <= 2**16:
            return rise + self._span
        for low, span in _RANGES:
            fits = low <= stamp and last < low + span and span >= 10 * self._step
            if fits and 0 < rise + span <= min((_MOST_LOST_AT_A_NEW_WRAP + 1) * self._step + 1, span / 4):
                self._span = span
                return rise + span
        return None

    def _add_by_clock(self, rise: float, row: list[float], batch: Batch) -> None:
        """A board that was held up, as by printing a message, sends its next samples in a rush.

        So a late row waits until the usual pace is back. Only the time that was not made up is lost.
        """
        if self._late and rise < 0.5 * self._step and len(self._late) < _MOST_CATCHING_UP:
            self._late.append(row)
            self._late_ms += rise
            return
        self._release(batch)
        # millis() is read a little late or early, and on an AVR it sometimes steps by two.
        if rise > max(1.5 * self._step + 1, 2):
            self._late, self._late_ms = [row], rise
        else:
            batch.add([row])

    def _release(self, batch: Batch) -> None:
        if self._late:
            # Rounded towards nothing lost, since the last of them may still have been late.
            if (lost := math.floor(self._late_ms / self._step + 0.4) - len(self._late)) > 0:
                batch.gap(Gap(lost / self._rate_hz, "lost lines"))
            batch.add(self._late)
            self._late = []
