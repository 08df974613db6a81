"""One run: a feed's items go to the recording first, and then to the analysis."""

from __future__ import annotations

import os
import threading
import time
import traceback
from dataclasses import replace
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from bcgtui.analysis.selection import find_channel
from bcgtui.analysis.timeline import Timeline
from bcgtui.engine.analyst import Analysis, Analyst, LeaveOut
from bcgtui.engine.feed import TICK_S, Report
from bcgtui.engine.file_feed import FileFeed
from bcgtui.engine.hub import Hub
from bcgtui.engine.messages import LONGEST_MARKER, Command, Failure, Notice, Status
from bcgtui.engine.publishing import Publisher, close_all
from bcgtui.engine.recording import Recording
from bcgtui.engine.references import KnownBeats, ReferenceSource, choose_reference
from bcgtui.engine.sources import make_feed
from bcgtui.engine.spec import RunSpec
from bcgtui.files.exports import check_output
from bcgtui.files.recording.recorder import check_target
from bcgtui.plan import make_plan, without_analysis
from bcgtui.registry import registry
from bcgtui_sdk import BcgtuiError, Block, Gap, Item, Marker, ReferenceBeat, Setting, SourceInfo, UsageError
from bcgtui_sdk.events import Event, LinkEvent, Summary

_STATUS_EVERY_S = 0.5
# About ten minutes of a live run. Past it the analysis skips ahead, and memory stays flat.
_MOST_BEHIND = 6000
_QUIT_WAIT_S = 0.6


def failure_of(error: BaseException) -> Failure:
    trace = "".join(traceback.format_exception(error))
    if isinstance(error, BcgtuiError):
        return Failure(str(error), error.exit_code, trace)
    return Failure(
        f"{type(error).__name__}: {error}. Add --debug for the traceback, and report it.", 1, trace
    )


