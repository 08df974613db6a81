"""One run, from its checks to its summary."""

from __future__ import annotations

import threading
import time
from dataclasses import replace
from queue import SimpleQueue

from bcgtui.config.about import check_about, with_about
from bcgtui.config.plan import make_plan
from bcgtui.config.spec import RunSpec
from bcgtui.engine.messages import Command, Failure, Level, Notice
from bcgtui.engine.run.alerts.dispatch import Alerts
from bcgtui.engine.run.analysis import Analysis, LeaveOut
from bcgtui.engine.run.controls import Controls
from bcgtui.engine.run.forwarding import Forwarder, is_real_time
from bcgtui.engine.run.hub import Hub
from bcgtui.engine.run.publishing import Publisher
from bcgtui.engine.run.recording import Recording, check_recording
from bcgtui.engine.run.reporting import Reporter
from bcgtui.engine.sources.devices import make_all_feeds
from bcgtui.engine.sources.feed import TICK_S, FeedItem
from bcgtui.engine.sources.references import choose_reference
from bcgtui.files.recording.originals import Original
from bcgtui_sdk import BcgtuiError, ReferenceBeat, SourceInfo, UsageError
from bcgtui_sdk.events import Alert, Event, LinkEvent

_QUIT_WAIT_S = 0.6
# How many events a source that can wait may be ahead of their printing.
_MOST_UNPRINTED = 500


