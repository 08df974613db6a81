"""One run, from its checks to its summary."""

from __future__ import annotations

import math
import os
import threading
import time
from dataclasses import replace
from queue import SimpleQueue
from typing import Any

from bcgtui.analysis.guard import Guard
from bcgtui.analysis.measures import Measures
from bcgtui.analysis.timeline import Timeline
from bcgtui.analysis.totals import Totals
from bcgtui.config.about import check_about, with_about
from bcgtui.config.plan import make_plan
from bcgtui.config.spec import RunSpec
from bcgtui.engine.messages import NO_VITALS, Command, Failure, Level, Notice, Status, link_reason
from bcgtui.engine.run.alerts.dispatch import Alerts
from bcgtui.engine.run.alerts.health import Health
from bcgtui.engine.run.analysis import Analysis, LeaveOut
from bcgtui.engine.run.controls import Controls
from bcgtui.engine.run.hub import Hub
from bcgtui.engine.run.publishing import Publisher, close_all
from bcgtui.engine.run.recording import Recording, check_recording
from bcgtui.engine.sources.devices import make_all_feeds
from bcgtui.engine.sources.feed import TICK_S, FeedItem
from bcgtui.engine.sources.references import choose_reference
from bcgtui.files.recording.originals import Original
from bcgtui.registry import registry
from bcgtui_sdk import BcgtuiError, Block, Gap, Item, ReferenceBeat, SourceInfo, UsageError
from bcgtui_sdk.events import Alert, Event, LinkEvent, RecordingEvent, Summary, Vitals

_STATUS_EVERY_S = 0.5
_QUIT_WAIT_S = 0.6
_STALE_S = 5.0
_PUBLISH_WAIT_S = 0.5
# How far a source that can wait, such as a file, may get ahead of the analysis and of the printing.
_MOST_AHEAD_S = 120
_MOST_TASKS = 200
_MOST_UNPRINTED = 500
# About ten minutes of a live run. Past it the analysis skips ahead, and memory stays flat.
_MOST_BEHIND = 6000
_STALLED_BEHIND = _MOST_BEHIND // 2
_SKIPPED = "the analysis fell behind; the recording is whole"


