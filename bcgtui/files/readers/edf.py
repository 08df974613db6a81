"""EDF, through edfio."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bcgtui.files.readers.roles import role_by_name
from bcgtui_sdk import Block, Channel, Item, Reader, SourceInfo, channel_groups


class EdfReader(Reader):
    """EDF."""

    name = "edf"
    suffixes = (".edf",)

    @classmethod
    def claims(cls, path: Path, head: bytes) -> int:
        return 90 * head.startswith(b"0       ")

    def __init__(self, path: Path, rate_hz: float | None = None) -> None:
        import edfio

        edf = edfio.read_edf(path)
        self._signals = edf.signals
        channels = tuple(
            Channel(each.label, rate_hz or each.sampling_frequency, role=role_by_name(each.label)[0])
            for each in edf.signals
        )
        samples = tuple(len(each.digital) for each in edf.signals)
        self.info = SourceInfo(
            name=path.name, channels=channels, format="EDF", samples=samples, duration_s=edf.duration
        )

    def read(self) -> Iterator[Item]:
        for number, group in enumerate(channel_groups(self.info.channels)):
            yield Block(
                np.column_stack([self._signals[index].digital for index in group]).astype(float), number
            )
