"""Keeps groups of channels in step, so that a recording can be cut at one moment in all of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from bcgtui.analysis.timeline import Timeline
from bcgtui_sdk import Block, Channel, Gap

_MOST_HELD_RECORDS = 600


class Aligner:
    """Holds samples until every group has reached the end of a record. EDF could not write them sooner."""

    def __init__(self, channels: Sequence[Channel], record_s: float) -> None:
        self._passed = Timeline(channels)
        self._rows = [round(rate_hz * record_s) for rate_hz in self._passed.rates_hz]
        self._held = [np.empty((0, len(group))) for group in self._passed.groups]

    @property
    def is_stuck(self) -> bool:
        """Whether one group has stopped coming, while the others go on."""
        pairs = zip(self._held, self._rows, strict=True)
        return any(len(held) > _MOST_HELD_RECORDS * rows for held, rows in pairs)

    def add(self, block: Block) -> Iterator[list[Block]]:
        """Take a block. Yield, for each record that it completes, a block of each group."""
        self._held[block.group] = np.concatenate([self._held[block.group], block.samples])
        while True:
            done = [got + lost for got, lost in zip(self._passed.received, self._passed.lost, strict=True)]
            record = min(count // rows for count, rows in zip(done, self._rows, strict=True)) + 1
            counts = [max(0, record * rows - count) for count, rows in zip(done, self._rows, strict=True)]
            if any(len(held) < count for held, count in zip(self._held, counts, strict=True)):
                return
            yield self._take(counts)

    def flush(self) -> list[Block]:
        """Give all that is held."""
        return self._take([len(held) for held in self._held])

    def skip(self, gap: Gap) -> None:
        """Take a gap, after a flush."""
        self._passed.add_gap(gap)

    def _take(self, counts: Sequence[int]) -> list[Block]:
        blocks = [Block(self._held[group][:count], group) for group, count in enumerate(counts) if count]
        for block in blocks:
            self._held[block.group] = self._held[block.group][len(block.samples) :]
            self._passed.add_block(block)
        return blocks
