"""What an output plugin provides: a live run's data for another program."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

from bcgtui_sdk.data import Block, Gap
from bcgtui_sdk.events import Event


class Output(ABC):
    """Serves `--publish NAME://...`. It has its own thread, so it may block without hurting the run."""

    name: ClassVar[str]
    wants_samples: ClassVar[bool] = False

    dropped: int = 0
    """How many messages it gave up on. The core adds those that found its queue full."""

    @abstractmethod
    def __init__(self, url: str, run_name: str) -> None:
        """Check the URL, or raise `UsageError`. Connect later, and keep trying: a receiver may be late."""

    @abstractmethod
    def send(self, event: Event) -> None:
        """Pass on one event. The first is `Start` and the last `Summary`."""

    def send_samples(self, item: Block | Gap) -> None:  # noqa: B027
        """Pass on raw samples, if `wants_samples` is set."""

    @abstractmethod
    def close(self) -> None:
        """Say goodbye, within a second."""
