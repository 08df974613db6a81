"""What a file reader plugin provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import ClassVar

from bcgtui_sdk.data import Item, SourceInfo


class Reader(ABC):
    """One file of one format. The first line of the docstring describes the format in lists."""

    name: ClassVar[str]
    suffixes: ClassVar[tuple[str, ...]] = ()
    """The endings, in lower case, by which such files are picked out of a folder."""

    info: SourceInfo

    @classmethod
    @abstractmethod
    def claims(cls, path: Path, head: bytes) -> int:
        """How sure it is of a file that starts with `head`: 0 for not mine, up to 100. The surest reads."""

    @abstractmethod
    def __init__(self, path: Path, rate_hz: float | None = None) -> None:
        """Set `info`, or raise `FileError`. `rate_hz` is the user's `--rate`, which wins over the file."""

    @abstractmethod
    def read(self) -> Iterator[Item]:
        """Yield the file from its start, in pieces of bounded size, with all groups kept in step."""