class Run:
    """Making it checks all that can be checked without the device. `start` starts its thread."""

    def __init__(self, spec: RunSpec, name: str) -> None:
        check_about(spec.subject, spec.user_notes)
        self.hub = Hub()
        self.error: Exception | None = None
        self.failure: Failure | None = None
        self.was_stopped = False
        self.spec = spec
        self.alerts = Alerts(spec, name, self._send_alert, lambda text: self._notify_now(text, "warning"))
        self.feed = feed = make_all_feeds(spec)
        plan = make_plan(spec.detector, spec.settings, spec.channels, feed.expected.settings).for_file()
        if feed.live and not plan.detector.streams:
            raise UsageError(
                f"'{plan.detector.name}' is too slow for a live run, or needs the whole signal. "
                "Record, then analyse the file."
            )
        self.controls = Controls(self, plan)
        self._reference = choose_reference(spec, feed.live)
        self.recording = Recording(self.notify, self._fail, is_real_time(spec, feed))
        self.forwarder = Forwarder(spec, feed, self._reference, self.recording)
        if feed.expected.channels or not feed.live:
            self._new_analysis(feed.expected)
        self._space_warning = check_recording(spec, feed)
        self.publishers = [Publisher(url, name, self._warn_of) for url in spec.publish]
        self._reporter = Reporter(self, name)
        self._commands: SimpleQueue[Command] = SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="run", daemon=True)

    @property
    def is_recording(self) -> bool:
        return self.recording.is_on or (self._analysis is None and self.spec.record is not None)

    @property
    def time_s(self) -> float:
        return self.forwarder.time_s

    @property
    def _analysis(self) -> Analysis | None:
        return self.forwarder.analysis

    def start(self) -> None:
        self._thread.start()

    def send(self, command: Command) -> None:
        """Queue a command. This is safe from any thread, and for `stop` also from a signal handler."""
        self.was_stopped |= command.action == "stop"
        if command.action == "acknowledge":
            # Not queued: a link that never gave a sample has an alert too.
            for rule in self.alerts.acknowledge(command.text):
                self._notify_now(f"Alert acknowledged ({rule})")
            self._reporter.hurry()
        # Before the first sample, no screen can tell that `r` would end a recording, and so none asks.
        elif not (command.action == "record" and self._analysis is None and self.spec.record):
            self._commands.put(command)

    def wait(self, wait_s: float | None = None) -> bool:
        self._thread.join(wait_s)
        return not self._thread.is_alive()

    def notify(self, text: str, level: Level = "info") -> None:
        self._tell(Notice(self.time_s, text, level))

    def _run(self) -> None:
        try:
            try:
                self.feed.open()
                while not (self.was_stopped or self.feed.has_ended or self.forwarder.is_complete()):
                    self._step()
            finally:
                last = self.feed.close()
            self._take_all(last if self._analysis else [])
        except Exception as error:
            self.error, self.failure = error, Failure.of(error)
        try:
            self._finish()
            self.alerts.close()
        finally:
            self.hub.close()

    def _step(self) -> None:
        can_wait = self._analysis and not is_real_time(self.spec, self.feed)
        if can_wait and (self.forwarder.is_far_ahead() or self.hub.log_backlog > _MOST_UNPRINTED):
            time.sleep(TICK_S / 10)
            self._take_all([])
        else:
            self._take_all(self.feed.poll())
        if self._analysis:
            self._analysis.pipeline.pace = self._reference.pace = self.feed.pace
        self._reporter.step()

    def _take_all(self, reports: list[FeedItem]) -> None:
        for report in reports:
            if isinstance(report, SourceInfo):
                self._begin(report)
            elif isinstance(report, Event):
                self._tell(report)
                if isinstance(report, LinkEvent):
                    self._reporter.note_link(report)
            elif isinstance(report, Original):
                self.recording.write(report)
            # With --reference, a file's own reference beats would be counted twice.
            elif self._analysis and not (isinstance(report, ReferenceBeat) and self.spec.reference):
                self.forwarder.take(report)
        # A command that comes before the first sample waits for it.
        while self._analysis and not self._commands.empty():
            self.controls.obey(self._commands.get(), self._analysis)
            self._reporter.hurry()

    def _new_analysis(self, info: SourceInfo) -> Analysis:
        info = with_about(info, self.spec.subject, self.spec.user_notes)
        return Analysis(info, self.controls.plan, self.feed.live, self.hub, self._fail, self._reference)

    def _begin(self, info: SourceInfo) -> None:
        """Start a pass: the first sample has come, or a file is played from its start again."""
        before, analysis = self._analysis, self._new_analysis(info)
        if before:
            before.abandon()
        analysis.start(self.publishers, self.alerts.judge_events)
        self.forwarder.begin(analysis, info)
        self._reference.open()
        if self.controls.left_out:
            analysis.tasks.put(LeaveOut(self.controls.left_out))
        if before is None and self.spec.record:
            self.recording.start(
                self.spec.record, self.controls.plan.noted_in(analysis.info), 0.0, self.spec.force
            )
            if self._space_warning:
                self.notify(self._space_warning, "warning")

    def _finish(self) -> None:
        try:
            self._reporter.judge_health()
            # The last alerts belong in the recording. But whoever asks to stop may not wait for long.
            if self._analysis and self.recording.is_on and not self.was_stopped:
                self._wait_for(self._analysis)
            self._reporter.record_alerts()
            self._reporter.tell_of_recording()
        finally:
            self.recording.stop()
        self._reporter.tell_of_recording()
        self._reference.close()
        if self._analysis is None and self.failure is None and self.feed.expected.channels:
            analysis = self._new_analysis(self.feed.expected)
            self.forwarder.begin(analysis, self.feed.expected)
            analysis.start(self.publishers, self.alerts.judge_events)
        if self._analysis:
            self._end(self._analysis)
        if self.failure:
            self.alerts.tell_of_failure(self.failure.text, self.time_s)
            # Ahead of the status, which `--detach` would take for a run that has started well.
            self.hub.publish([self.failure])
        self._reporter.publish_status()
        if self._analysis or not self.failure:
            self.hub.publish([self._reporter.finish()])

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

    def _send_alert(self, alert: Alert) -> None:
        self._reporter.send_alert(alert)

    def _notify_now(self, text: str, level: Level = "info") -> None:
        """Send a notice past the queue of the analysis, which may be stalled."""
        self.hub.publish([Notice(self.time_s, text, level)])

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
