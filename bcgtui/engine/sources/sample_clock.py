"""Holds the sample count against the host's clock, to size gaps. It is told the time and never reads it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import TypeGuard

from bcgtui.engine.sources.clock_offset import ClockOffset
from bcgtui_sdk import Block, Gap

_SUSPECT_SILENCE_S = 0.7
_LEAST_MISSING_S = 0.35
# Samples that were only held up come faster than real time, until they have caught up.
_SETTLE_S = 0.6
_CATCHING_UP = 0.2
_LONGEST_HOLD_S = 10.0
# What comes first after an outage may be a burst, so the growing gap stays this far behind.
_MARGIN_S = 1.0
# A count that claims this much more than the clock has seen comes from a board that was reset.
_LARGEST_EXCESS_S = 5.0


def is_gap_of_all(item: object) -> TypeGuard[Gap]:
    return isinstance(item, Gap) and not item.groups


class SampleClock:
    """Counts in samples of `rate_hz`, the rate of the first group.

    Of the groups in `rates_hz`, the one that is furthest on sets the time. A gap of only some groups is
    sized already, and counts like samples.
    """

    def __init__(self, rate_hz: float, rates_hz: Mapping[int, float] | None = None) -> None:
        self._rate_hz = rate_hz
        self._rates_hz = rates_hz or {0: rate_hz}
        self._counts = dict.fromkeys(self._rates_hz, 0.0)
        self._offset = ClockOffset()
        self._passed_s = 0.0
        self._lost = 0
        self._begin_holding()

    @property
    def samples(self) -> int:
        """How many were passed on so far, lost ones included."""
        return round(self._passed_s * self._rate_hz) + self._lost

    @property
    def lost_s(self) -> float:
        return self._lost / self._rate_hz

    @property
    def is_holding(self) -> bool:
        return self._first_at_s is not None

    def time_at(self, at_s: float) -> float | None:
        """Give the device's time at a time of the host. In an outage it goes on as the gap does."""
        if not self._offset.is_known:
            return None
        last_at_s = self._offset.last_at_s
        return last_at_s - self._offset.lag_s + self.pace * (at_s - last_at_s)

    def _begin_holding(self) -> None:
        self._held: list[Block | Gap] = []
        self._first_at_s: float | None = None
        self._last_at_s = 0.0
        self._checked: tuple[float, float] | None = None
        self._outage: str | None = None
        self._fed_s = 0.0
        self._arrivals: list[tuple[float, float]] = []
        """The time and lag of what has come since the last gap that the link reported."""

    @property
    def pace(self) -> float:
        """The measured rate over the declared one, once that is surely off. Else 1."""
        return self._offset.sure_pace

    def clock_pairs(self, with_first: bool = False) -> list[tuple[int, float]]:
        """Give a recent sample with the host's time, and perhaps that from which the rate is measured."""
        arrivals = [self._offset.first if with_first else None, self._offset.quickest]
        return [(round((each.at_s - each.lag_s) * self._rate_hz), each.at_s) for each in arrivals if each]

    @property
    def measured_rate_hz(self) -> float | None:
        return None if (pace := self._offset.pace) is None else self._rate_hz * pace

    def arrive(self, items: Sequence[Block | Gap], at_s: float) -> list[Block | Gap]:
        """Take what a link read. Return what can be passed on; the rest waits until its gap is sized."""
        for item in items:
            self._hold(item, at_s)
        if all(map(is_gap_of_all, items)):
            return []
        if any(map(is_gap_of_all, items)):
            self._arrivals.clear()
        self._arrivals.append((at_s, self._lag_s(at_s)))
        if not self._offset.is_known or not self._is_in_doubt():
            return self._release()
        return self._resolve() if self._has_settled() else []

    def count(self, items: Sequence[Block | Gap]) -> list[Block | Gap]:
        """Pass items on as they are, with each gap a whole number of samples."""
        for item in items:
            self._advance(item)
        return self._pass_on(items)

    def _pass_on(self, items: Sequence[Block | Gap]) -> list[Block | Gap]:
        self._passed_s += self._held_s
        counted: list[Block | Gap] = []
        for _, run in groupby(items, is_gap_of_all):
            touching = list(run)
            # A gap of no samples is dropped, but it still puts the length of those it touches in doubt.
            exact = all(item.exact for item in touching if is_gap_of_all(item))
            for item in touching:
                if not is_gap_of_all(item):
                    counted.append(item)
                elif lost := round(item.duration_s * self._rate_hz):
                    self._lost += lost
                    counted.append(Gap(lost / self._rate_hz, item.cause, exact))
        return counted

    def lose(self, cause: str) -> list[Block | Gap]:
        """The link is down. Return what was still held."""
        released = self.flush()
        if self._offset.is_known:
            self._outage = self._outage or cause
        return released

    def grow(self, at_s: float) -> list[Block | Gap]:
        """During an outage: the part of the gap that is certain by now."""
        if self._outage is None or self.is_holding:
            return []
        count = int((self._missing_s(at_s, at_s) - _MARGIN_S) * self._rate_hz)
        if count <= 0:
            return []
        self._fed_s += count / self._rate_hz
        return self.count([Gap(count / self._rate_hz, self._outage, exact=False)])

    def flush(self) -> list[Block | Gap]:
        return self._resolve() if self.is_holding else []

    def _hold(self, item: Block | Gap, at_s: float) -> None:
        last = self._held[-1] if self._held else None
        if not is_gap_of_all(item):
            self._held.append(item)
            self._advance(item)
            self._first_at_s, self._last_at_s = self._first_at_s or at_s, at_s
        elif is_gap_of_all(last) and last.exact == item.exact:
            self._held[-1] = replace(last, duration_s=last.duration_s + item.duration_s)
        # Waiting for the first sample is no gap.
        elif self._offset.is_known or self._held:
            self._held.append(item)

    def _advance(self, item: Block | Gap) -> None:
        if isinstance(item, Gap):
            for group in self._counts.keys() & item.groups:
                self._counts[group] += item.duration_s * self._rates_hz[group]
        elif item.group in self._counts:
            self._counts[item.group] += len(item.samples)

    @property
    def _held_s(self) -> float:
        return max(count / self._rates_hz[group] for group, count in self._counts.items()) - self._passed_s

    def _is_in_doubt(self) -> bool:
        was_silent = (self._first_at_s or 0) - self._offset.last_at_s > _SUSPECT_SILENCE_S
        return was_silent or self._outage is not None or any(map(is_gap_of_all, self._held))

    def _has_settled(self) -> bool:
        at_s, lag_s = self._last_at_s, self._lag_s(self._last_at_s)
        if self._unexplained_s() < self._tolerance_s() or at_s - (self._first_at_s or 0) > _LONGEST_HOLD_S:
            return True
        checked_at_s, checked_lag_s = self._checked = self._checked or (at_s, lag_s)
        if at_s - checked_at_s < _SETTLE_S:
            return False
        self._checked = at_s, lag_s
        return checked_lag_s - lag_s < (_CATCHING_UP + self.pace - 1) * (at_s - checked_at_s)

    def _lag_s(self, at_s: float) -> float:
        return at_s - self._passed_s - self._held_s - self.lost_s

    def _missing_s(self, resumed_at_s: float, at_s: float) -> float:
        """Give the time that no sample covers, by the device's clock.

        A slow device also falls behind, but only a silence can hide a loss.
        """
        pace, quickest = self.pace, self._offset.quickest
        silence_s = pace * (resumed_at_s - self._offset.last_at_s + self._offset.late_s) - self._fed_s
        # The last arrival may have been slow. The quickest says more.
        lags_s = (lag_s + (pace - 1) * (then_s - at_s) for then_s, lag_s in self._arrivals)
        lag_s = min(lags_s, default=self._lag_s(at_s))
        return min(silence_s, lag_s - quickest.lag_s + (pace - 1) * (at_s - quickest.at_s))

    def _unexplained_s(self) -> float:
        """What the clock misses beyond the gaps that the link has reported."""
        claimed_s = sum(item.duration_s for item in self._held if is_gap_of_all(item))
        return self._missing_s(self._first_at_s or 0, self._last_at_s) - max(0, claimed_s - self._fed_s)

    def _tolerance_s(self) -> float:
        return _LEAST_MISSING_S + self._offset.burst_s / 2

    def _resolve(self) -> list[Block | Gap]:
        is_outrun = self._offset.is_outrun_by(self._lag_s(self._last_at_s), self._last_at_s)
        was_reset = self._unexplained_s() < -_LARGEST_EXCESS_S and not is_outrun
        if was_reset:
            restart = Gap(1 / self._rate_hz, "the device restarted", exact=False)
            self._held = [
                restart if is_gap_of_all(item) and item.duration_s > _LARGEST_EXCESS_S else item
                for item in self._held
            ]
        extra_s = self._unexplained_s()
        gaps = [(at, item) for at, item in enumerate(self._held) if is_gap_of_all(item)]
        at, gap = gaps[0] if gaps else (0, Gap(0, self._outage or "the device paused", exact=False))
        by_clock = extra_s >= self._tolerance_s() or (self._outage is not None and not gap.exact)
        # However short an outage, no interval may span it.
        least_s = 1 / self._rate_hz if self._outage and not self._fed_s else 0
        length_s = max(0, gap.duration_s - self._fed_s) + (extra_s if by_clock else 0)
        exact = gap.exact and not by_clock and self._outage is None
        self._held[at : at + bool(gaps)] = [Gap(max(length_s, least_s), gap.cause, exact)]
        if by_clock:
            self._offset.start_anew()
        return self._release()

    def _release(self) -> list[Block | Gap]:
        length_s, items = self._held_s, self._pass_on(self._held)
        self._offset.add(self._lag_s(self._last_at_s), self._last_at_s, length_s)
        self._begin_holding()
        return items
