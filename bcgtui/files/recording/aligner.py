"""Keeps groups of channels in step, so that a recording can be cut at one moment in all of them."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace

from bcgtui.analysis.timeline import Timeline
from bcgtui_sdk import Block, Channel, Gap

_MOST_HELD_RECORDS = 600


class Aligner:
    """Holds items until every group has reached the end of a record. EDF could not write them sooner."""

    def __init__(self, channels: Sequence[Channel], record_s: float) -> None:
        self._taken = Timeline(channels)
        self._rows = [round(rate_hz * record_s) for rate_hz in self._taken.rates_hz]
        self._held: list[deque[tuple[int, Block | Gap]]] = [deque() for _ in self._rows]
        self._passed = [0] * len(self._rows)
        self._held_samples = [0] * len(self._rows)

    @property
    def is_stuck(self) -> bool:
        """Whether one group has stopped coming, while the others go on."""
        pairs = zip(self._held_samples, self._rows, strict=True)
        return any(held > _MOST_HELD_RECORDS * rows for held, rows in pairs)

    def add(self, item: Block | Gap) -> Iterator[list[Block | Gap]]:
        """Take a block, or a gap of some groups. Yield the pieces of each record that it completes."""
        if isinstance(item, Block):
            self._taken.add(item)
            self._held[item.group].append((len(item.samples), item))
            self._held_samples[item.group] += len(item.samples)
        else:
            for held, count in zip(self._held, self._taken.add_gap(item), strict=True):
                held += [(count, item)] if count else []
        while True:
            record = min(count // rows for count, rows in zip(self._passed, self._rows, strict=True)) + 1
            ends = [record * rows for rows in self._rows]
            if any(taken < end for taken, end in zip(self._taken.lengths, ends, strict=True)):
                return
            yield self._take(ends)

    def flush(self) -> list[Block | Gap]:
        """Give all that is held."""
        return self._take(self._taken.lengths)

    def skip(self, gap: Gap) -> None:
        """Take a gap of all groups, after a flush."""
        self._taken.add_gap(gap)
        self._passed = self._taken.lengths

    def _take(self, ends: Sequence[int]) -> list[Block | Gap]:
        pieces: list[Block | Gap] = []
        for group, (held, end) in enumerate(zip(self._held, ends, strict=True)):
            while self._passed[group] < end:
                length, item = held.popleft()
                count = min(length, end - self._passed[group])
                self._passed[group] += count
                if isinstance(item, Gap):
                    duration_s = count / self._taken.rates_hz[group]
                    pieces.append(replace(item, duration_s=duration_s, groups=(group,)))
                elif count:
                    pieces.append(Block(item.samples[:count], group))
                    item = Block(item.samples[count:], group)
                    self._held_samples[group] -= count
                if count < length:
                    held.appendleft((length - count, item))
        return pieces
