"""What the writers of all formats have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

from bcgtui.analysis.timeline import Timeline
from bcgtui.files.recording.disk import SafeFile
from bcgtui.files.recording.notes import Remark
from bcgtui_sdk import Block, Channel, Gap


class Writer(ABC):
    """Appends to one file. Times count from the file's first sample."""

    def __init__(self, file: SafeFile, channels: Sequence[Channel]) -> None:
        self.file = file
        self.timeline = Timeline(channels)

    def can_take(self, blocks: Sequence[Block]) -> bool:
        """False where the format, however wide, cannot keep up with the source."""
        return True

    def rows_that_fit(self, block: Block) -> int:
        """How many of the first rows it can hold exactly."""
        return len(block.samples)

    @abstractmethod
    def write_block(self, block: Block) -> None: ...

    @abstractmethod
    def write_gap(self, gap: Gap) -> None: ...

    @abstractmethod
    def write_remark(self, time_s: float, remark: Remark) -> None: ...

    @abstractmethod
    def finish(self, next_name: str) -> None:
        """Write what is still held, and mark the true end. `next_name` is any file that carries on."""
