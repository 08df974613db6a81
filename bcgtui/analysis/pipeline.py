"""The one way from samples to events, for live runs and files alike."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from bcgtui.analysis.detection import DetectorRunner, Findings
from bcgtui.analysis.seconds import SecondCutter, Seconds
from bcgtui.analysis.selection import select_channels
from bcgtui.analysis.signal_state import Condition, SignalState
from bcgtui.analysis.timeline import Timeline
from bcgtui.analysis.totals import Totals
from bcgtui.analysis.vitals import VitalsReporter
from bcgtui_sdk import Block, Channel, Detector, Floats, Gap, Item, Marker, Options, Stage
from bcgtui_sdk.events import Event, GapEvent, MarkerEvent, Summary
from bcgtui_sdk.presence import RATE_HZ, Presence, PresenceEstimator, Verdict

# Long enough to make numpy's overhead small, short enough to keep its arrays in the cache.
_BATCH_S = 256


class Pipeline:
    """Synchronous. The same samples give the same events however they are cut into blocks."""

    def __init__(
        self,
        channels: Sequence[Channel],
        detector: type[Detector],
        options: Options | None = None,
        channel_names: Sequence[str] = (),
        on_stage: Callable[[Stage], None] | None = None,
    ) -> None:
        self.selection = select_channels(channels, detector.accepts, channel_names)
        self.channels = [channels[index] for index in self.selection.indices]
        self.timeline = Timeline(channels)
        self._group = next(
            n for n, group in enumerate(self.timeline.groups) if self.selection.indices[0] in group
        )
        self._is_vibration = detector.accepts != "ecg"
        self._on_stage = on_stage
        self._cutter = SecondCutter(channels, self.selection.indices, self._is_vibration)
        self._state = SignalState(len(self.channels), watch_movement=self._is_vibration)
        self._presence = PresenceEstimator(len(self.channels), max(each.rate_hz for each in self.channels))
        self._reporter = VitalsReporter([channel.name for channel in self.channels])
        self._totals = Totals()
        self._open_gap: tuple[float, str] | None = None
        self.use_detector(detector, options)

    @property
    def time_s(self) -> float:
        """How much has been fed, gaps included."""
        return self.timeline.time_s(self._group)

    def use_detector(self, detector: type[Detector], options: Options | None = None) -> None:
        """Carry on with this detector, started afresh. It must accept the same kind of signal."""
        chosen = options or detector.options_class()
        self._runner = DetectorRunner(detector, chosen, self.channels, self._state.left_out, self._on_stage)

    def leave_out(self, columns: frozenset[int]) -> None:
        """Carry on without some of `channels`. At least one must remain."""
        self._state.left_out = columns
        self._interrupt()
        self.use_detector(type(self._runner.detector), self._runner.detector.options)

    def feed(self, item: Item) -> list[Event]:
        """Take the next item of a source, and return the events that it completes."""
        events: list[Event] = []
        if isinstance(item, Block) and len(item.samples):
            events += self._close_gap()
            self.timeline.add_block(item)
            self._cutter.add(item)
            events += self._analyse_whole_seconds()
        elif isinstance(item, Gap) and item.duration_s > 0:
            self._open_gap = self._open_gap or (self.time_s, item.cause)
            # In pieces, so that a gap of days needs no more memory than one of minutes.
            pieces = math.ceil(item.duration_s / _BATCH_S)
            for _ in range(pieces):
                self._cutter.add_lost(self.timeline.add_gap(Gap(item.duration_s / pieces)), item.exact)
                events += self._analyse_whole_seconds()
        elif isinstance(item, Marker):
            events.append(MarkerEvent(item.time_s, item.text))
        self._totals.add(events)
        return events

    def finish(self) -> list[Event]:
        """The source has ended: return the last events, all but the summary."""
        rest, real_s = self._cutter.take_rest()
        beats = self._runner.finish(rest, real_s, self._presence.flush())
        events = [*self._reporter.finish(beats), *self._close_gap()]
        self._totals.add(events)
        return events

    def summary(self, start_time: str | None = None) -> Summary:
        received, lost = self.timeline.received[self._group], self.timeline.lost[self._group]
        return self._totals.summary(start_time, self.time_s, received, lost)

    def _close_gap(self) -> list[Event]:
        if self._open_gap is None:
            return []
        (start_s, cause), self._open_gap = self._open_gap, None
        duration_s = round(self.time_s - start_s, 4)
        return [GapEvent(round(start_s, 4), duration_s, cause)] if duration_s else []

    def _analyse_whole_seconds(self) -> list[Event]:
        events: list[Event] = []
        while seconds := self._cutter.take(_BATCH_S):
            signal = seconds.signal(RATE_HZ)
            conditions = self._state.judge(seconds, signal)
            for first, end in _stretches(conditions):
                events += self._analyse_stretch(seconds, first, conditions[first:end], signal)
        return events

    def _analyse_stretch(
        self, seconds: Seconds, first: int, conditions: Sequence[Condition], signal: Floats
    ) -> list[Event]:
        numbered = list(enumerate(conditions, seconds.start_s + first + 1))
        events: list[Event] = []
        if conditions[0].fault:
            self._runner.stop()
            for time_s, each in numbered:
                presence = self._presence.skip(each.fault == "movement")
                events += self._reporter.unusable(time_s, each, presence)
            return events
        if conditions[0].restart:
            self._interrupt()
        if self._is_vibration:
            usable = np.array([[not reason for reason in each.reasons] for each in conditions])
            samples = signal[first * RATE_HZ : (first + len(conditions)) * RATE_HZ]
            presences = self._presence.process(samples, usable)
        else:
            presences = [Presence("heart", (None,) * len(self.channels))] * len(conditions)
        if self.selection.too_slow:
            presences = [Presence(*_without_heart(each), breath=each.breath) for each in presences]
            findings = [Findings(reasons=("too slow",) * len(self.channels))] * len(conditions)
        else:
            findings = self._runner.run(seconds, first, conditions, presences)
        for (time_s, condition), presence, found in zip(numbered, presences, findings, strict=True):
            events += self._reporter.usable(time_s, condition, presence, found, self._runner.detector)
        return events

    def _interrupt(self) -> None:
        self._runner.stop()
        self._presence.reset()


def _without_heart(presence: Presence) -> tuple[Verdict, tuple[None, ...]]:
    return "body" if presence.verdict == "heart" else presence.verdict, (None,) * len(presence.quality)


def _stretches(conditions: Sequence[Condition]) -> Iterator[tuple[int, int]]:
    """Runs of seconds that are all unusable, or all usable with no restart among them."""
    first = 0
    for at in range(1, len(conditions)):
        if conditions[at].restart or bool(conditions[at].fault) != bool(conditions[at - 1].fault):
            yield first, at
            first = at
    yield first, len(conditions)
