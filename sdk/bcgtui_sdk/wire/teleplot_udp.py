"""Teleplot's form for UDP: `name:value`, `name:milliseconds:value`, or several such points with `;`."""

from __future__ import annotations

import math
import re
from collections import deque
from itertools import pairwise
from statistics import median
from typing import TypeAlias

from bcgtui_sdk.data import Block, Gap
from bcgtui_sdk.wire.columns import ColumnChoice, ColumnDecoder
from bcgtui_sdk.wire.decoder import LONGEST_MESSAGE_BYTES, Batch, LineSplitter
from bcgtui_sdk.wire.teleplot import TeleplotDecoder, steady_names
from bcgtui_sdk.wire.text import NUMBER, to_number

_NUMBER = f"(?ai:{NUMBER})"
_POINT = f"{_NUMBER}: *{_NUMBER}"
# A unit (§) and display flags (|) may follow. Points of an xy chart are no samples.
_LINE = re.compile(
    rf">?([^:|]{{1,64}}):(?:({_POINT}(?:;{_POINT})*+);?| *({_NUMBER}))(?:§[^|]*)?(?:\|(?!.*xy).*)?"
)
_MOST_HELD_LINES = 1024
# Each name may read the clock for itself, so the stamps of one sample differ by a part of the period.
_SAME_SAMPLE = 0.6

Points: TypeAlias = list[tuple[float, float]]


class TeleplotUdpDecoder(ColumnDecoder):
    """Joins the names into samples by their time stamps, so they may come in any order, or be lost.

    Lines with no stamp are read as on a serial port. The `>` of that form is allowed.
    """

    def __init__(self, channel_count: int | None, rate_hz: float) -> None:
        super().__init__(rate_hz, is_clock=True)
        self._channel_count = channel_count
        self._unstamped = TeleplotDecoder(channel_count, rate_hz)
        self._queues: dict[str, deque[tuple[float, float]]] = {}
        self._period_ms = 0.0
        self.resync()

    def choose(self, choice: ColumnChoice) -> None:
        super().choose(choice)
        self._unstamped.choose(choice)

    def resync(self) -> None:
        self.columns.forget()
        self._lines = LineSplitter(LONGEST_MESSAGE_BYTES)
        self._held: deque[tuple[str, Points]] = deque(maxlen=_MOST_HELD_LINES)
        self._newest_ms: dict[str, float] = {}
        self._unstamped.resync()
        for queue in self._queues.values():
            queue.clear()

    def feed(self, data: bytes) -> list[Block | Gap]:
        batch = Batch()
        for line in self._lines.feed(data):
            match = _LINE.fullmatch(line)
            is_value = bool(self.labels) and line.lstrip(">").partition(":")[0] in self.labels
            if not match:
                # Teleplot's own logs start with >, and its other charts have flags.
                self.corrupt_frames += is_value or (bool(self.labels) and line[0] != ">" and "|" not in line)
            if match and match[2] and not self._unstamped.labels:
                self._take_points(match[1], _points(match[2]), batch)
            elif match and (match[2] or self._queues or (self._held and self.columns.is_reading(match[1]))):
                # A reading may have a time stamp where the samples have none, or the other way round.
                self.columns.note(match[1], to_number((match[3] or match[2]).split(":")[-1].strip(" ;")))
            elif not self._queues and (match or is_value):
                self._take_unstamped(f">{line.lstrip('>')}\n", batch)
        return batch.take()

    def _take_unstamped(self, line: str, batch: Batch) -> None:
        batch.extend(self._unstamped.feed(line.encode()))
        self.labels, self.problem = self._unstamped.labels, self._unstamped.problem
        self.columns = self._unstamped.columns if self.labels else self.columns

    def _take_points(self, name: str, points: Points, batch: Batch) -> None:
        if points and not self._queues:
            self._learn(name, points, batch)
        elif points and name in self._queues:
            if points[0][0] < self._newest_ms.get(name, -math.inf):  # the clock began again
                self._join(0, batch)
                self._newest_ms.clear()
            self._newest_ms[name] = points[-1][0]
            self._queues[name].extend(points)
            # A name that is two messages behind has lost them.
            self._join(2 * len(points), batch)
        elif points:
            self.columns.note(name, points[-1][1])

    def _learn(self, name: str, points: Points, batch: Batch) -> None:
        self._held.append((name, points))
        self.columns.note(name, points[-1][1])
        if not (steady := steady_names(self.columns, [each for each, _ in self._held])):
            return
        held = list(self._held)
        self._held.clear()
        self.problem = self.columns.adopt(
            steady,
            None,
            self._channel_count,
            "The device sends {} names, but {} were expected. Check the option 'channels'.",
        )
        if self.problem:
            return
        stamps_ms = [stamp for each, own in held if each == name for stamp, _ in own]
        self._period_ms = max(0.0, median(after - before for before, after in pairwise(stamps_ms)))
        self.labels = self.columns.labels
        self._queues = {steady[at]: deque() for at in self.columns.sampled}
        for each in held:
            self._take_points(*each, batch)

    def _join(self, most_waiting: int, batch: Batch) -> None:
        queues = self._queues.values()
        while all(queues) or max(map(len, queues)) > most_waiting:
            stamp_ms = min(queue[0][0] for queue in queues if queue)
            latest_ms = stamp_ms + _SAME_SAMPLE * self._period_ms
            row = [queue.popleft()[1] if queue and queue[0][0] <= latest_ms else math.nan for queue in queues]
            self._counter.add_run(stamp_ms, self.columns.rows([row]), batch)


def _points(text: str) -> Points:
    pairs = (point.split(":") for point in text.split(";"))
    points = ((to_number(stamp), to_number(value.strip())) for stamp, value in pairs)
    return [point for point in points if math.isfinite(point[0])]
