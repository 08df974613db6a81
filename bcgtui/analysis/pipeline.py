"""The one way from samples to events, for live runs and files alike."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from bcgtui.analysis.detection import DetectorRunner, Findings
from bcgtui.analysis.guard import Guard, guarded, own_fault
from bcgtui.analysis.judging import Batch, EcgJudge, HindsightJudge, Judge, Judged, LiveJudge, Searcher
from bcgtui.analysis.measures import Measures
from bcgtui.analysis.seconds import SecondCutter
from bcgtui.analysis.selection import select_channels
from bcgtui.analysis.signal_state import Condition, SignalState
from bcgtui.analysis.timeline import Timeline
from bcgtui.analysis.totals import Totals
from bcgtui.analysis.vitals import VitalsReporter
from bcgtui.registry import blaming, registry
from bcgtui_sdk import (
    BcgtuiError,
    Block,
    Channel,
    Detector,
    Floats,
    Gap,
    Item,
    Marker,
    Measure,
    Options,
    Stage,
)
from bcgtui_sdk.events import Event, GapEvent, MarkerEvent, Summary, Vitals
from bcgtui_sdk.presence import RATE_HZ, Presence

_GAP_PIECE_S = 256  # A gap of days then needs no more memory than one of minutes.


class Pipeline:
    """Synchronous. The same samples give the same events however they are cut into blocks."""

    def __init__(
        self,
        channels: Sequence[Channel],
        detector: type[Detector],
        options: Options | None = None,
        channel_names: Sequence[str] = (),
        on_stage: Callable[[Stage], None] | None = None,
        *,
        hindsight: bool = False,
        gated: bool = True,
        searcher: Searcher | None = None,
        guard: Guard | None = None,
        measures: Iterable[type[Measure]] | None = None,
    ) -> None:
        """With `hindsight`, events come many minutes late, and a `searcher` may use other processes.

        Without `gated`, a detector's beats give a rate whatever the pipeline makes of the signal.
        `measures` are all that are installed, unless given.
        """
        self.selection = select_channels(channels, detector.accepts, channel_names)
        self.channels = [channels[index] for index in self.selection.indices]
        self.timeline = Timeline(channels)
        self.group = next(
            n for n, group in enumerate(self.timeline.groups) if self.selection.indices[0] in group
        )
        self._on_stage = on_stage
        self.hindsight = hindsight
        self._cutter = SecondCutter(channels, self.selection.indices, detector.accepts != "ecg")
        self._gated, self._searcher, self._guard = gated, searcher, guard or Guard()
        self._detector, self._options = detector, options or detector.options_class()
        self._left_out: frozenset[int] = frozenset()
        self.measures = Measures(registry().measures if measures is None else measures, self._guard)
        self._signals: deque[tuple[int, Floats]] = deque()
        self._totals = Totals()
        self._open_gap: tuple[float, str] | None = None
        self._unreported: list[Event] = []
        self.pace = 1.0
        """The true sample rate over the declared one. Rates are corrected by it, and times are not."""
        self._start_stages()

    def _start_stages(self) -> None:
        is_vibration = self._detector.accepts != "ecg"
        self._state = SignalState(len(self.channels), watch_movement=is_vibration)
        self._state.left_out = self._left_out
        if not is_vibration:
            self._judge: Judge = EcgJudge()
        elif self.hindsight:
            self._judge = HindsightJudge(self.channels, self._searcher)
        else:
            self._judge = LiveJudge(self.channels)
        self._waiting: deque[tuple[int, Condition, Presence]] = deque()
        self._reporter = VitalsReporter([channel.name for channel in self.channels], self._gated)
        self._runner = self._new_runner()

    @property
    def time_s(self) -> float:
        """How much has been fed, gaps included."""
        return self.timeline.time_s(self.group)

    @property
    def detector(self) -> Detector:
        return self._runner.detector

    def use_detector(self, detector: type[Detector], options: Options | None = None) -> None:
        """Carry on with this detector, started afresh. It must accept the same kind of signal."""
        self._detector, self._options = detector, options or detector.options_class()
        self.restart_detector()

    def restart_detector(self) -> None:
        self._unreported += self._measured(self._report_found(self._runner.stop()))
        self._runner = self._new_runner()

    def leave_out(self, columns: frozenset[int]) -> None:
        """Carry on without some of `channels`. At least one must remain."""
        self._state.left_out = self._left_out = columns
        if isinstance(self._judge, LiveJudge):
            self._judge.estimator.reset()
        self.restart_detector()

    def feed(self, item: Item) -> list[Event]:
        """Take the next item of a source, and return the events that it completes."""
        events: list[Event] = []
        if isinstance(item, Block) and len(item.samples):
            events += self._close_gap() if item.group == self.group else []
            self.timeline.add(item)
            self._cutter.add(item)
            events += self._analyse_whole_seconds()
        elif isinstance(item, Gap) and item.duration_s > 0:
            if item.covers(self.group):
                self._open_gap = self._open_gap or (self.time_s, item.cause)
            for piece in _pieces(item):
                self._cutter.add_lost(self.timeline.add_gap(piece), piece)
                events += self._analyse_whole_seconds()
        elif isinstance(item, Marker):
            events.append(MarkerEvent(item.time_s, item.text))
        self._totals.add(events)
        return events

    def finish(self) -> list[Event]:
        """The source has ended: return the last events, all but the summary."""
        events = self._analyse_whole_seconds(is_last=True)
        judged, last = self._judge.finish()
        for each in judged:
            events += self._measured(self._report([each]))
        findings, beats = self._runner.finish(*self._cutter.take_rest(), last)
        events += self._measured([*self._report_found(findings), *self._reporter.finish(beats)])
        events += [*self.measures.finish(), *self._close_gap()]
        self._totals.add(events)
        return events

    def summary(self, start_time: str | None = None) -> Summary:
        received, lost = self.timeline.received[self.group], self.timeline.lost[self.group]
        counts = zip(self.channels, self._cutter.spike_counts.tolist(), strict=True)
        spikes = {channel.name: count for channel, count in counts if count}
        summary = self._totals.summary(self.time_s, self.measures)
        return replace(summary, start_time=start_time, samples=received, lost_samples=lost, spikes=spikes)

    def _new_runner(self) -> DetectorRunner:
        kind = guarded(self._detector, self._guard)
        with blaming("detector", kind.name):
            return DetectorRunner(
                kind, self._options, self.channels, self._left_out, self._on_stage, self.hindsight
            )

    def _close_gap(self) -> list[Event]:
        if self._open_gap is None:
            return []
        (start_s, cause), self._open_gap = self._open_gap, None
        duration_s = round(self.time_s - start_s, 4)
        return [GapEvent(round(start_s, 4), duration_s, cause)] if duration_s else []

    def _analyse_whole_seconds(self, is_last: bool = False) -> list[Event]:
        events, self._unreported = self._unreported, []
        least_s = self._judge.batch_s if self._judge.whole_batches and not is_last else 1
        while seconds := self._cutter.take(least_s, self._judge.batch_s):
            try:
                signal = seconds.signal(RATE_HZ)
                self._signals.append((seconds.start_s, waves := signal.view()))
                waves.flags.writeable = False
                batch = Batch(seconds, signal, self._state.judge(seconds, signal))
                found = self._report(self._judge.add(batch))
            except BcgtuiError:
                raise
            except Exception as error:
                found = self._recover(error, seconds.start_s + seconds.count)
            events += self._measured(found)
        return events

    def _measured(self, events: list[Event]) -> list[Event]:
        return self.measures.add(events, self._waves_of, self.pace)

    def _waves_of(self, time_s: int) -> Floats | None:
        """Give the signal of each second in turn, and forget those before it."""
        while self._signals:
            start_s, signal = self._signals[0]
            if (end := (time_s - start_s) * RATE_HZ) <= len(signal):
                return signal[end - RATE_HZ : end] if end > 0 else None
            self._signals.popleft()
        return None

    def _recover(self, error: Exception, end_s: int) -> list[Event]:
        """Start again after a fault of our own. The seconds that it cost have no vitals."""
        self._guard.fail(own_fault(error))
        self._start_stages()
        return [Vitals(time_s, "no-signal") for time_s in range(self.measures.time_s + 1, end_s + 1)]

    def _report(self, judged: Judged) -> list[Event]:
        events: list[Event] = []
        for batch, presences in judged:
            for first, end in batch.stretches():
                events += self._report_stretch(batch, first, presences[first:end])
        return events

    def _report_stretch(self, batch: Batch, first: int, presences: Sequence[Presence]) -> list[Event]:
        conditions = batch.conditions[first : first + len(presences)]
        times_s = range(batch.seconds.start_s + first + 1, batch.seconds.start_s + first + len(presences) + 1)
        is_cut = conditions[0].fault or conditions[0].restart
        events = self._report_found(self._runner.stop()) if is_cut else []
        if conditions[0].fault:
            for second in zip(times_s, conditions, presences, strict=True):
                events += self._reporter.unusable(*second)
            return events
        if self.selection.too_slow:
            presences = [_without_heart(each) for each in presences]
            findings = [Findings(reasons=("too slow",) * len(self.channels))] * len(conditions)
        else:
            findings = self._runner.run(batch.seconds, first, conditions, presences)
        self._waiting += zip(times_s, conditions, presences, strict=True)
        return events + self._report_found(findings)

    def _report_found(self, findings: Sequence[Findings]) -> list[Event]:
        """A detector that does not stream gives the findings of a stretch only at its end."""
        detector = self._runner.detector
        return [
            event
            for found in findings
            for event in self._reporter.usable(*self._waiting.popleft(), found, detector, self.pace)
        ]


def waves_by_second(
    channels: Sequence[Channel], indices: Sequence[int], has_spikes: bool, items: Iterable[Item]
) -> Iterator[Floats]:
    """Yield what a pipeline gives its measures as the waves of each second, with no analysis."""
    timeline, cutter = Timeline(channels), SecondCutter(channels, indices, has_spikes)
    for item in items:
        for piece in _pieces(item) if isinstance(item, Gap) else [item]:
            if isinstance(piece, Gap):
                cutter.add_lost(timeline.add_gap(piece), piece)
            elif isinstance(piece, Block) and len(piece.samples):
                timeline.add(piece)
                cutter.add(piece)
            while seconds := cutter.take(1, _GAP_PIECE_S):
                waves = seconds.signal(RATE_HZ).reshape(seconds.count, RATE_HZ, -1)
                waves.flags.writeable = False
                yield from waves


def _pieces(gap: Gap) -> Iterator[Gap]:
    count = math.ceil(gap.duration_s / _GAP_PIECE_S)
    return (replace(gap, duration_s=gap.duration_s / count) for _ in range(count))


def _without_heart(presence: Presence) -> Presence:
    verdict = "body" if presence.verdict == "heart" else presence.verdict
    return Presence(verdict, (None,) * len(presence.quality), breath=presence.breath)
