"""Send each item of a run to the recording, and then to the analysis."""

from __future__ import annotations

from bcgtui.analysis.timeline import Timeline
from bcgtui.config.spec import RunSpec
from bcgtui.engine.messages import Notice
from bcgtui.engine.run.analysis import Analysis
from bcgtui.engine.run.recording import Recording
from bcgtui.engine.sources.feed import Feed, cut_to_duration, samples_left
from bcgtui.engine.sources.references import ReferenceSource
from bcgtui_sdk import Block, Gap, Item, SourceInfo

# How far a source that can wait, such as a file, may get ahead of the analysis and of the disk.
_MOST_AHEAD_S = 120
_MOST_TASKS = 200
# About ten minutes of a live run. Past it the analysis skips ahead, and memory stays flat.
_MOST_BEHIND = 6000
_STALLED_BEHIND = _MOST_BEHIND // 2
_SKIPPED = "the analysis fell behind; the recording is whole"


class Forwarder:
    """Keep the run's time. The recording gets every item, and the analysis skips when it is far behind."""

    def __init__(self, spec: RunSpec, feed: Feed, reference: ReferenceSource, recording: Recording) -> None:
        self.analysis: Analysis | None = None
        """None until the first sample."""
        self.timeline = Timeline(())
        self._spec = spec
        self._feed = feed
        self._reference = reference
        self._recording = recording
        self._skipped_from_s: list[float] = []

    @property
    def time_s(self) -> float:
        return self.timeline.time_s() if self.timeline.groups else 0.0

    def begin(self, analysis: Analysis, info: SourceInfo) -> None:
        """Start again from time 0, with a new analysis."""
        self.analysis, self.timeline, self._skipped_from_s = analysis, Timeline(info.channels), []

    def take(self, item: Item) -> None:
        """Send an item to the recording, and then to the analysis. What lies past `--duration` is cut off."""
        assert self.analysis is not None
        starts_s = [*map(self.timeline.time_s, range(len(self.timeline.groups)))]
        tasks = self.analysis.tasks
        if isinstance(item, Block | Gap):
            self.timeline.add(item := cut_to_duration(item, self.timeline, self._spec.duration_s))
        # Ahead of the samples, or a long block's beats would be judged before their references are known.
        for found in self._reference.take(self.time_s) if self.time_s > starts_s[0] else ():
            if not isinstance(found, Notice):
                self._recording.write(found)
            tasks.put(found)
        self._recording.write(item)
        if tasks.qsize() > _MOST_BEHIND and self._feed.is_timed:
            self._skipped_from_s = self._skipped_from_s or starts_s
            return
        for group, from_s in enumerate(self._skipped_from_s):
            # What was skipped may have held a gap of unknown length.
            tasks.put(Gap(starts_s[group] - from_s, _SKIPPED, False, (group,) if len(starts_s) > 1 else ()))
        self._skipped_from_s = []
        tasks.put(item)

    def is_complete(self) -> bool:
        """Say whether `--duration` is reached."""
        groups = range(len(self.timeline.groups))
        left = (samples_left(self.timeline, group, self._spec.duration_s) for group in groups)
        return bool(self.analysis) and not any(left)

    def is_far_ahead(self) -> bool:
        """Say whether a source that can wait should do so."""
        assert self.analysis is not None
        tasks = self.analysis.tasks.qsize()
        is_late = tasks > 1 and self.time_s - self.analysis.pipeline.time_s > _MOST_AHEAD_S
        return is_late or max(tasks, self._recording.backlog) > _MOST_TASKS

    def stall(self) -> str:
        """Say what is wrong with the analysis of a live run, if anything."""
        if self.analysis is None or not self._feed.live:
            return ""
        is_behind = is_real_time(self._spec, self._feed) and self.analysis.tasks.qsize() > _STALLED_BEHIND
        return self.analysis.stall or "The analysis is minutes behind the signal." * is_behind


def is_real_time(spec: RunSpec, feed: Feed) -> bool:
    """Say whether the samples come at a device's own speed."""
    return feed.live and spec.speed == 1 and feed.is_timed
