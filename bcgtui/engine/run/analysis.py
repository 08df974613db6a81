"""The analysis of a run, on a thread of its own, so that it cannot hold up the recording."""

from __future__ import annotations

import contextlib
import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from queue import SimpleQueue
from typing import Any, TypeAlias

from bcgtui.analysis.guard import Guard, Report, own_fault
from bcgtui.config.plan import Plan, make_plan
from bcgtui.engine.messages import NO_VITALS, InternalEvent, Notice, ReferenceMarks
from bcgtui.engine.run.hub import Hub
from bcgtui.engine.run.publishing import Publisher
from bcgtui.engine.run.readings import LatestReadings
from bcgtui.engine.run.traces import stage_trace, trace_makers
from bcgtui.engine.run.watchdog import Watchdog
from bcgtui.engine.sources.references import ReferenceSource
from bcgtui.scoring.live import Errors, LiveTally
from bcgtui.scoring.references.loading import ecg_detector_name
from bcgtui_sdk import BcgtuiError, Block, Gap, Item, ReferenceBeat, SourceInfo, Stage
from bcgtui_sdk.events import Beat, Event, LinkEvent, Summary, Vitals
from bcgtui_sdk.presence.warm_up import warm_up

_HUNG_S = 20.0
# After an install, the first seconds also compile the trackers. On a small computer that takes minutes.
_HUNG_WHILE_COLD_S = 600.0


@dataclass(frozen=True)
class LeaveOut:
    """Go on without these analysed channels."""

    columns: frozenset[int]


Task: TypeAlias = Item | Plan | LeaveOut | Event | None
"""Events wait in the queue too, so that they keep their place. None is the end."""


