"""What a screen's commands do to a run."""

from __future__ import annotations

from dataclasses import replace

from bcgtui.engine.analyst import LeaveOut
from bcgtui.engine.feed import Feed
from bcgtui.engine.file_feed import FileFeed
from bcgtui.engine.intake import Intake
from bcgtui.engine.messages import LONGEST_MARKER, Command
from bcgtui.plan import Plan, make_plan
from bcgtui.registry import registry
from bcgtui_sdk import BcgtuiError, Marker, Setting, UsageError


class Controls:
    """Holds the settings that can change. They last through a seek back to a file's start."""

    def __init__(self, feed: Feed, plan: Plan, is_publishing: bool) -> None:
        self.plan = plan
        self.analysed: tuple[str, ...] = ()
        self.left_out: frozenset[int] = frozenset()
        self.detectors = tuple(
            each.name
            for each in registry().detectors
            if each.streams and each.accepts == plan.detector.accepts
        )
        self._first_plan = plan
        self._feed = feed
        self._is_publishing = is_publishing

    def obey(self, command: Command, intake: Intake) -> None:
        """A command that cannot be carried out is a warning, and changes nothing."""
        try:
            self._obey(command, intake)
        except BcgtuiError as error:
            intake.notify(str(error), "warning")

    def _obey(self, command: Command, intake: Intake) -> None:
        feed = self._feed
        match command.action:
            case "mark":
                # The moment of the key, not that at which the typing ended.
                time_s = command.number if 0 < command.number < intake.time_s else intake.time_s
                intake.take(Marker(round(time_s, 4), command.text[:LONGEST_MARKER]))
                if not intake.recording.is_on:
                    intake.notify("This marker is not saved, because nothing is being recorded.", "warning")
            case "record":
                intake.recording.toggle(self.plan.noted_in(intake.info), intake.time_s)
            case "detector" if command.text in self.detectors:
                self._switch_detector(command.text, intake)
            case "channel" if 0 <= command.number < len(self.analysed):
                self._toggle_channel(int(command.number), intake)
            case "pause" if isinstance(feed, FileFeed):
                feed.paused = not feed.paused
            case "speed" if isinstance(feed, FileFeed) and command.number >= 0:
                feed.speed = command.number
            case "seek" if isinstance(feed, FileFeed):
                if command.number < 0 and (intake.recording.is_on or self._is_publishing):
                    raise UsageError("Cannot go back while recording or publishing.")
                feed.seek(command.number)

    def _switch_detector(self, name: str, intake: Intake) -> None:
        first = self._first_plan
        plan = (
            first
            if name == first.detector.name
            else replace(make_plan(name), channel_names=first.channel_names)
        )
        plan.pipeline(intake.info)  # one that cannot start must not replace one that works
        self.plan = plan
        intake.take(Setting(round(intake.time_s, 4), "detector", name))
        intake.analyst.put(plan)
        intake.notify(f"Detector: {name}")

    def _toggle_channel(self, column: int, intake: Intake) -> None:
        left_out = self.left_out ^ {column}
        if len(left_out) == len(self.analysed):
            raise UsageError("The last channel cannot be left out.")
        self.left_out = left_out
        names = ",".join(self.analysed[each] for each in sorted(left_out))
        intake.take(Setting(round(intake.time_s, 4), "left_out", names))
        intake.analyst.put(LeaveOut(left_out))
        intake.notify(f"{self.analysed[column]} is {'left out' if column in left_out else 'back in'}.")
