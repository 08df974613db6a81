"""One run, from its checks to its summary."""

from __future__ import annotations

import os
import threading
import time
from dataclasses import replace
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from bcgtui.analysis.guard import Guard
from bcgtui.analysis.measures import Measures
from bcgtui.analysis.totals import Totals
from bcgtui.engine.analyst import Analysis, Analyst, LeaveOut
from bcgtui.engine.controls import Controls
from bcgtui.engine.feed import TICK_S, Report
from bcgtui.engine.hub import Hub
from bcgtui.engine.intake import Intake
from bcgtui.engine.messages import NO_VITALS, Command, Failure, Level, Notice, Status
from bcgtui.engine.publishing import Publisher, close_all
from bcgtui.engine.recording import Recording
from bcgtui.engine.references import choose_reference
from bcgtui.engine.sources import make_feed
from bcgtui.engine.spec import RunSpec
from bcgtui.files.exports import check_output
from bcgtui.files.opening import other_parts
from bcgtui.files.recording.target import check_target
from bcgtui.plan import make_plan
from bcgtui.references.loading import split_reference
from bcgtui.registry import registry
from bcgtui_sdk import BcgtuiError, ReferenceBeat, SourceInfo, UsageError
from bcgtui_sdk.events import Event, LinkEvent, Summary, Vitals

_STATUS_EVERY_S = 0.5
_QUIT_WAIT_S = 0.6
_HUNG_S = 20.0
_STALE_S = 5.0
_PUBLISH_WAIT_S = 0.5
# How far a source that can wait, such as a file, may get ahead of the analysis and of the printing.
_MOST_AHEAD_S = 120
_MOST_TASKS = 200
_MOST_UNPRINTED = 500


