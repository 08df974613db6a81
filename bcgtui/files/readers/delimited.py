"""Comma-separated text with a header row."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bcgtui.files.readers.roles import role_by_name
from bcgtui_sdk import Block, Channel, FileError, Item, Reader, SourceInfo


class DelimitedReader(Reader):
    """Comma-separated text."""

    name = "text"
    suffixes = (".csv",)

    @classmethod
    def claims(cls, path: Path, head: bytes) -> int:
        return int(b"\0" not in head)

    def __init__(self, path: Path, rate_hz: float | None = None) -> None:
        try:
            with path.open() as file:
                names = file.readline().strip().split(",")
                table = np.loadtxt(file, delimiter=",", ndmin=2)
        except ValueError as error:
            raise FileError(f"Cannot read {path}: {error}") from error
        if names[0] == "time_s":
            rate_hz = rate_hz or round(float((len(table) - 1) / (table[-1, 0] - table[0, 0])), 4)
            names, table = names[1:], table[:, 1:]
        if rate_hz is None:
            raise FileError(f"{path} has no column time_s. Give the sample rate with --rate HZ.")
        self._table = table
        channels = tuple(Channel(name, rate_hz, role=role_by_name(name)[0]) for name in names)
        self.info = SourceInfo(
            name=path.name,
            channels=channels,
            format="CSV",
            samples=(len(table),) * len(names),
            duration_s=len(table) / rate_hz,
        )

    def read(self) -> Iterator[Item]:
        yield Block(self._table)
