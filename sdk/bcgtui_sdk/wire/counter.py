"""Reads lost and repeated samples off a device's own counter or clock."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from typing import Literal, TypeAlias

from bcgtui_sdk.data import Block, Gap
from bcgtui_sdk.wire.decoder import Batch

SPANS = (10, 16, 100, 2**7, 2**8, 1000, 2**10, 10_000, 2**16, 2**24, 2**32)
# The lowest value and the span of the ranges in which counters wrap, narrowest first.
_RANGES = (
    *((0, span) for span in SPANS),
    *((-(span // 2), span) for span in (2**8, 2**16, 2**32)),
)
_MOST_LOST_AT_A_NEW_WRAP = 3
_ROWS_REMEMBERED = 32
_MOST_CATCHING_UP = 256
_LONGEST_WRAP_S = 10

Rows: TypeAlias = Sequence[Sequence[float]]
TimeUnit: TypeAlias = Literal["ms", "us", "s"]


class Counter:
    """Passes rows on by their stamp, which rises by one for each, or with `is_clock` is a time.

    Several rows may share a stamp, as a run. A counter may then count either rows or runs.
    """

    def __init__(self, rate_hz: float, is_clock: bool, unit: TimeUnit = "ms") -> None:
        self._rate_hz = rate_hz
        self._is_clock = is_clock
        # Seconds are taken as milliseconds, so that one tick is always about the rounding of a stamp.
        self._gain = 1000 if is_clock and unit == "s" else 1
        self._ticks_a_second = 1e6 if unit == "us" else 1000
        self._step = self._row_step = self._ticks_a_second / rate_hz if is_clock else 1
        self._passed_over: deque[float] = deque(maxlen=_ROWS_REMEMBERED)
        self._last: float | None = None
        self._span: int | None = None
        self._recent: deque[tuple[float, Rows]] = deque(maxlen=_ROWS_REMEMBERED)
        self._late: list[Rows] = []
        self._late_ms = 0.0
        self._run_rows = 0
        self._counts_runs = self._runs_vary = False

    def pass_over(self, stamp: float) -> None:
        """Note the number of a message that holds no sample, so that it is not taken for a lost one."""
        if not self._is_clock:
            self._passed_over.append(stamp)

    def add_run(self, stamp: float, rows: Rows, batch: Batch) -> None:
        """A stamp of NaN stands for one that was lost, and is taken to be the next."""
        stamp *= self._gain
        before = self._run_rows or len(rows)
        # A clock may be read at either end of a run.
        stepped_rows = max(before, len(rows)) if self._is_clock else 1 if self._counts_runs else before
        self._step = self._row_step * stepped_rows
        if not math.isfinite(stamp):
            stamp = math.nan if self._last is None else self._last + self._step
        rise = self._step if self._last is None else self._rise(self._last, stamp)
        if self._passed_over and rise and (last := self._last) is not None:
            rise -= sum(0 < (self._rise(last, each) or 0) < rise for each in set(self._passed_over))
            self._passed_over.clear()
        # millis() stands still between fast samples, which may well be equal.
        if not rise and self._step >= 1 + self._is_clock and (stamp, rows) in self._recent:
            return
        self._recent.append((stamp, rows))
        self._last = stamp if math.isfinite(stamp) else None
        self._runs_vary, self._run_rows = self._runs_vary or len(rows) != before, len(rows)
        if rise is None:
            self._release(batch)
            self._recent = deque([(stamp, rows)], _ROWS_REMEMBERED)
            batch.gap(Gap(1 / self._rate_hz, "the device restarted", exact=False))
        elif self._is_clock:
            self._add_by_clock(rise, rows, batch)
            return
        elif self._counts_runs or 0 < round(rise) < before:
            self._counts_runs = True
            self._lose_runs(round(rise) - 1, batch)
        elif round(rise) > before:
            batch.gap(Gap((round(rise) - before) / self._rate_hz, "lost lines"))
        batch.add(rows)

    def end_input(self) -> list[Block | Gap]:
        """Return the rows that still wait."""
        self._release(batch := Batch())
        return batch.take()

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

    def _add_by_clock(self, rise: float, rows: Rows, batch: Batch) -> None:
        """A board that was held up, as by printing a message, sends its next samples in a rush.

        So a late row waits until the usual pace is back. Only the time that was not made up is lost.
        """
        if self._late and rise < 0.5 * self._step and len(self._late) < _MOST_CATCHING_UP:
            self._late.append(rows)
            self._late_ms += rise
            return
        self._release(batch)
        # millis() is read a little late or early, and on an AVR it sometimes steps by two.
        if rise > max(1.5 * self._step + 1, 2):
            self._late, self._late_ms = [rows], rise
        else:
            batch.add(rows)

    def _release(self, batch: Batch) -> None:
        if self._late:
            # Rounded towards nothing lost, since the last of them may still have been late.
            self._lose_runs(math.floor(self._late_ms / self._step + 0.4) - len(self._late), batch)
            for rows in self._late:
                batch.add(rows)
            self._late = []

    def _lose_runs(self, count: int, batch: Batch) -> None:
        if count > 0:
            batch.gap(Gap(count * self._run_rows / self._rate_hz, "lost lines", exact=not self._runs_vary))


class OwnTimes(Counter):
    """Gives each row its stamp as its time, and makes no gaps. After a restart the time goes back."""

    _wrapped = 0.0

    def add_run(self, stamp: float, rows: Rows, batch: Batch) -> None:
        """A stamp is the time of the last row of its run. Rows with no stamp have no place, and are lost."""
        stamp *= self._gain
        self._step = span = self._row_step * len(rows)
        if not math.isfinite(stamp):
            return
        if self._last is not None:
            rise = self._rise(self._last, stamp)
            # A polled board may pause for any time, also just as its clock wraps.
            if rise is None and 0 < stamp - self._last + 2**32 < _LONGEST_WRAP_S * self._ticks_a_second:
                rise = stamp - self._last + 2**32
            if rise == 0 and self._step >= 2 and (stamp, rows) in self._recent:
                return
            self._wrapped = 0.0 if rise is None else self._wrapped + round(rise - (stamp - self._last))
            span = rise if rise is not None and rise < 1.5 * span else span
        self._recent.append((stamp, rows))
        self._last, end = stamp, stamp + self._wrapped
        before = range(len(rows) - 1, -1, -1)
        batch.add(rows, [(end - span * count / len(rows)) / self._ticks_a_second for count in before])
