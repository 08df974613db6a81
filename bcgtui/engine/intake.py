"""The fork in the way of every item: to the recording first, and then to the analysis."""

from __future__ import annotations

from dataclasses import replace

from bcgtui.analysis.timeline import Timeline
from bcgtui.engine.analyst import Analyst
from bcgtui.engine.messages import Level, Notice
from bcgtui.engine.recording import Recording
from bcgtui.engine.references import ReferenceSource
from bcgtui_sdk import Block, Gap, Item, SourceInfo
from bcgtui_sdk.events import Summary

# About ten minutes of a live run. Past it the analysis skips ahead, and memory stays flat.
_MOST_BEHIND = 6000


class Intake:
    """One pass over a source, up to `duration_s`."""

    def __init__(
        self,
        info: SourceInfo,
        recording: Recording,
        analyst: Analyst,
        reference: ReferenceSource,
        duration_s: float | None,
    ) -> None:
        self.info = info
        self.recording = recording
        self.analyst = analyst
        self._reference = reference
        self._duration_s = duration_s
        self._timeline = Timeline(info.channels)
        self._skipped_s = 0.0

    @property
    def time_s(self) -> float:
        return self._timeline.time_s()

    @property
    def is_complete(self) -> bool:
        return all(self._samples_left(group) <= 0 for group in range(len(self._timeline.groups)))

    def take(self, item: Item) -> None:
        start_s = self.time_s
        if isinstance(item, Block):
            item = Block(
                item.samples[: int(min(len(item.samples), self._samples_left(item.group)))], item.group
            )
            self._timeline.add_block(item)
        elif isinstance(item, Gap):
            left_s = self._samples_left(0) / self._timeline.rates_hz[0]
            item = replace(item, duration_s=min(item.duration_s, left_s))
            self._timeline.add_gap(item)
        # Ahead of the samples, or a long block's beats would be judged before their references are known.
        for found in self._reference.take(self.time_s) if self.time_s > start_s else ():
            if not isinstance(found, Notice):
                self.recording.write(found)
            self.analyst.put(found)
        self.recording.write(item)
        if self.analyst.backlog > _MOST_BEHIND:
            self._skipped_s += self.time_s - start_s
            return
        if self._skipped_s:
            # What was skipped may have held a gap of unknown length.
            cause = "the analysis fell behind; the recording is whole"
            self.analyst.put(Gap(self._skipped_s, cause, exact=False))
            self._skipped_s = 0.0
        self.analyst.put(item)

    def counted(self, summary: Summary, channel: str) -> Summary:
        """The summary with the counts of all that came in, whether or not the analysis got to it."""
        index = [each.name for each in self.info.channels].index(channel)
        group = next(number for number, indices in enumerate(self._timeline.groups) if index in indices)
        duration_s = self._timeline.time_s(group)
        return replace(
            summary,
            duration_s=round(duration_s, 4),
            samples=self._timeline.received[group],
            lost_samples=self._timeline.lost[group],
            coverage=round(summary.coverage * summary.duration_s / duration_s, 4) if duration_s else 0.0,
        )

    def notify(self, text: str, level: Level = "info") -> None:
        self.analyst.put(Notice(self.time_s, text, level))

    def _samples_left(self, group: int) -> float:
        if self._duration_s is None:
            return float("inf")
        return max(
            0, round((self._duration_s - self._timeline.time_s(group)) * self._timeline.rates_hz[group])
        )
