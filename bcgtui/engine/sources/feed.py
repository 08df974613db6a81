"""Where a run's items come from: a sensor or a file."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

from bcgtui.analysis.timeline import Timeline
from bcgtui.files.recording.originals import Original
from bcgtui_sdk import Block, Gap, Item, SourceInfo
from bcgtui_sdk.events import Event

TICK_S = 0.1

FeedItem: TypeAlias = SourceInfo | Item | Original | Event
"""A `SourceInfo` comes before the first item, and again whenever a file is played from its start."""


class Feed(ABC):
    """Polled by one thread."""

    live: bool
    has_ended = False
    paths: Sequence[Path] = ()
    """The files that it reads."""
    expected: SourceInfo
    """As much as is known before the first sample. A sensor's channels may be missing."""

    @property
    def pace(self) -> float:
        """The measured sample rate over the declared one, once that is surely off. Else 1."""
        return 1.0

    @property
    def is_timed(self) -> bool:
        """False for a link that is timed by its sample count alone. It is held back, and never skipped."""
        return True

    @abstractmethod
    def open(self) -> None:
        """Start. A device that is not there is reported by the first polls."""

    @abstractmethod
    def poll(self) -> list[FeedItem]:
        """Wait about a tick, and return what is new. Raises `BcgtuiError` if the source cannot go on."""

    @abstractmethod
    def close(self) -> list[FeedItem]:
        """Stop within half a second, and return the last of it."""

    def rate_limit(self, arriving_hz: float, declared_hz: float) -> str:
        """Say what holds the samples back, if that is known."""
        return ""

    def advised_rate(self, measured_hz: float, declared_hz: float) -> str:
        """Give the value for `--rate` that mends a wrong rate, if there is one."""
        return ""

    def rate_advice(self, measured_hz: float, declared_hz: float) -> str:
        """Say what to do about a wrong rate. `--rate` is advised only if the sensor takes it."""
        return ""

    def status(self) -> dict[str, object]:
        """The fields of `Status` that the feed knows."""
        return {}


def samples_left(timeline: Timeline, group: int, duration_s: float | None) -> float:
    if duration_s is None:
        return math.inf
    return max(0, round((duration_s - timeline.time_s(group)) * timeline.rates_hz[group]))


def cut_to_duration(item: Block | Gap, timeline: Timeline, duration_s: float | None) -> Block | Gap:
    """Give the part of the time line's next item that lies within `--duration`."""
    if isinstance(item, Block):
        count = int(min(len(item.samples), samples_left(timeline, item.group, duration_s)))
        return Block(item.samples[:count], item.group)
    group = min(item.groups, default=0)
    left_s = samples_left(timeline, group, duration_s) / timeline.rates_hz[group]
    return replace(item, duration_s=min(item.duration_s, left_s))