class Run:
    """Making it checks all that can be checked without the device. `start` sets it going."""

    def __init__(self, spec: RunSpec, name: str) -> None:
        self.hub = Hub()
        self.failure: Failure | None = None
        self._spec = spec
        self._name = name
        self._feed = make_feed(spec)
        self._plan = make_plan(spec.detector, spec.settings, spec.channels, self._feed.expected.settings)
        if self._feed.live and not self._plan.detector.streams:
            raise UsageError(
                f"'{self._plan.detector.name}' is too slow for a live run. Record, then analyse the file."
            )
        self._reference = choose_reference(spec, self._feed.live)
        if self._feed.expected.channels or not self._feed.live:
            self._make_analysis(self._feed.expected)
        self._warnings = [self._check_record(spec.record)] if spec.record else []
        self._publishers = [Publisher(url, name, self._warn) for url in spec.publish]
        self._analyst = Analyst(self.hub, self._publishers, self._fail)
        self._recording = Recording(self._analyst.put, self._fail)
        self._commands: SimpleQueue[Command] = SimpleQueue()
        self.was_stopped = False
        self._info: SourceInfo | None = None
        self._timeline: Timeline | None = None
        self._left_out: frozenset[int] = frozenset()
        self._skipped_s = 0.0
        self._status_at_s = 0.0
        self._thread = threading.Thread(target=self._run, name="run", daemon=True)

    @property
    def is_recording(self) -> bool:
        return self._recording.is_on or (self._info is None and self._spec.record is not None)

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
                while not (self.was_stopped or self._feed.has_ended or self._is_complete()):
                    self._step()
            finally:
                for report in self._feed.close():
                    if self._info is not None:
                        self._take(report)
                self._obey_commands()
        except Exception as error:
            self.failure = failure_of(error)
        finally:
            self._finish()

    def _step(self) -> None:
        can_wait = not self._feed.live or self._spec.speed != 1
        if can_wait and (self._analyst.backlog > 200 or self.hub.log_backlog > 5000 or self._is_far_ahead()):
            time.sleep(TICK_S / 10)
        else:
            for report in self._feed.poll():
                self._take(report)
        if isinstance(self._reference, ReferenceSource) and self._info is not None:
            for found in self._reference.take(self._time_s()):
                self._analyst.put(found) if isinstance(found, Notice) else self._pass_on(found)
        self._obey_commands()
        if time.monotonic() - self._status_at_s >= _STATUS_EVERY_S:
            self._publish_status()

    def _is_far_ahead(self) -> bool:
        analysis = self._analyst.analysis
        return (
            analysis is not None
            and self._analyst.backlog > 1
            and self._time_s() - analysis.pipeline.time_s > 120
        )

    def _take(self, report: Report) -> None:
        if isinstance(report, SourceInfo):
            self._begin(report)
        elif isinstance(report, Event):
            self._analyst.put(report)
            if isinstance(report, LinkEvent):
                self._status_at_s = 0.0
        elif isinstance(report, ReferenceBeat) and isinstance(self._reference, KnownBeats):
            pass  # a file's own reference beats are not the ones that the user asked for
        elif item := self._within_duration(report):
            self._pass_on(item)

    def _begin(self, info: SourceInfo) -> None:
        is_first = self._info is None
        analysis = self._make_analysis(info)
        self._info, self._timeline, self._left_out = info, Timeline(info.channels), frozenset()
        self._analysed = analysis.start.analysed
        if is_first and self._spec.record:
            self._recording.start(self._spec.record, self._recorded_info(), 0.0, self._spec.force)
        self._analyst.put(analysis)
        if isinstance(self._reference, ReferenceSource):
            self._reference.open()
        for warning in filter(None, self._warnings if is_first else ()):
            self._warn(warning)

    def _pass_on(self, item: Item) -> None:
        assert self._timeline is not None
        before_s = self._time_s()
        self._recording.write(item, before_s)
        if isinstance(item, Block):
            self._timeline.add_block(item)
        elif isinstance(item, Gap):
            self._timeline.add_gap(item)
        if self._feed.live and self._analyst.backlog > _MOST_BEHIND:
            self._skipped_s += self._time_s() - before_s
            return
        if self._skipped_s:
            self._analyst.put(Gap(self._skipped_s, "the analysis fell behind; the recording is whole"))
            self._skipped_s = 0.0
        self._analyst.put(item)

    def _within_duration(self, item: Item) -> Item | None:
        assert self._timeline is not None
        if self._spec.duration_s is None or not isinstance(item, Block | Gap):
            return item
        group = item.group if isinstance(item, Block) else 0
        left_s = self._spec.duration_s - self._timeline.time_s(group)
        if (count := round(left_s * self._timeline.rates_hz[group])) <= 0:
            return None
        return (
            Block(item.samples[:count], group)
            if isinstance(item, Block)
            else Gap(min(item.duration_s, left_s), item.cause)
        )

    def _is_complete(self) -> bool:
        timeline, duration_s = self._timeline, self._spec.duration_s
        if timeline is None or duration_s is None:
            return False
        return all(
            round((duration_s - timeline.time_s(group)) * rate_hz) <= 0
            for group, rate_hz in enumerate(timeline.rates_hz)
        )

    def _obey_commands(self) -> None:
        while not self._commands.empty():
            command = self._commands.get()
            try:
                if self._info is not None:
                    self._obey(command)
            except BcgtuiError as error:
                self._analyst.put(Notice(self._time_s(), str(error), "warning"))
            self._status_at_s = 0.0

    def _obey(self, command: Command) -> None:
        feed = self._feed
        match command.action:
            case "mark":
                # The moment of the key, not that at which the typing ended.
                time_s = command.number if 0 < command.number < self._time_s() else self._time_s()
                self._pass_on(Marker(round(time_s, 4), command.text[:LONGEST_MARKER]))
            case "record":
                self._recording.toggle(self._recorded_info(), self._time_s())
            case "detector" if command.text in self._other_detectors():
                self._switch_detector(command.text)
            case "channel" if 0 <= command.number < len(self._analysed):
                self._toggle_channel(int(command.number))
            case "pause" if isinstance(feed, FileFeed):
                feed.paused = not feed.paused
            case "speed" if isinstance(feed, FileFeed) and command.number >= 0:
                feed.speed = command.number
            case "seek" if isinstance(feed, FileFeed):
                if command.number < 0 and (self._recording.is_on or self._publishers):
                    raise UsageError("Cannot go back while recording or publishing.")
                feed.seek(command.number)

    def _switch_detector(self, name: str) -> None:
        settings = self._spec.settings if name == (self._spec.detector or make_plan().detector.name) else {}
        plan = replace(make_plan(name, settings), channel_names=self._plan.channel_names)
        assert self._info is not None
        plan.pipeline(self._info)  # one that cannot start must not replace one that works
        self._plan = plan
        self._change("detector", name, f"Detector: {name}")
        self._analyst.put(plan)

    def _toggle_channel(self, column: int) -> None:
        left_out = self._left_out ^ {column}
        if len(left_out) == len(self._analysed):
            raise UsageError("The last channel cannot be left out.")
        self._left_out = left_out
        text = f"{self._analysed[column]} is {'left out' if column in left_out else 'back in'}."
        self._change("left_out", ",".join(self._analysed[each] for each in sorted(left_out)), text)
        self._analyst.put(LeaveOut(left_out))

    def _change(self, key: str, value: str, text: str) -> None:
        self._pass_on(Setting(round(self._time_s(), 4), key, value))
        self._analyst.put(Notice(self._time_s(), text))

    def _finish(self) -> None:
        self._recording.stop()
        if isinstance(self._reference, ReferenceSource):
            self._reference.close()
        if self._info is None and self.failure is None and self._feed.expected.channels:
            self._analyst.put(self._make_analysis(self._feed.expected))
        self._analyst.put(None)
        # A file is analysed to its end, but whoever asks to stop is not kept waiting by a detector.
        while not self._analyst.wait(_QUIT_WAIT_S) and not self.was_stopped:
            pass
        self._analyst.abandon()
        self._end()

    def _end(self) -> None:
        ending: list[Event] = [self.failure] if self.failure else []
        if self._analyst.analysis is not None:
            summary = self._summary(self._analyst.analysis.summary())
            for publisher in self._publishers:
                publisher.offer(summary)
            close_all(self._publishers, 0.5)
            ending.append(replace(summary, unpublished=sum(each.dropped for each in self._publishers)))
        self.hub.publish(ending)
        self.hub.close()

    def _summary(self, summary: Summary) -> Summary:
        status: dict[str, Any] = self._feed.status()
        return replace(
            summary,
            measured_rate_hz=status.get("measured_rate_hz"),
            corrupt_frames=status.get("corrupt_frames", 0),
            recordings=self._recording.paths,
        )

    def _publish_status(self) -> None:
        self._status_at_s = time.monotonic()
        known = {**self._analyst.status, **self._feed.status()}
        if known["link"] == "lost":
            known |= {"state": "no-signal", "heart_rate_bpm": None}
        status = Status(
            name=self._name,
            pid=os.getpid(),
            source=self._feed.expected.name,
            detector=self._plan.detector.name,
            detectors=self._other_detectors(),
            simulated=self._feed.expected.simulated,
            time_s=self._time_s(),
            recording=self._recording.path,
            recording_problem=self._recording.problem,
            left_out=tuple(sorted(self._left_out)),
            **known,
        )
        self.hub.publish([status])

    def _make_analysis(self, info: SourceInfo) -> Analysis:
        ecg_channel = self._reference if isinstance(self._reference, str) else None
        names = [channel.name for channel in info.channels]
        named = ecg_channel or (self._spec.reference if self._spec.reference in names else None)
        if named:
            # Whatever it is called, the reference is no input for the detector.
            index = find_channel(info.channels, named)
            channels = (
                replace(each, role="ecg") if at == index else each for at, each in enumerate(info.channels)
            )
            info = replace(info, channels=tuple(channels))
        return Analysis(
            info, self._plan, self._feed.live, self.hub, self._fail, ecg_channel, self._reference is not None
        )

    def _check_record(self, name: str) -> str:
        if isinstance(self._feed, FileFeed) and Path(name).exists():
            check_output(Path(name), True, [Path(self._spec.source)])
        return check_target(name, self._feed.expected.channels, self._spec.force, self._spec.duration_s)

    def _recorded_info(self) -> SourceInfo:
        assert self._info is not None
        return replace(
            self._info, settings={**without_analysis(self._info.settings), **self._plan.settings()}
        )

    def _other_detectors(self) -> tuple[str, ...]:
        kinds = registry().detectors
        return tuple(
            each.name for each in kinds if each.streams and each.accepts == self._plan.detector.accepts
        )

    def _time_s(self) -> float:
        return self._timeline.time_s() if self._timeline else 0.0

    def _warn(self, text: str) -> None:
        self._analyst.put(Notice(self._time_s(), text, "warning"))

    def _fail(self, error: BcgtuiError) -> None:
        """Something that the run survives, but that must show now and in its exit code."""
        if self.failure is None or self.failure.text != str(error):
            self.hub.publish([Notice(self._time_s(), str(error), "error")])
            self.failure = replace(failure_of(error), exit_code=1)
