"""The analysis of a run, on a thread of its own, so that no detector can hold up the recording."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from queue import SimpleQueue
from typing import Any, TypeAlias

from bcgtui.analysis.guard import Guard, own_fault
from bcgtui.analysis.scoring.live import LiveTally
from bcgtui.engine.hub import Hub
from bcgtui.engine.messages import NO_VITALS, Notice, Private
from bcgtui.engine.publishing import Publisher
from bcgtui.engine.references import NO_REFERENCE, ReferenceSource
from bcgtui.engine.scope import Scope, stage_trace
from bcgtui.engine.watchdog import Watchdog
from bcgtui.plan import Plan, make_plan
from bcgtui.references.loading import ecg_detector_name
from bcgtui_sdk import BcgtuiError, Block, Gap, Item, ReferenceBeat, SourceInfo, Stage
from bcgtui_sdk.events import Beat, Event, Summary, Vitals


@dataclass(frozen=True)
class LeaveOut:
    columns: frozenset[int]


class Analysis:
    """One pass over a source: its pipeline, its traces and its tally."""

    def __init__(
        self,
        info: SourceInfo,
        plan: Plan,
        live: bool,
        hub: Hub,
        report: Callable[[BcgtuiError], None],
        reference: ReferenceSource,
    ) -> None:
        self._hub = hub
        self._guard = (Watchdog if live else Guard)(report, self._warn)
        self._live = live
        self._detector = plan.detector.name
        self.info = info
        ecg = reference.ecg_channel
        self._ecg = (
            make_plan(ecg_detector_name(), channel_names=[ecg], measured=False).pipeline(info)
            if ecg
            else None
        )
        self.pipeline = plan.pipeline(info, self._on_stage, guard=self._guard)
        self.start = plan.start_event(info, self.pipeline, live)
        self._scope = Scope(info.channels, self.pipeline.selection.indices)
        self._tally = None if reference is NO_REFERENCE else LiveTally()
        self._vitals = Vitals(0, "starting")
        self._kept_beats = 0

    def take(self, task: Item | Plan | LeaveOut) -> list[Event]:
        if isinstance(task, Plan):
            self.pipeline.use_detector(task.detector, task.options)
            self._detector = task.detector.name
        elif isinstance(task, LeaveOut):
            self.pipeline.leave_out(task.columns)
        elif not isinstance(task, ReferenceBeat):
            return self._feed(task)
        elif self._tally is not None:
            self._tally.add_reference(task.time_s)
        return []

    def finish(self) -> list[Event]:
        if self._ecg is not None:
            self._take_ecg_beats(self._ecg.finish())
        events = self._follow(self.pipeline.finish())
        if self._tally is not None:
            self._tally.finish(self.pipeline.time_s)
        if isinstance(self._guard, Watchdog):
            self._guard.close()
        return events

    def summary(self) -> Summary:
        summary = self.pipeline.summary(self.start.start_time)
        return replace(summary, reference=self._tally.tally if self._tally else None)

    def status(self) -> dict[str, Any]:
        summary = self.summary()
        return {
            "vitals_s": self._vitals.time_s,
            "state": self._vitals.state,
            "heart_rate_bpm": self._vitals.heart_rate_bpm,
            "in_bed": self._vitals.in_bed,
            "heart_rate_from": self._vitals.heart_rate_from,
            "lost_samples": summary.lost_samples,
            "kept_beats": self._kept_beats,
            "doubtful_beats": summary.beat_count - self._kept_beats,
            "coverage": summary.coverage,
            "movement_count": summary.movement_count,
            "reference": summary.reference,
        }

    def _feed(self, item: Item) -> list[Event]:
        traces: Sequence[Event] = ()
        # A live run keeps its traces for whoever attaches later.
        if isinstance(item, Block) and (self._live or self._hub.is_watched):
            traces = self._scope.trace(item, self.pipeline.timeline.time_s(item.group))
        if self._ecg is not None:
            self._take_ecg_beats(self._ecg.feed(item))
        if isinstance(self._guard, Watchdog) and self._guard.has_returned("detector", self._detector):
            self.pipeline.restart_detector()
        return [*traces, *self._follow(self.pipeline.feed(item))]

    def _take_ecg_beats(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Beat):
                self.take(ReferenceBeat(event.time_s))

    def _follow(self, events: list[Event]) -> list[Event]:
        for event in events:
            if isinstance(event, Beat):
                self._kept_beats += event.interval_s is not None
                if self._tally is not None:
                    self._tally.add_beat(event.time_s)
            elif isinstance(event, Vitals):
                self._vitals = event
                if self._tally is not None:
                    self._tally.advance(event.time_s)
        return events

    def _warn(self, error: BcgtuiError) -> None:
        self._hub.publish([Notice.of(self.pipeline.time_s, error, "warning")])

    def _on_stage(self, stage: Stage) -> None:
        if self._hub.is_watched:
            self._hub.publish([stage_trace(self._detector, stage)])


Task: TypeAlias = Analysis | Item | Plan | LeaveOut | Event


class Analyst:
    """Works through tasks in order. Events pass through it too, so that they keep their place."""

    def __init__(
        self, hub: Hub, publishers: Sequence[Publisher], report: Callable[[BcgtuiError], None]
    ) -> None:
        self._hub = hub
        self._publishers = publishers
        self._report = report
        self._tasks: SimpleQueue[Task | None] = SimpleQueue()
        self._is_broken = False
        self._is_abandoned = False
        self.analysis: Analysis | None = None
        self.status: dict[str, Any] = {}
        self._thread = threading.Thread(target=self._run, name="analyse", daemon=True)
        self._thread.start()

    @property
    def backlog(self) -> int:
        return self._tasks.qsize()

    def put(self, task: Task | None) -> None:
        """None is the end."""
        self._tasks.put(task)

    def wait(self, wait_s: float) -> bool:
        self._thread.join(wait_s)
        return not self._thread.is_alive()

    def abandon(self) -> None:
        """Nothing more may follow the summary, even if a stuck detector returns."""
        self._is_abandoned = True

    def emit(self, events: Sequence[Event]) -> None:
        self._hub.publish(events)
        for publisher in self._publishers:
            for event in events:
                if not isinstance(event, Private):
                    publisher.offer(event)

    def _run(self) -> None:
        while not self._is_abandoned:
            task = self._tasks.get()
            if isinstance(task, Analysis):
                self.analysis, self._is_broken = task, False
                events: list[Event] = [task.start]
            else:
                events = [task] if isinstance(task, Event) else self._analyse(task)
            if not self._is_abandoned:
                self.emit(events)
            if task is None:
                return

    def _analyse(self, task: Item | Plan | LeaveOut | None) -> list[Event]:
        if isinstance(task, Block | Gap):
            for publisher in self._publishers:
                publisher.offer(task)
        if self.analysis is None or self._is_broken:
            return []
        try:
            events = self.analysis.finish() if task is None else self.analysis.take(task)
        except Exception as error:
            self._is_broken = True
            self.status = {**self.status, **NO_VITALS}
            self._report(error if isinstance(error, BcgtuiError) else own_fault(error))
            return [Vitals(int(self.analysis.pipeline.time_s), "no-signal")]
        if any(isinstance(event, Vitals) for event in events):
            self.status = self.analysis.status()
        return events