class Run:
    """Making it checks all that can be checked without the device. `start` sets it going."""

    def __init__(self, spec: RunSpec, name: str) -> None:
        self.hub = Hub()
        self.error: Exception | None = None
        self.failure: Failure | None = None
        self.was_stopped = False
        self._spec = spec
        self._name = name
        self._feed = make_feed(spec)
        expected = self._feed.expected
        plan = make_plan(spec.detector, spec.settings, spec.channels, expected.settings).for_file()
        if self._feed.live and not plan.detector.streams:
            raise UsageError(
                f"'{plan.detector.name}' is too slow for a live run, or needs the whole signal. "
                "Record, then analyse the file."
            )
        self._controls = Controls(self._feed, plan, bool(spec.publish))
        self._reference = choose_reference(spec, self._feed.live)
        if expected.channels or not self._feed.live:
            self._make_analysis(expected)
        self._space_warning = self._check_record(spec.record) if spec.record else ""
        self._publishers = [Publisher(url, name, self._warn_of) for url in spec.publish]
        self._analyst = Analyst(self.hub, self._publishers, self._fail)
        self._recording = Recording(self._notify, self._fail, self._feed.live and spec.speed == 1)
        self._intake: Intake | None = None
        self._commands: SimpleQueue[Command] = SimpleQueue()
        self._status_at_s = 0.0
        self._told_stale_s = 0
        self._thread = threading.Thread(target=self._run, name="run", daemon=True)

    @property
    def is_recording(self) -> bool:
        return self._recording.is_on or (self._intake is None and self._spec.record is not None)

    def start(self) -> None:
        self._thread.start()

    def send(self, command: Command) -> None:
        """Safe from any thread, and from a signal handler."""
        self.was_stopped |= command.action == "stop"
        self._commands.put(command)

    def wait(self, wait_s: float | None = None) -> bool:
        self._thread.join(wait_s)
        return not self._thread.is_alive()

    def _run(self) -> None:
        try:
            try:
                self._feed.open()
                while not (
                    self.was_stopped or self._feed.has_ended or (self._intake and self._intake.is_complete)
                ):
                    self._step()
            finally:
                last = self._feed.close()
            self._take(last if self._intake else [])
        except Exception as error:
            self.error, self.failure = error, Failure.of(error)
        try:
            self._finish()
        finally:
            self.hub.close()

    def _step(self) -> None:
        if (not self._feed.live or self._spec.speed != 1) and self._is_far_ahead():
            time.sleep(TICK_S / 10)
            self._take([])
        else:
            self._take(self._feed.poll())
            self._pass_on_pace()
        if time.monotonic() - self._status_at_s >= _STATUS_EVERY_S:
            self._publish_status()

    def _pass_on_pace(self) -> None:
        if analysis := self._analyst.analysis:
            analysis.pipeline.pace = self._reference.pace = self._feed.pace

    def _is_far_ahead(self) -> bool:
        analysis, tasks = self._analyst.analysis, self._analyst.backlog
        ahead_s = self._time_s() - analysis.pipeline.time_s if analysis and tasks > 1 else 0
        tasks = max(tasks, self._recording.backlog)
        return ahead_s > _MOST_AHEAD_S or tasks > _MOST_TASKS or self.hub.log_backlog > _MOST_UNPRINTED

    def _take(self, reports: list[Report]) -> None:
        for report in reports:
            if isinstance(report, SourceInfo):
                self._begin(report)
            elif isinstance(report, Event):
                self._analyst.put(report)
                if isinstance(report, LinkEvent):
                    self._status_at_s = 0.0
            # With --reference, a file's own reference beats would be counted twice.
            elif self._intake and not (isinstance(report, ReferenceBeat) and self._spec.reference):
                self._intake.take(report)
        # A command that comes before the first sample waits for it.
        while self._intake and not self._commands.empty():
            self._controls.obey(self._commands.get(), self._intake)
            self._status_at_s = 0.0

    def _begin(self, info: SourceInfo) -> None:
        """The first sample has come, or a file is played from its start again."""
        is_first, analysis = self._intake is None, self._make_analysis(info)
        self._intake = Intake(
            analysis.info, self._recording, self._analyst, self._reference, self._spec.duration_s
        )
        self._controls.analysed = analysis.start.analysed
        self._analyst.put(analysis)
        self._reference.open()
        if self._controls.left_out:
            self._analyst.put(LeaveOut(self._controls.left_out))
        if is_first and self._spec.record:
            self._recording.start(
                self._spec.record, self._controls.plan.noted_in(analysis.info), 0.0, self._spec.force
            )
            if self._space_warning:
                self._notify(self._space_warning, "warning")

    def _finish(self) -> None:
        self._recording.stop()
        self._reference.close()
        if self._intake is None and self.failure is None and self._feed.expected.channels:
            self._analyst.put(self._make_analysis(self._feed.expected))
        self._analyst.put(None)
        if not self._wait_for_analysis() and self._feed.live:
            text = "The analysis did not finish, so the summary's vitals cover only part of the run."
            self.hub.publish([Notice(self._time_s(), text, "warning")])
        self._analyst.abandon()
        # Ahead of the status, which `--detach` would take for a run that has started well.
        self.hub.publish([failure] if (failure := self.failure) else [])
        self._publish_status()
        if self._analyst.analysis or not failure:
            self.hub.publish([self._summary()])

    def _wait_for_analysis(self) -> bool:
        """A file is analysed to its end. Nobody is kept waiting who asks to stop, or by a hung detector."""
        backlog, changed_at_s = -1, 0.0
        while not self._analyst.wait(_QUIT_WAIT_S):
            if backlog != self._analyst.backlog:
                backlog, changed_at_s = self._analyst.backlog, time.monotonic()
            if self.was_stopped or (self._feed.live and time.monotonic() - changed_at_s > _HUNG_S):
                return False
        return True

    def _summary(self) -> Summary:
        status: dict[str, Any] = self._feed.status()
        analysis = self._analyst.analysis
        summary = (
            analysis.summary() if analysis else Totals().summary(0.0, Measures(registry().measures, Guard()))
        )
        summary = replace(
            self._intake.counted(summary, self._controls.analysed[0]) if self._intake else summary,
            measured_rate_hz=status.get("measured_rate_hz"),
            rate_corrected=self._feed.pace != 1,
            corrupt_frames=status.get("corrupt_frames", 0),
            recordings=self._recording.paths,
        )
        for publisher in self._publishers:
            publisher.offer(summary)
        close_all(self._publishers, _PUBLISH_WAIT_S)
        return replace(summary, unpublished=sum(each.dropped for each in self._publishers))

    def _publish_status(self) -> None:
        self._status_at_s = time.monotonic()
        known = {**self._analyst.status, **self._feed.status()}
        is_stale = (
            self._time_s() - known.pop("vitals_s", 0) > _STALE_S and self._feed.live and self._spec.speed == 1
        )
        if known["link"] == "lost" or is_stale:
            known |= NO_VITALS
        if is_stale and int(self._time_s()) > self._told_stale_s:
            # An output may keep the last vitals for whoever asks later, as an MQTT broker does.
            self._told_stale_s = int(self._time_s())
            for publisher in self._publishers:
                publisher.offer(Vitals(self._told_stale_s, "no-signal"))
        status = Status(
            name=self._name,
            pid=os.getpid(),
            source=self._feed.expected.name,
            detector=self._controls.plan.detector.name,
            detectors=self._controls.detectors,
            simulated=self._feed.expected.simulated,
            time_s=self._time_s(),
            recording=self._recording.path,
            recording_problem=self._recording.problem,
            **known,
        )
        self.hub.publish([status])

    def _make_analysis(self, info: SourceInfo) -> Analysis:
        info, plan = self._reference.keep_out(info, self._controls.plan)
        return Analysis(info, plan, self._feed.live, self.hub, self._fail, self._reference)

    def _check_record(self, name: str) -> str:
        spec = self._spec
        if (path := Path(name).expanduser()).is_file():
            reference = [split_reference(spec.reference)[0]] if spec.reference else []
            read = [*self._feed.paths, *reference, *map(Path, spec.plugin_files)]
            check_output(path, True, [*read, *(part for each in reference for part in other_parts(each))])
        return check_target(name, self._feed.expected.channels, self._spec.force, self._spec.duration_s)

    def _time_s(self) -> float:
        return self._intake.time_s if self._intake else 0.0

    def _notify(self, text: str, level: Level) -> None:
        self._analyst.put(Notice(self._time_s(), text, level))

    def _warn_of(self, error: BcgtuiError) -> None:
        self._analyst.put(Notice.of(self._time_s(), error, "warning"))

    def _fail(self, error: BcgtuiError) -> None:
        """Something that the run survives, but that must show now and in its exit code."""
        if self.failure is None or self.failure.text != str(error):
            self.hub.publish([Notice.of(self._time_s(), error)])
            self.error, self.failure = error, replace(Failure.of(error), exit_code=1)
