"""A file as a feed, played at any speed."""

from __future__ import annotations

import heapq
import itertools
import math
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from bcgtui.analysis.timeline import Timeline
from bcgtui.config.plan import refuse_sensor_settings
from bcgtui.config.spec import RunSpec
from bcgtui.engine.sources.feed import TICK_S, Feed, FeedItem
from bcgtui.files.opening import open_file
from bcgtui_sdk import Block, ClockPair, Gap, Item, UsageError
from bcgtui_sdk.events import LinkEvent

_FAST_STEP_S = 60.0


class FileFeed(Feed):
    """Seeking plays everything up to there at full speed, so the numbers are those of `analyze`."""

    live = False

    def __init__(self, spec: RunSpec) -> None:
        if spec.emulate:
            raise UsageError(f"{spec.source} is a file, and --emulate is for sensors. Leave it out.")
        refuse_sensor_settings(spec.settings)
        self._file = open_file(Path(spec.source), spec.rate_hz)
        self._hold_at_end = spec.hold_at_end
        self.expected, self.paths = self._file.info, self._file.paths
        self.speed = spec.speed
        self.paused = False
        self._seek_s = 0.0

    def open(self) -> None:
        self._items: Iterator[Item] | None = self._file.read()
        self._timeline = Timeline(self.expected.channels)
        self._blocks: list[deque[Block]] = [deque() for _ in self._timeline.groups]
        self._gap: Gap | None = None
        self._remarks: list[tuple[float, int, Item]] = []
        self._order = itertools.count()
        self._time_s = 0.0
        self._polled_at_s = time.monotonic()
        self._at_end = False
        self._news: list[FeedItem] = [self.expected]

    def seek(self, by_s: float) -> None:
        from_s = self._time_s if self._at_end else max(self._seek_s, self._time_s)
        self._seek_s = min(max(0.0, from_s + by_s), self.expected.duration_s or math.inf)
        if self._seek_s < self._time_s:
            self.open()

    def poll(self) -> list[FeedItem]:
        reports, self._news = self._news, []
        if self._at_end:
            time.sleep(TICK_S)
            return reports
        if self._time_s < self._seek_s:
            step_s = min(_FAST_STEP_S, self._seek_s - self._time_s)
        elif self.speed == 0 and not self.paused:
            step_s = _FAST_STEP_S
        else:
            time.sleep(TICK_S)
            step_s = 0 if self.paused else self.speed * min(1.0, time.monotonic() - self._polled_at_s)
        self._polled_at_s = time.monotonic()
        self._time_s += step_s
        reports += self._until(self._time_s)
        if self._items is None and self._gap is None and not any(self._blocks):
            reports += [remark for *_, remark in sorted(self._remarks)]
            self._at_end, self.has_ended = True, not self._hold_at_end
            self._time_s = self._seek_s = self._timeline.time_s()
            reports += [LinkEvent(self._time_s, "ended")] if self._hold_at_end else []
        return reports

    def close(self) -> list[FeedItem]:
        return []

    def status(self) -> dict[str, object]:
        return {"link": "ended" if self._at_end else "ok", "speed": self.speed, "paused": self.paused}

    def _until(self, end_s: float) -> list[FeedItem]:
        due: list[FeedItem] = []
        while True:
            while self._remarks and self._remarks[0][0] <= end_s:
                due.append(heapq.heappop(self._remarks)[2])
            due += self._due_blocks(end_s)
            if self._gap is not None and not any(self._blocks):
                due += self._due_gap(self._gap, end_s)
            if self._gap is not None or self._items is None or all(self._blocks):
                return due
            self._pull(next(self._items, None))

    def _pull(self, item: Item | None) -> None:
        if item is None:
            self._items = None
        elif isinstance(item, Block):
            self._blocks[item.group].append(item)
        elif isinstance(item, Gap):
            self._gap = item
        else:
            time_s = item.sample / self._timeline.rates_hz[0] if isinstance(item, ClockPair) else item.time_s
            heapq.heappush(self._remarks, (time_s, next(self._order), item))

    def _due_blocks(self, end_s: float) -> Iterator[Block]:
        for group, blocks in enumerate(self._blocks):
            while (
                blocks
                and (count := int((end_s - self._timeline.time_s(group)) * self._timeline.rates_hz[group]))
                > 0
            ):
                samples = blocks.popleft().samples
                if count < len(samples):
                    blocks.appendleft(Block(samples[count:], group))
                self._timeline.add(block := Block(samples[:count], group))
                yield block

    def _due_gap(self, gap: Gap, end_s: float) -> Iterator[Gap]:
        part_s = min(gap.duration_s, max(0.0, end_s - self._timeline.time_s()))
        self._gap = replace(gap, duration_s=gap.duration_s - part_s) if part_s < gap.duration_s else None
        self._timeline.add_gap(part := replace(gap, duration_s=part_s))
        yield part