class Run:
    """Making it checks all that can be checked without the device. `start` sets it going."""

    def __init__(self, spec: RunSpec, name: str) -> None:
        check_about(spec.subject, spec.user_notes)
        self.hub = Hub()
        self.error: Exception | None = None
        self.failure: Failure | None = None
        self.was_stopped = False
        self.spec = spec
        self._alerts = Alerts(spec, name, self._send_alert, lambda text: self._notify_now(text, "warning"))
        self.feed = feed = make_all_feeds(spec)
        self._name = name
        plan = make_plan(spec.detector, spec.settings, spec.channels, feed.expected.settings).for_file()
        if feed.live and not plan.detector.streams:
            raise UsageError(
                f"'{plan.detector.name}' is too slow for a live run, or needs the whole signal. "
                "Record, then analyse the file."
            )
        self._controls = Controls(self, plan)
        self._reference = choose_reference(spec, feed.live)
        if feed.expected.channels or not feed.live:
            self._new_analysis(feed.expected)
        self._space_warning = check_recording(spec, feed)
        self._publishers = [Publisher(url, name, self._warn_of) for url in spec.publish]
        self.recording = Recording(self.notify, self._fail, self._is_real_time)
        self._analysis: Analysis | None = None
        self.timeline = Timeline(())
        self._commands: SimpleQueue[Command] = SimpleQueue()
        self._status_at_s = 0.0
        self._skipped_from_s: list[float] = []
        self._told_stale_s = 0
        self._link_messages: dict[str, str] = {}
        self._told_recording: tuple[str | None, str] = None, ""
        self._thread = threading.Thread(target=self._run, name="run", daemon=True)

    @property
    def _is_real_time(self) -> bool:
        return self.feed.live and self.spec.speed == 1 and self.feed.is_timed

    @property
    def is_recording(self) -> bool:
        return self.recording.is_on or (self._analysis is None and self.spec.record is not None)

    @property
    def time_s(self) -> float:
        return self.timeline.time_s() if self.timeline.groups else 0.0

    def start(self) -> None:
        self._thread.start()

    def send(self, command: Command) -> None:
        """Queue a command. This is safe from any thread, and for `stop` also from a signal handler."""
        self.was_stopped |= command.action == "stop"
        if command.action == "acknowledge":
            # Not queued: a link that never gave a sample has an alert too.
            for rule in self._alerts.acknowledge(command.text):
                self._notify_now(f"Alert acknowledged ({rule})")
            self._status_at_s = 0.0
        # Before the first sample, no screen can tell that `r` would end a recording, and so none asks.
        elif not (command.action == "record" and self._analysis is None and self.spec.record):
            self._commands.put(command)

    def wait(self, wait_s: float | None = None) -> bool:
        self._thread.join(wait_s)
        return not self._thread.is_alive()

    def notify(self, text: str, level: Level = "info") -> None:
        self._tell(Notice(self.time_s, text, level))

    def take(self, item: Item) -> None:
        """Send an item to the recording, and then to the analysis. What lies past `--duration` is cut off."""
        assert self._analysis is not None
        starts_s = [*map(self.timeline.time_s, range(len(self.timeline.groups)))]
        tasks = self._analysis.tasks
        if isinstance(item, Block):
            count = int(min(len(item.samples), self._samples_left(item.group)))
            self.timeline.add_block(item := Block(item.samples[:count], item.group))
        elif isinstance(item, Gap):
            group = min(item.groups, default=0)
            left_s = self._samples_left(group) / self.timeline.rates_hz[group]
            self.timeline.add_gap(item := replace(item, duration_s=min(item.duration_s, left_s)))
        # Ahead of the samples, or a long block's beats would be judged before their references are known.
        for found in self._reference.take(self.time_s) if self.time_s > starts_s[0] else ():
            if not isinstance(found, Notice):
                self.recording.write(found)
            tasks.put(found)
        self.recording.write(item)
        if tasks.qsize() > _MOST_BEHIND and self.feed.is_timed:
            self._skipped_from_s = self._skipped_from_s or starts_s
            return
        for group, from_s in enumerate(self._skipped_from_s):
            # What was skipped may have held a gap of unknown length.
            tasks.put(Gap(starts_s[group] - from_s, _SKIPPED, False, (group,) if len(starts_s) > 1 else ()))
        self._skipped_from_s = []
        tasks.put(item)

    def _run(self) -> None:
        try:
            try:
                self.feed.open()
                while not (self.was_stopped or self.feed.has_ended or self._is_complete()):
                    self._step()
            finally:
                last = self.feed.close()
            self._take_all(last if self._analysis else [])
        except Exception as error:
            self.error, self.failure = error, Failure.of(error)
        try:
            self._finish()
            self._alerts.close()
        finally:
            self.hub.close()

    def _step(self) -> None:
        if not self._is_real_time and self._is_far_ahead():
            time.sleep(TICK_S / 10)
            self._take_all([])
        else:
            self._take_all(self.feed.poll())
        if self._analysis:
            self._analysis.pipeline.pace = self._reference.pace = self.feed.pace
        self._tell_of_recording()
        if time.monotonic() - self._status_at_s >= _STATUS_EVERY_S:
            self._judge_health()
            self._publish_status()

    def _samples_left(self, group: int) -> float:
        if self.spec.duration_s is None:
            return math.inf
        left_s = self.spec.duration_s - self.timeline.time_s(group)
        return max(0, round(left_s * self.timeline.rates_hz[group]))

    def _is_complete(self) -> bool:
        return bool(self._analysis) and not any(map(self._samples_left, range(len(self.timeline.groups))))

    def _is_far_ahead(self) -> bool:
        if self._analysis is None:
            return False
        tasks = self._analysis.tasks.qsize()
        is_late = tasks > 1 and self.time_s - self._analysis.pipeline.time_s > _MOST_AHEAD_S
        return (
            is_late
            or max(tasks, self.recording.backlog) > _MOST_TASKS
            or self.hub.log_backlog > _MOST_UNPRINTED
        )

    def _take_all(self, reports: list[FeedItem]) -> None:
        for report in reports:
            if isinstance(report, SourceInfo):
                self._begin(report)
            elif isinstance(report, Event):
                self._tell(report)
                if isinstance(report, LinkEvent):
                    self._link_messages[report.device] = link_reason(report)
                    self._status_at_s = 0.0
            elif isinstance(report, Original):
                self.recording.write(report)
            # With --reference, a file's own reference beats would be counted twice.
            elif self._analysis and not (isinstance(report, ReferenceBeat) and self.spec.reference):
                self.take(report)
        # A command that comes before the first sample waits for it.
        while self._analysis and not self._commands.empty():
            self._controls.obey(self._commands.get(), self._analysis)
            self._status_at_s = 0.0

    def _new_analysis(self, info: SourceInfo) -> Analysis:
        info = with_about(info, self.spec.subject, self.spec.user_notes)
        return Analysis(info, self._controls.plan, self.feed.live, self.hub, self._fail, self._reference)

    def _begin(self, info: SourceInfo) -> None:
        """Start a pass: the first sample has come, or a file is played from its start again."""
        before, analysis = self._analysis, self._new_analysis(info)
        if before:
            before.abandon()
        analysis.start(self._publishers, self._alerts.judge_events)
        self._analysis, self.timeline, self._skipped_from_s = analysis, Timeline(info.channels), []
        self._reference.open()
        if self._controls.left_out:
            analysis.tasks.put(LeaveOut(self._controls.left_out))
        if before is None and self.spec.record:
            self.recording.start(
                self.spec.record, self._controls.plan.noted_in(analysis.info), 0.0, self.spec.force
            )
            if self._space_warning:
                self.notify(self._space_warning, "warning")

    def _finish(self) -> None:
        try:
            self._judge_health()
            # The last alerts belong in the recording. But whoever asks to stop may not wait for long.
            if self._analysis and self.recording.is_on and not self.was_stopped:
                self._wait_for(self._analysis)
            self._record_alerts()
            self._tell_of_recording()
        finally:
            self.recording.stop()
        self._tell_of_recording()
        self._reference.close()
        if self._analysis is None and self.failure is None and self.feed.expected.channels:
            self._analysis, self.timeline = (
                self._new_analysis(self.feed.expected),
                Timeline(self.feed.expected.channels),
            )
            self._analysis.start(self._publishers, self._alerts.judge_events)
        if self._analysis:
            self._end(self._analysis)
        if self.failure:
            self._alerts.tell_of_failure(self.failure.text, self.time_s)
            # Ahead of the status, which `--detach` would take for a run that has started well.
            self.hub.publish([self.failure])
        self._publish_status()
        if self._analysis or not self.failure:
            self.hub.publish([self._summary()])

    def _end(self, analysis: Analysis) -> None:
        if not self._wait_for(analysis):
            analysis.abandon()
            if self.feed.live:
                text = "The analysis did not finish, so the summary's vitals cover only part of the run."
                self._notify_now(text, "warning")

    def _wait_for(self, analysis: Analysis) -> bool:
        """Say whether the analysis finishes. Nobody waits who asks to stop, or for a live run that hangs."""
        analysis.tasks.put(None)
        while True:
            analysis.thread.join(_QUIT_WAIT_S)
            if not analysis.thread.is_alive():
                return True
            if self.was_stopped or (self.feed.live and analysis.is_hung):
                return False

    def _summary(self) -> Summary:
        status: dict[str, Any] = self.feed.status()
        summary = Totals().summary(0.0, Measures(registry().measures, Guard()))
        if self._analysis:
            # The counts are of all that came in, whether or not the analysis got to it.
            summary, group = self._analysis.summary(), self._analysis.pipeline.group
            duration_s = self.timeline.time_s(group)
            summary = replace(
                summary,
                duration_s=round(duration_s, 4),
                samples=self.timeline.received[group],
                lost_samples=self.timeline.lost[group],
                coverage=round(summary.coverage * summary.duration_s / duration_s, 4) if duration_s else 0.0,
            )
        summary = replace(
            summary,
            measured_rate_hz=status.get("measured_rate_hz"),
            rate_corrected=self.feed.pace != 1,
            corrupt_frames=status.get("corrupt_frames", 0),
            recordings=self.recording.paths,
        )
        self._offer(summary)
        close_all(self._publishers, _PUBLISH_WAIT_S)
        return replace(summary, unpublished=sum(each.dropped for each in self._publishers))

    def _publish_status(self) -> None:
        self._status_at_s = time.monotonic()
        known = {**(self._analysis.status if self._analysis else {}), **self.feed.status()}
        is_stale = self.time_s - known.pop("vitals_s", 0) > _STALE_S and self._is_real_time
        if known["link"] == "lost" or is_stale:
            known |= NO_VITALS
        if is_stale and int(self.time_s) > self._told_stale_s:
            # An output may keep the last vitals for whoever asks later, as an MQTT broker does.
            self._told_stale_s = int(self.time_s)
            self._offer(Vitals(self._told_stale_s, "no-signal"))
        status = Status(
            name=self._name,
            pid=os.getpid(),
            source=self.feed.expected.name,
            detector=self._controls.plan.detector.name,
            detectors=self._controls.detectors,
            simulated=self.feed.expected.simulated,
            time_s=self.time_s,
            recording=self.recording.path,
            recording_problem=self.recording.problem,
            **known,
            **self._alerts.status(),
        )
        self.hub.publish([status])

    def _judge_health(self) -> None:
        known: dict[str, Any] = self.feed.status()
        states = {"": known["link"], **known.get("other_links", {})} if self.feed.live else {}
        health = Health(
            links={name: (state, self._link_messages.get(name, "")) for name, state in states.items()},
            is_recording=self.recording.path is not None,
            recording_problem=self.recording.problem,
            free_bytes=self.recording.free_bytes,
            bytes_a_second=self.recording.bytes_a_second,
            is_disk_slow=self.recording.is_slow,
            stall=self._stall(),
        )
        self._alerts.judge_health(health, self.time_s)
        self._record_alerts()

    def _stall(self) -> str:
        if self._analysis is None or not self.feed.live:
            return ""
        is_behind = self._is_real_time and self._analysis.tasks.qsize() > _STALLED_BEHIND
        return self._analysis.stall or "The analysis is minutes behind the signal." * is_behind

    def _record_alerts(self) -> None:
        """Annotate the recording, from the thread that feeds it. Early alerts wait for it to start."""
        for marker in self._alerts.take_markers() if self._analysis else ():
            self.recording.write(marker)

    def _send_alert(self, alert: Alert) -> None:
        self.hub.publish([alert])
        self._offer(alert)
        self._status_at_s = 0.0

    def _notify_now(self, text: str, level: Level = "info") -> None:
        """Send a notice past the queue of the analysis, which may be stalled."""
        self.hub.publish([Notice(self.time_s, text, level)])

    def _tell_of_recording(self) -> None:
        """Tell the outputs of a change. Screens have the status, and scripts the summary."""
        if (now := (self.recording.path, self.recording.problem)) != self._told_recording:
            self._told_recording = now
            self._offer(RecordingEvent(round(self.time_s, 4), *now))

    def _offer(self, event: Event) -> None:
        for publisher in self._publishers:
            publisher.offer(event)

    def _tell(self, event: Event) -> None:
        """Send an event, in its place among those of the analysis."""
        if self._analysis:
            self._analysis.tasks.put(event)
        else:
            self.hub.publish([event])

    def _warn_of(self, error: BcgtuiError) -> None:
        self._tell(Notice.of(self.time_s, error, "warning"))

    def _fail(self, error: BcgtuiError) -> None:
        """Report something that the run survives, but that must show now and in its exit code."""
        if self.failure is None or self.failure.text != str(error):
            self.hub.publish([Notice.of(self.time_s, error)])
            self.error, self.failure = error, replace(Failure.of(error), exit_code=1)
