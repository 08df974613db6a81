"""What a screen's commands do to a run."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from bcgtui.config.plan import Plan, make_plan
from bcgtui.engine.messages import LONGEST_MARKER, Command
from bcgtui.engine.run.analysis import Analysis, LeaveOut
from bcgtui.engine.sources.file_feed import FileFeed
from bcgtui.registry import registry
from bcgtui_sdk import BcgtuiError, Marker, Setting, UsageError

if TYPE_CHECKING:
    from bcgtui.engine.run.run import Run


class Controls:
    """Holds the settings that can change. They last through a seek back to a file's start."""

    def __init__(self, run: Run, plan: Plan) -> None:
        self.plan = plan
        self.left_out: frozenset[int] = frozenset()
        self.detectors = tuple(
            each.name
            for each in registry().detectors
            if each.streams and each.accepts == plan.detector.accepts
        )
        self._first_plan = plan
        self._run = run

    def obey(self, command: Command, analysis: Analysis) -> None:
        """A command that cannot be carried out is a warning, and changes nothing."""
        try:
            self._obey(command, analysis)
        except BcgtuiError as error:
            self._run.notify(str(error), "warning")

    def _obey(self, command: Command, analysis: Analysis) -> None:
        run, feed = self._run, self._run.feed
        match command.action:
            case "mark":
                # The moment of the key, not that at which the typing ended.
                time_s = command.number if 0 < command.number < run.time_s else run.time_s
                # A screen that lags may name a time before the recording, which would leave the marker out.
                first_s = run.recording.origin_s if run.recording.is_on else 0.0
                run.forwarder.take(Marker(max(round(time_s, 4), first_s), command.text[:LONGEST_MARKER]))
                if not run.recording.is_on:
                    run.notify("This marker is not saved, because nothing is being recorded.", "warning")
            case "record":
                run.recording.toggle(self.plan.noted_in(analysis.info), run.forwarder.timeline)
            case "detector" if command.text in self.detectors:
                self._switch_detector(command.text, analysis)
            case "channel" if 0 <= command.number < len(analysis.start_event.analysed):
                self._toggle_channel(int(command.number), analysis)
            case "pause" if isinstance(feed, FileFeed):
                feed.paused = not feed.paused
            case "speed" if isinstance(feed, FileFeed) and command.number >= 0:
                feed.speed = command.number
            case "seek" if isinstance(feed, FileFeed):
                if command.number < 0 and (run.recording.is_on or run.spec.publish):
                    raise UsageError("Cannot go back while recording or publishing.")
                if command.number < 0 and run.spec.on_alert:
                    raise UsageError("Cannot go back with --on-alert. Its command would run again.")
                feed.seek(command.number)

    def _switch_detector(self, name: str, analysis: Analysis) -> None:
        first = self._first_plan
        plan = (
            first
            if name == first.detector.name
            else replace(make_plan(name), channel_names=first.channel_names)
        )
        plan.pipeline(analysis.info)  # one that cannot start must not replace one that works
        self.plan = plan
        self._run.forwarder.take(Setting(round(self._run.time_s, 4), "detector", name))
        analysis.tasks.put(plan)
        self._run.notify(f"Detector: {name}")

    def _toggle_channel(self, column: int, analysis: Analysis) -> None:
        left_out = self.left_out ^ {column}
        if len(left_out) == len(analysis.start_event.analysed):
            raise UsageError("The last channel cannot be left out.")
        self.left_out = left_out
        names = ",".join(analysis.start_event.analysed[each] for each in sorted(left_out))
        self._run.forwarder.take(Setting(round(self._run.time_s, 4), "left_out", names))
        analysis.tasks.put(LeaveOut(left_out))
        now = "left out" if column in left_out else "used again"
        self._run.notify(f"{analysis.start_event.analysed[column]} is {now}.")
