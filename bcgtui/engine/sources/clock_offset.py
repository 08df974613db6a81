"""The offset between a device's sample count and the host's clock, and how it drifts.

The lag of an arrival is its time less the time of its last sample. Delivery only ever adds to the lag,
so the least lag of the past seconds is the offset.
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

from bcgtui.analysis.pace import JITTER_S, LEAST_SPAN_S, TOLERANCE, is_off

_WINDOW_S = 3.0


class Arrival(NamedTuple):
    lag_s: float
    at_s: float
    length_s: float


class ClockOffset:
    def __init__(self) -> None:
        self._recent: deque[Arrival] = deque()
        self.first: Arrival | None = None
        """The arrival from which the pace is measured."""
        self._earlier_span_s = self._earlier_drift_s = 0.0
        self._is_off = False

    @property
    def is_known(self) -> bool:
        return bool(self._recent)

    @property
    def quickest(self) -> Arrival:
        """The arrival with the least lag of the last seconds."""
        return min(self._recent)

    @property
    def lag_s(self) -> float:
        """The offset at the last arrival."""
        drift = 1 - (self.pace or 1)
        return min(each.lag_s + drift * (self.last_at_s - each.at_s) for each in self._recent)

    @property
    def late_s(self) -> float:
        """How much longer than the quickest the last arrival took. Only the pace tells that from drift."""
        return 0.0 if self.pace is None else self._recent[-1].lag_s - self.lag_s

    @property
    def sure_pace(self) -> float:
        """The pace where it is surely off, and else 1."""
        return (self.pace or 1.0) if self._is_off else 1.0

    @property
    def last_at_s(self) -> float:
        return self._recent[-1].at_s

    @property
    def burst_s(self) -> float:
        """How much signal an arrival usually brings."""
        return sorted(each.length_s for each in self._recent)[(len(self._recent) - 1) // 2]

    @property
    def pace(self) -> float | None:
        """Seconds of samples for each second of the host's clock."""
        span_s, drift_s = self._measured()
        return 1 - drift_s / span_s if span_s >= LEAST_SPAN_S else None

    def is_outrun_by(self, lag_s: float, at_s: float) -> bool:
        """Samples come much faster than real time, as from a program that plays a file into a port."""
        oldest = self._recent[0]
        return oldest.lag_s - lag_s > 1 + (at_s - oldest.at_s) / 2

    def add(self, lag_s: float, at_s: float, length_s: float) -> None:
        if self.first is None and self._recent and at_s - self._recent[0].at_s > _WINDOW_S:
            self.first = self.quickest
        self._recent.append(Arrival(lag_s, at_s, length_s))
        while at_s - self._recent[0].at_s > _WINDOW_S:
            self._recent.popleft()
        if (pace := self.pace) is not None:
            lags_s = sorted(each.lag_s + (pace - 1) * each.at_s for each in self._recent)
            jitter_s = max(JITTER_S, lags_s[len(lags_s) // 2] - lags_s[0])
            stays_off = self._is_off and abs(pace - 1) > 0.8 * TOLERANCE
            self._is_off = stays_off or is_off(pace, self._measured()[0], jitter_s)

    def start_anew(self) -> None:
        """A gap that the clock has sized says nothing of the device's own pace."""
        self._earlier_span_s, self._earlier_drift_s = self._measured()
        self._recent.clear()
        self.first = None

    def _measured(self) -> tuple[float, float]:
        if self.first is None:
            return self._earlier_span_s, self._earlier_drift_s
        last = self.quickest
        span_s, drift_s = last.at_s - self.first.at_s, last.lag_s - self.first.lag_s
        return self._earlier_span_s + span_s, self._earlier_drift_s + drift_s
