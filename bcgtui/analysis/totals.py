"""Adds a run's events up to its summary, in constant memory."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping

from bcgtui_sdk.events import Beat, Event, Movement, Summary, Vitals

_AVERAGED = ("heart_rate_bpm", "breathing_rate_bpm", "rmssd_ms", "sdnn_ms", "pnn50_percent")
_DEAD = ("flat", "missing", "clipping")  # A channel that clips has no kurtosis only if it lies on its limit.


class Totals:
    """A vital's figure for the run is the mean of what was shown, so what was withheld stays out."""

    def __init__(self) -> None:
        self._beat_count = 0
        self._movement_count = 0
        self._trusted_s = 0.0
        self._state_s: Counter[str] = Counter()
        self._dead_s: Counter[str] = Counter()
        self._sums = dict.fromkeys(_AVERAGED, 0.0)
        self._counts = dict.fromkeys(_AVERAGED, 0)

    def add(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, Beat):
                self._beat_count += 1
                self._trusted_s += event.interval_s or 0
            elif isinstance(event, Vitals):
                self._state_s[event.state] += 1
                if dead := [
                    each for each in event.channels if each.kurtosis is None and each.reason in _DEAD
                ]:
                    is_gap = len(dead) == len(event.channels) and all(
                        each.reason == "missing" for each in dead
                    )
                    self._dead_s.update(each.name for each in dead if not is_gap)
                for name in _AVERAGED:
                    if (value := getattr(event, name)) is not None:
                        self._sums[name] += value
                        self._counts[name] += 1
            elif isinstance(event, Movement):
                self._movement_count += 1

    def summary(
        self,
        start_time: str | None,
        duration_s: float,
        samples: int,
        lost_samples: int,
        used_intervals: int,
        spikes: Mapping[str, int],
    ) -> Summary:
        """`used_intervals` is how many went into HRV."""
        watched_s = self._state_s.total() - self._state_s["no-signal"] - self._state_s["empty"]
        intervals = self._beat_count - 1
        return Summary(
            start_time=start_time,
            duration_s=round(duration_s, 4),
            samples=samples,
            lost_samples=lost_samples,
            beat_count=self._beat_count,
            heart_rate_bpm=self._mean("heart_rate_bpm"),
            coverage=round(min(1.0, self._trusted_s / duration_s), 4) if duration_s else 0.0,
            breathing_rate_bpm=self._mean("breathing_rate_bpm"),
            rmssd_ms=self._mean("rmssd_ms"),
            sdnn_ms=self._mean("sdnn_ms"),
            pnn50_percent=self._mean("pnn50_percent"),
            movement_count=self._movement_count,
            movements_per_hour=round(3600 * self._movement_count / watched_s, 1) if watched_s else None,
            state_s=dict(self._state_s),
            shown_percent={
                name: round(100 * count / max(1, self._state_s.total()), 1)
                for name, count in self._counts.items()
            },
            hrv_left_out_percent=round(100 - 100 * used_intervals / intervals, 1) if intervals > 0 else None,
            spikes=spikes,
            dead_s=dict(self._dead_s),
        )

    def _mean(self, name: str) -> float | None:
        return round(self._sums[name] / self._counts[name], 2) if self._counts[name] else None
