"""Holds the sample count against the host's clock, to size gaps and to measure the true rate.

It is told the time and never reads it. The lag of an arrival is its time less the time of its last
sample. Delivery only ever adds to the lag, so the least lag of the past seconds is the clocks' offset.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from bcgtui_sdk import Block, Gap

_OFFSET_WINDOW_S = 3.0
_SUSPECT_SILENCE_S = 0.7
_SETTLE_S = 0.6
_LEAST_MISSING_S = 0.35
# What comes first after an outage may be a burst, so the growing gap stays this far behind.
_MARGIN_S = 1.0
# A count may claim this much more, or less, than the clock, and still be believed.
_CLAIM_OVER_S = 5.0
_CLAIM_UNDER_S = 3.0
_LEAST_MEASURED_S = 6.0


class Timekeeper:
    """For the group of channels that has `rate_hz`, which is the first."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self.samples = 0
        """Passed on so far, lost ones included."""
        self._lags: deque[tuple[float, float]] = deque()
        self._first_offset: tuple[float, float] | None = None
        self._unmeasured_s = 0.0
        self._last_at_s = 0.0
        self._held: list[Block | Gap] = []
        self._doubt_since_s: float | None = None
        self._outage: str | None = None
        self._fed_s = 0.0

    @property
    def offset_s(self) -> float:
        """The host's time of sample 0, as the last seconds put it."""
        return min(lag_s for lag_s, _ in self._lags)

    @property
    def measured_rate_hz(self) -> float | None:
        if self._first_offset is None:
            return None
        (first_lag_s, first_at_s), (lag_s, at_s) = self._first_offset, min(self._lags)
        span_s = at_s - first_at_s - self._unmeasured_s
        return self._rate_hz * (1 - (lag_s - first_lag_s) / span_s) if span_s >= _LEAST_MEASURED_S else None

    def arrive(self, items: Sequence[Block | Gap], at_s: float) -> list[Block | Gap]:
        """Take what a link read. Return what can be passed on; the rest waits until its gap is sized."""
        if not self._lags:
            # Waiting for the first sample is no gap.
            items = items[next((n for n, item in enumerate(items) if isinstance(item, Block)), len(items)) :]
        elif self._doubt_since_s is None and (self._is_suspect(items, at_s) or self._outage):
            self._doubt_since_s = at_s
        self._held += items
        if not any(isinstance(item, Block) for item in items):
            return []
        self._last_at_s = at_s
        if self._doubt_since_s is None:
            return self._release()
        explained_s = sum(item.duration_s for item in self._held if isinstance(item, Gap)) - self._fed_s
        # After a hold-up the samples may only be late, and then the rest of them follow at once.
        is_clear = self._missing_s() - explained_s < _LEAST_MISSING_S
        return self._resolve() if is_clear or at_s - self._doubt_since_s >= _SETTLE_S else []

    def count(self, items: Sequence[Block | Gap]) -> list[Block | Gap]:
        """Pass items on as they are, with each gap a whole number of samples."""
        counted: list[Block | Gap] = []
        for item in items:
            if isinstance(item, Block):
                self.samples += len(item.samples) * (item.group == 0)
                counted.append(item)
            elif lost := round(item.duration_s * self._rate_hz):
                self.samples += lost
                counted.append(Gap(lost / self._rate_hz, item.cause))
        return counted

    def lose(self, cause: str) -> list[Block | Gap]:
        """The link is down. Return what was still held."""
        released = self.flush()
        if self._lags:
            self._outage = self._outage or cause
        return released

    def grow(self, at_s: float) -> list[Block | Gap]:
        """During an outage: the part of the gap that is certain by now."""
        if self._outage is None or any(isinstance(item, Block) for item in self._held):
            return []
        certain_s = at_s - _MARGIN_S - self.offset_s - self.samples / self._rate_hz
        if (count := int(certain_s * self._rate_hz)) <= 0:
            return []
        self.samples += count
        self._fed_s += count / self._rate_hz
        return [Gap(count / self._rate_hz, self._outage)]

    def flush(self) -> list[Block | Gap]:
        return self._resolve() if any(isinstance(item, Block) for item in self._held) else []

    def _is_suspect(self, items: Sequence[Block | Gap], at_s: float) -> bool:
        return at_s - self._last_at_s > _SUSPECT_SILENCE_S or any(isinstance(item, Gap) for item in items)

    def _missing_s(self) -> float:
        """How much time the clock sees that the samples, held ones included, do not cover."""
        held = sum(len(item.samples) for item in self._held if isinstance(item, Block) and item.group == 0)
        return self._last_at_s - self.offset_s - (self.samples + held) / self._rate_hz

    def _resolve(self) -> list[Block | Gap]:
        missing_s = self._missing_s()
        gaps = [(at, item) for at, item in enumerate(self._held) if isinstance(item, Gap)]
        counted = [(at, gap) for at, gap in gaps if gap.exact]
        claimed_s = sum(gap.duration_s for _, gap in gaps) - self._fed_s
        if counted and -_CLAIM_UNDER_S <= claimed_s - missing_s <= _CLAIM_OVER_S:
            at, gap = max(counted, key=lambda pair: pair[1].duration_s)
            self._held[at] = replace(gap, duration_s=max(0, gap.duration_s - self._fed_s))
        else:
            # A reset board's count jumps just as if frames were lost, by any amount.
            for at, gap in counted:
                if gap.duration_s > max(missing_s, 0) + 1 or self._outage:
                    self._held[at] = Gap(1 / self._rate_hz, "the device restarted")
            self._size_by_clock(missing_s, gaps[0][0] if gaps and not self._outage else None)
        return self._release()

    def _size_by_clock(self, missing_s: float, at: int | None) -> None:
        extra_s = missing_s - sum(item.duration_s for item in self._held if isinstance(item, Gap))
        if extra_s >= _LEAST_MISSING_S or self._outage:
            gap = None if at is None else self._held[at]
            cause = gap.cause if isinstance(gap, Gap) else self._outage or "the device paused"
            # However short an outage, no interval may span it.
            extra_s = max(extra_s, 0 if self._fed_s else 1 / self._rate_hz)
            self._held.insert(at or 0, Gap(extra_s, cause))
            self._unmeasured_s += extra_s + self._fed_s

    def _release(self) -> list[Block | Gap]:
        items = self.count(self._held)
        self._held, self._doubt_since_s, self._outage, self._fed_s = [], None, None, 0.0
        self._note_lag()
        return items

    def _note_lag(self) -> None:
        at_s = self._last_at_s
        if self._first_offset is None and self._lags and at_s - self._lags[0][1] > _OFFSET_WINDOW_S:
            self._first_offset = min(self._lags)
        self._lags.append((at_s - self.samples / self._rate_hz, at_s))
        while at_s - self._lags[0][1] > _OFFSET_WINDOW_S:
            self._lags.popleft()
