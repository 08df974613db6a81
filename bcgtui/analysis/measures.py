"""Runs the measure plugins on each second, and adds what they find to the events."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial

from bcgtui.analysis.guard import Guard
from bcgtui.quantities import OWN_FIELDS
from bcgtui_sdk import BcgtuiError, Episode, Floats, Interval, Measure, Measured, Row, Second, Value
from bcgtui_sdk.events import Beat, Breath, EpisodeEvent, Event, Vitals

_SAME_BEAT_SHARE = 0.25


class Measures:
    """A measure that fails is stopped, and all else goes on."""

    def __init__(self, kinds: Iterable[type[Measure]], guard: Guard) -> None:
        self._guard = guard
        self._running = [_Running(kind) for kind in kinds]
        self.quantities = tuple(each for one in self._running for each in one.kind.quantities)
        self.episodes = {kind: label for one in self._running for kind, label in one.kind.episodes.items()}
        self._blank = dict.fromkeys(each.key for each in self.quantities if each.shown != "summary")
        self._tallies = {each.key: Tally() for each in self.quantities}
        self._beats: list[Beat] = []
        self._breaths: list[Breath] = []
        self._last_trusted_s: float | None = None
        self.time_s = 0
        self.interval_count = 0
        self.failures: dict[str, str] = {}

    @property
    def watched_kinds(self) -> list[str]:
        """The kinds of episode that were looked for to the end."""
        return [kind for one in self._running if one.has_judged for kind in one.kind.episodes]

    def add(
        self, events: Sequence[Event], waves_of: Callable[[int], Floats | None], pace: float
    ) -> list[Event]:
        """Take the next events. Give them with values in their vitals, and with episodes and rows."""
        seconds = []
        for event in events:
            if isinstance(event, Beat):
                self._beats.append(event)
            elif isinstance(event, Breath):
                self._breaths.append(event)
            elif isinstance(event, Vitals):
                waves = waves_of(event.time_s)
                seconds.append(self._second(event, None if event.state == "no-signal" else waves, pace))
        if not (seconds and self._running):
            return list(events)
        found = zip(*(self._run(each, seconds) for each in self._running), strict=True)
        joined: list[Event] = []
        for event in events:
            if isinstance(event, Vitals):
                values, more = self._sort(next(found))
                joined += [*more, _with_values(event, {key: values.get(key) for key in self._blank}, values)]
            else:
                joined.append(event)
        return joined

    def finish(self) -> list[Event]:
        return self._sort(self._run(each, [self.time_s])[0] for each in self._running)[1]

    def summed_up(self) -> dict[str, float | None]:
        """Give each quantity's figure for the run. Of a measure that failed, only the means still hold."""
        return {
            each.key: self._tallies[each.key].figure(each.summary)
            if each.summary == "mean" or not one.has_failed
            else None
            for one in self._running
            for each in one.kind.quantities
        }

    def shown_s(self) -> dict[str, int]:
        """Give how many seconds each mean rests on."""
        means = (each for each in self.quantities if each.summary == "mean" and each.key in self._blank)
        return {each.key: self._tallies[each.key].count for each in means}

    def _second(self, vitals: Vitals, waves: Floats | None, pace: float) -> Second:
        intervals = []
        for beat in self._beats:
            last_s, self._last_trusted_s = self._last_trusted_s, None
            if (own_s := beat.interval_s) is not None and vitals.heart_rate_from == "beats":
                follows = last_s is not None and abs(beat.time_s - own_s - last_s) < _SAME_BEAT_SHARE * own_s
                intervals.append(Interval(beat.time_s, own_s / pace, follows))
                self._last_trusted_s = beat.time_s
        self.interval_count += len(intervals)
        self.time_s = vitals.time_s
        second = Second(vitals.time_s, vitals, (*self._beats,), (*intervals,), (*self._breaths,), waves)
        self._beats, self._breaths = [], []
        return second

    def _run(self, running: _Running, steps: Sequence[Second | int]) -> list[list[Measured]]:
        """Give what one measure finds at each step. One call takes all, as a call may change threads."""
        found: list[list[Measured]] = []
        if not running.has_failed:
            try:
                self._guard.call("measure", running.kind.name, partial(running.take, steps, found))
            except BcgtuiError as error:
                running.has_failed = True
                # A copy, since a measure that hangs may still add to the list.
                found = [*found, running.end_episodes()][: len(steps)]
                self.failures[running.kind.name] = str(error)
                self._guard.warn(error)
        return found + [[]] * (len(steps) - len(found))

    def _sort(self, found: Iterable[list[Measured]]) -> tuple[dict[str, float], list[Event]]:
        values: dict[str, float] = {}
        events: list[Event] = []
        for own in found:
            for each in own:
                if not isinstance(each, Value):
                    events.append(EpisodeEvent(each) if isinstance(each, Episode) else each)
                elif each.value is not None:
                    values[each.key] = each.value
        for key, value in values.items():
            self._tallies[key].add(value)
        return values, events


