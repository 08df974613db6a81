"""Adds a run's events up to its summary, in constant memory."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any

from bcgtui.analysis.measures import Measures, Tally
from bcgtui.quantities import SUMMARY_FIELDS
from bcgtui_sdk.events import Beat, EpisodeEvent, Event, Movement, Summary, Vitals

_DEAD = ("flat", "missing", "clipping")  # A channel that clips has no kurtosis only if it lies on its limit.


class Totals:
    """A vital's figure for the run is the mean of what was shown, so what was withheld stays out."""

    def __init__(self) -> None:
        self._beat_count = 0
        self._movement_count = 0
        self._trusted_s = 0.0
        self._state_s: Counter[str] = Counter()
        self._dead_s: Counter[str] = Counter()
        self._rates = {"heart_rate_bpm": Tally(), "breathing_rate_bpm": Tally()}
        self._episode_counts: Counter[str] = Counter()
        self._episode_s: dict[str, float] = {}

    def add(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, Beat):
                self._beat_count += 1
                self._trusted_s += event.interval_s or 0
            elif isinstance(event, Vitals):
                self._state_s[event.state] += 1
                dead = [each for each in event.channels if each.kurtosis is None and each.reason in _DEAD]
                # Where all are missing, it is a gap.
                if dead and [each.reason for each in dead] != ["missing"] * len(event.channels):
                    self._dead_s.update(each.name for each in dead)
                for name, rate in self._rates.items():
                    if (value := getattr(event, name)) is not None:
                        rate.add(value)
            elif isinstance(event, Movement):
                self._movement_count += 1
            elif isinstance(event, EpisodeEvent) and (episode := event.episode).duration_s is not None:
                self._episode_counts[episode.kind] += 1
                total_s = self._episode_s.get(episode.kind, 0) + episode.duration_s
                self._episode_s[episode.kind] = round(total_s, 4)

    def summary(self, duration_s: float, measures: Measures) -> Summary:
        """Give all but what is known of the samples."""
        watched_s = self._state_s.total() - self._state_s["no-signal"] - self._state_s["empty"]
        intervals, values = self._beat_count - 1, measures.summed_up()
        shown_s = {name: rate.count for name, rate in self._rates.items()} | measures.shown_s()
        own: dict[str, Any] = {key: values.get(key) for key in SUMMARY_FIELDS}
        return Summary(
            start_time=None,
            duration_s=round(duration_s, 4),
            samples=0,
            lost_samples=0,
            beat_count=self._beat_count,
            heart_rate_bpm=self._rates["heart_rate_bpm"].figure(),
            coverage=round(min(1.0, self._trusted_s / duration_s), 4) if duration_s else 0.0,
            breathing_rate_bpm=self._rates["breathing_rate_bpm"].figure(),
            movement_count=self._movement_count,
            movements_per_hour=round(3600 * self._movement_count / watched_s, 1) if watched_s else None,
            state_s=dict(self._state_s),
            shown_percent={
                name: round(100 * count / max(1, self._state_s.total()), 1) for name, count in shown_s.items()
            },
            hrv_left_out_percent=round(100 - 100 * measures.interval_count / intervals, 1)
            if intervals > 0
            else None,
            dead_s=dict(self._dead_s),
            values=values,
            episode_counts=dict.fromkeys(measures.watched_kinds, 0) | self._episode_counts,
            episode_s=dict.fromkeys(measures.watched_kinds, 0.0) | self._episode_s,
            failed_measures=dict(measures.failures),
            **own,
        )