class Analysis:
    """One pass over a source. Making it checks the plan against the source, and starts nothing."""

    def __init__(
        self, info: SourceInfo, plan: Plan, live: bool, hub: Hub, report: Report, reference: ReferenceSource
    ) -> None:
        self.info, plan = reference.keep_out(info, plan)
        self.tasks: SimpleQueue[Task] = SimpleQueue()
        self.status: dict[str, Any] = {}
        """The fields of `Status` that it knows, and the time of its last vitals."""
        self._hub = hub
        self._live = live
        self._detector = plan.detector.name
        self._guard = (Watchdog if live else Guard)(report, self._warn)
        self._ecg = None
        if ecg := reference.ecg_channel:
            self._ecg = make_plan(ecg_detector_name(), channel_names=[ecg], measured=False).pipeline(
                self.info
            )
        self.pipeline = plan.pipeline(self.info, self._on_stage, guard=self._guard)
        self.start_event = plan.start_event(self.info, self.pipeline, live)
        pairs = enumerate(zip(info.channels, self.info.channels, strict=True))
        kept_out = next((index for index, (before, after) in pairs if before is not after), None)
        self._traces = trace_makers(self.info.channels, self.pipeline.selection.indices, kept_out)
        self._readings = LatestReadings(self.start_event)
        self._unsent_reference_s: list[float] = []
        self._tally = LiveTally() if reference.gives_beats else None
        self._kept_beats = 0
        self._is_broken = self._is_abandoned = False
        self._sending = threading.Lock()
        self._due_at_s = math.inf

    @property
    def is_hung(self) -> bool:
        """Say whether the task in hand has taken too long. Any thread may ask."""
        return time.monotonic() > self._due_at_s

    @property
    def stall(self) -> str:
        """Say why it gives no vitals or no beats, if it is at fault. Any thread may ask."""
        if self._is_broken or self.is_hung:
            return "The analysis has stopped."
        is_set_aside = isinstance(self._guard, Watchdog) and self._guard.is_hung("detector", self._detector)
        return f"The detector '{self._detector}' does not answer." * is_set_aside

    def start(self, publishers: Sequence[Publisher], judge: Callable[[Sequence[Event]], None]) -> None:
        """Start the thread. `judge` gets all events, after they were sent."""
        self._publishers, self._judge = publishers, judge
        # From this thread, so that it is ahead of all that the run sends past the queue.
        self._do(self.start_event)
        self.thread = threading.Thread(target=self._run, name="analyse", daemon=True)
        self.thread.start()

    def abandon(self) -> None:
        """Send nothing more, even if a stuck call returns."""
        with self._sending:
            self._is_abandoned = True
        self.tasks.put(None)

    def summary(self) -> Summary:
        summary = self.pipeline.summary(self.start_event.start_time)
        return replace(summary, reference=self._tally.tally if self._tally else None)

    def _run(self) -> None:
        is_cold = self._live
        while not self._is_abandoned:
            task = self.tasks.get()
            self._due_at_s = time.monotonic() + (_HUNG_WHILE_COLD_S if is_cold else _HUNG_S)
            if not self._is_abandoned:
                self._do(task)
            if task is None:
                break
            if is_cold and self.pipeline.time_s >= 1:
                # After an install this compiles for some seconds, while there is no rate to show anyway.
                is_cold = False
                with contextlib.suppress(Exception):  # the pipeline will meet the same fault, and report it
                    warm_up()
            self._due_at_s = math.inf
        self._due_at_s = math.inf
        if isinstance(self._guard, Watchdog):
            self._guard.close()

    def _do(self, task: Task) -> None:
        events = [task] if isinstance(task, Event) else []
        try:
            if not self._is_broken:
                self._readings.add(task)
                if not isinstance(task, Event):
                    events = self._analyse(task)
                    events += self._count(events, is_last=task is None)
                # A file that is held at its end says only that.
                has_ended = isinstance(task, LinkEvent) and task.state == "ended"
                events = self._readings.fill(events, is_last=task is None or has_ended)
        except Exception as error:
            self._is_broken, self.status = True, self.status | NO_VITALS
            self._guard.fail(error if isinstance(error, BcgtuiError) else own_fault(error))
            events = [Vitals(int(self.pipeline.time_s), "no-signal")]
        with self._sending:
            if not self._is_abandoned:
                self._hub.publish(events)
                public = [each for each in events if not isinstance(each, InternalEvent)]
                for publisher in self._publishers:
                    for message in (task, *public) if isinstance(task, Block | Gap) else public:
                        publisher.offer(message)
                self._judge(public)

    def _analyse(self, task: Item | Plan | LeaveOut | None) -> list[Event]:
        if isinstance(task, Plan):
            self.pipeline.use_detector(task.detector, task.options)
            self._detector = task.detector.name
        elif isinstance(task, LeaveOut):
            self.pipeline.leave_out(task.columns)
        elif not isinstance(task, ReferenceBeat):
            return self._feed(task)
        # Beats from a link and from an ECG would count each heartbeat twice.
        elif self._ecg is None and (self._tally or self._live):
            self._add_reference(task.time_s)
        return []

    def _add_reference(self, time_s: float) -> None:
        self._tally = self._tally or LiveTally()
        self._tally.add_reference(time_s)
        self._unsent_reference_s.append(time_s)

    def _feed(self, item: Item | None) -> list[Event]:
        if self._ecg is not None:
            for event in self._ecg.finish() if item is None else self._ecg.feed(item):
                if isinstance(event, Beat):
                    self._add_reference(event.time_s)
        if isinstance(self._guard, Watchdog) and self._guard.has_returned("detector", self._detector):
            self.pipeline.restart_detector()
        traces: list[Event] = []
        # A live run keeps its traces for whoever attaches later.
        if isinstance(item, Block) and (self._live or self._hub.is_watched):
            for group, maker in self._traces:
                if group == item.group:
                    traces += maker.trace(item, self.pipeline.timeline.time_s(group))
        return [*traces, *(self.pipeline.finish() if item is None else self.pipeline.feed(item))]

    def _count(self, events: list[Event], is_last: bool) -> list[ReferenceMarks]:
        """Bring the status up to date, and give the marks that go with its counts."""
        vitals, errors = None, []
        for event in events:
            if isinstance(event, Beat):
                self._kept_beats += event.interval_s is not None
                if self._tally is not None:
                    self._tally.add_beat(event.time_s)
            elif isinstance(event, Vitals):
                vitals = event
                if self._tally is not None:
                    errors.append(self._tally.advance(event.time_s))
        if is_last and self._tally is not None:
            errors.append(self._tally.finish(self.pipeline.time_s))
        if vitals:
            summary = self.summary()
            self.status = {
                "vitals_s": vitals.time_s,
                **{name: getattr(vitals, name) for name in NO_VITALS},
                **{
                    name: getattr(summary, name)
                    for name in ("lost_samples", "coverage", "movement_count", "reference")
                },
                "was_interrupted": bool(summary.lost_samples or summary.state_s.keys() - {"starting"}),
                "kept_beats": self._kept_beats,
                "doubtful_beats": summary.beat_count - self._kept_beats,
            }
        return self._marks(errors) if errors else []

    def _marks(self, errors: list[Errors]) -> list[ReferenceMarks]:
        reference_s, self._unsent_reference_s = self._unsent_reference_s, []
        missed_s = [time_s for each in errors for time_s in each.missed_s]
        false_s = [time_s for each in errors for time_s in each.false_s]
        return [ReferenceMarks(reference_s, missed_s, false_s)] if reference_s or missed_s or false_s else []

    def _warn(self, error: BcgtuiError) -> None:
        self._hub.publish([Notice.of(self.pipeline.time_s, error, "warning")])

    def _on_stage(self, stage: Stage) -> None:
        if self._hub.is_watched:
            self._hub.publish([stage_trace(self._detector, stage)])