class Tally:
    """Sums up the values of one quantity, in constant memory."""

    def __init__(self) -> None:
        self.count = 0
        self._sum: float = 0
        self._last, self._least, self._most = 0.0, math.inf, -math.inf

    def add(self, value: float) -> None:
        self.count += 1
        self._sum += value
        self._last = value
        if not self._least <= value <= self._most:
            self._least, self._most = min(self._least, value), max(self._most, value)

    def figure(self, how: str = "mean") -> float | None:
        if not self.count:
            return None
        mean = self._sum / self.count
        figures = {"sum": self._sum, "last": self._last, "min": self._least, "max": self._most}
        # Two decimals, but never so few that a small value becomes 0.
        return figures.get(how, round(mean, 2) if abs(mean) >= 1 else float(f"{mean:.3g}"))


class _Running:
    """One measure, with a check of all that it gives."""

    def __init__(self, kind: type[Measure]) -> None:
        self.kind = kind
        self.has_failed = False
        self._measure: Measure | None = None
        self._keys = {each.key for each in kind.quantities}
        self._open: dict[str, float] = {}
        self._time_s = 0

    @property
    def has_judged(self) -> bool:
        return not self.has_failed and self._measure is not None and bool(self._measure.has_judged)

    def take(self, steps: Sequence[Second | int], found: list[list[Measured]]) -> None:
        """A step is a second, or the time at which the run ends."""
        measure = self._measure = self._measure or self.kind()
        for step in steps:
            if self.has_failed:
                return
            if isinstance(step, Second):
                given, time_s = measure.process(step), step.time_s
            else:
                given, time_s = measure.finish(), step
            checked, self._time_s = list(map(self._checked, given)) if given else [], time_s
            for each in checked:
                if isinstance(each, Episode):
                    self._open.pop(each.kind, None)
                    self._open |= {each.kind: each.time_s} if each.duration_s is None else {}
            found.append(checked if isinstance(step, Second) else checked + self.end_episodes())

    def end_episodes(self) -> list[Measured]:
        going_on, self._open = self._open, {}
        return [Episode(kind, at_s, round(max(0, self._time_s - at_s), 4)) for kind, at_s in going_on.items()]

    def _checked(self, given: object) -> Measured:
        if isinstance(given, Value):
            if given.key not in self._keys:
                raise KeyError(f"{given.key!r} is not among its quantities")
            return given if (number := _number(given.value)) is given.value else Value(given.key, number)
        if isinstance(given, Episode):
            time_s, duration_s = _number(given.time_s), _number(given.duration_s)
            if time_s is None or (given.duration_s is not None and (duration_s is None or duration_s < 0)):
                raise ValueError(f"{given} has times that are not valid")
            return Episode(str(given.kind), time_s, duration_s)
        if isinstance(given, Row):
            values = {
                str(key): each if isinstance(each, bool) else _number(each)
                for key, each in given.values.items()
            }
            return Row(str(given.table), float(given.time_s), float(given.duration_s), values)
        raise TypeError(f"it gave {given!r:.60}, which is not a Value, Episode or Row")


def _with_values(old: Vitals, shown: dict[str, float | None], values: dict[str, float]) -> Vitals:
    """This runs for every second, and `dataclasses.replace` takes twice as long."""
    rmssd_ms, sdnn_ms, pnn50_percent = map(values.get, OWN_FIELDS)
    before = old.time_s, old.state, old.heart_rate_bpm, old.breathing_rate_bpm
    after = old.channels, old.in_bed, old.heart_rate_from
    return Vitals(*before, rmssd_ms, sdnn_ms, pnn50_percent, *after, shown, old.readings)


def _number(value: float | None) -> float | None:
    """Give a plain number, also for one of numpy's. NaN and infinity are not known."""
    if value is None or not math.isfinite(value):
        return None
    return value if type(value) is int else float(value)
