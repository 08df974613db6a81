"""Goes through a cut once, to learn all that a file must say before its first sample."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from bcgtui.analysis.timeline import Timeline
from bcgtui.files.recording.annotations import Filler
from bcgtui.files.recording.notes import Remark
from bcgtui_sdk import Block, Channel, ClockPair, Gap, Item


class Survey:
    """Each channel's range and length, the remarks, and where there are no values."""

    def __init__(self, channels: Sequence[Channel], items: Iterable[Item]) -> None:
        self.timeline = Timeline(channels)
        self.lows, self.highs = np.full(len(channels), np.inf), np.full(len(channels), -np.inf)
        self.firsts = np.full(len(channels), np.nan)
        self.is_whole = np.ones(len(channels), bool)
        self.has_infinite = False
        self.remarks: list[tuple[float, Remark]] = []
        self.fillers: list[Filler] = []
        self._lasts: dict[tuple[int | None, int | None], Filler] = {}
        for item in items:
            if isinstance(item, Block):
                self._add_block(item)
            elif isinstance(item, Gap):
                self._add_gap(item)
            else:
                time_s = item.sample / channels[0].rate_hz if isinstance(item, ClockPair) else item.time_s
                self.remarks.append((time_s, item))

    def _add_block(self, block: Block) -> None:
        group, first = list(self.timeline.groups[block.group]), self.timeline.lengths[block.group]
        rate_hz, absent = self.timeline.rates_hz[block.group], ~np.isfinite(block.samples)
        self.has_infinite |= bool(np.isinf(block.samples).any())
        self.lows[group] = np.minimum(self.lows[group], block.samples.min(0, where=~absent, initial=np.inf))
        self.highs[group] = np.maximum(
            self.highs[group], block.samples.max(0, where=~absent, initial=-np.inf)
        )
        self.is_whole[group] &= (absent | (block.samples == np.rint(block.samples))).all(axis=0)
        earliest = block.samples[absent.argmin(axis=0), range(len(group))]
        self.firsts[group] = np.where(np.isfinite(self.firsts[group]), self.firsts[group], earliest)
        for column in np.flatnonzero(absent.any(axis=0)).tolist():
            edges = first + np.flatnonzero(np.diff(absent[:, column], prepend=False, append=False))
            for start, end in edges.reshape(-1, 2).tolist():
                self._add_filler(Filler(rate_hz, [start], [end - start], channel=group[column]))
        self.timeline.add(block)

    def _add_gap(self, gap: Gap) -> None:
        at, counts = self.timeline.lengths, self.timeline.add_gap(gap)
        own = gap.groups[0] if gap.groups else None
        if own is not None:
            at, counts = [at[own]], [counts[own]]
        self._add_filler(
            Filler(self.timeline.rates_hz[own or 0], at, counts, gap.cause[:60], group=own, exact=[gap.exact])
        )

    def _add_filler(self, new: Filler) -> None:
        """Join it to the one before if they touch and are alike."""
        last = self._lasts.get((new.channel, new.group))
        if last and (last.cause, last.exact, np.add(last.at, last.count).tolist()) == (
            new.cause,
            new.exact,
            new.at,
        ):
            last.count = np.add(last.count, new.count).tolist()
        else:
            self._lasts[new.channel, new.group] = new
            self.fillers.append(new)
