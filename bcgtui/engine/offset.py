"""The offset between a device's sample count and the host's clock, and how it drifts.

The lag of an arrival is its time less the time of its last sample. Delivery only ever adds to the lag,
so the least lag of the past seconds is the offset.
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

from bcgtui.text import rate_bias

RATE_TOLERANCE = 0.01
_WINDOW_S = 3.0
_LEAST_MEASURED_S = 6.0


def rate_warning(measured_hz: float, declared_hz: float) -> str:
    return (
        f"The device sends {measured_hz:.1f} samples a second, not {declared_hz:g}, so heart rates are "
        f"{rate_bias(measured_hz / declared_hz - 1)}. Give --rate {measured_hz:.4g}."
    )


class _Arrival(NamedTuple):
    lag_s: float
    at_s: float
    length_s: float


class Offset:
    def __init__(self) -> None:
        self._recent: deque[_Arrival] = deque()
        self._first: _Arrival | None = None
        self._earlier_span_s = self._earlier_drift_s = 0.0

    @property
    def is_known(self) -> bool:
        return bool(self._recent)

    @property
    def least_lag_s(self) -> float:
        return min(self._recent).lag_s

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
        return 1 - drift_s / span_s if span_s >= _LEAST_MEASURED_S else None

    def is_outrun_by(self, lag_s: float, at_s: float) -> bool:
        """Samples come much faster than real time, as from a program that plays a file into a port."""
        oldest = self._recent[0]
        return oldest.lag_s - lag_s > 1 + (at_s - oldest.at_s) / 2

    def add(self, lag_s: float, at_s: float, length_s: float) -> None:
        if self._first is None and self._recent and at_s - self._recent[0].at_s > _WINDOW_S:
            self._first = min(self._recent)
        self._recent.append(_Arrival(lag_s, at_s, length_s))
        while at_s - self._recent[0].at_s > _WINDOW_S:
            self._recent.popleft()

    def start_anew(self) -> None:
        """A gap that the clock has sized says nothing of the device's own pace."""
        self._earlier_span_s, self._earlier_drift_s = self._measured()
        self._recent.clear()
        self._first = None

    def _measured(self) -> tuple[float, float]:
        if self._first is None:
            return self._earlier_span_s, self._earlier_drift_s
        last = min(self._recent)
        span_s, drift_s = last.at_s - self._first.at_s, last.lag_s - self._first.lag_s
        return self._earlier_span_s + span_s, self._earlier_drift_s + drift_s
