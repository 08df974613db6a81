"""Where a run's items come from: a sensor or a file."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TypeAlias

from bcgtui_sdk import Item, SourceInfo
from bcgtui_sdk.events import Event

TICK_S = 0.1

Report: TypeAlias = SourceInfo | Item | Event
"""A `SourceInfo` comes before the first item, and again whenever a file is played from its start."""


class Feed(ABC):
    """Polled by one thread."""

    live: bool
    has_ended = False
    expected: SourceInfo
    """As much as is known before the first sample. A sensor's channels may be missing."""

    @abstractmethod
    def open(self) -> None:
        """Start. A device that is not there is reported by the first polls."""

    @abstractmethod
    def poll(self) -> list[Report]:
        """Wait about a tick, and return what is new. Raises `BcgtuiError` if the source cannot go on."""

    @abstractmethod
    def close(self) -> list[Report]:
        """Stop within half a second, and return the last of it."""

    def status(self) -> dict[str, object]:
        """The fields of `Status` that the feed knows."""
        return {}
