"""Turn a recording's blocks into the rows that a review draws: each channel raw, and filtered."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from bcgtui.analysis.selection import SLOWEST_RATE_HZ, find_channel
from bcgtui.analysis.timeline import Timeline
from bcgtui.review.messages import Lane, Samples
from bcgtui_sdk import Block, Channel, Floats, Item, channel_groups
from bcgtui_sdk.dsp import butterworth

MOST_LANES = 32
_ROWS_A_PIECE = 1 << 15
_BANDS_HZ = {"vibration": (1.0, 20.0), "ecg": (0.5, 40.0)}


def choose_lanes(channels: Sequence[Channel], names: Sequence[str]) -> tuple[Lane, ...]:
    """Choose the channels to draw: the ECG, those that are analysed, and then the others."""
    named = {find_channel(channels, name) for name in names}
    steady = [at for at, channel in enumerate(channels) if channel.rate_hz > 0]
    steady.sort(key=lambda at: (channels[at].role != "ecg", at not in named, channels[at].role == "other"))
    groups = {at: number for number, group in enumerate(channel_groups(channels)) for at in group}
    chosen = steady[:MOST_LANES]
    before = {at: sum(groups[each] == groups[at] and each < at for each in chosen) for at in chosen}
    return tuple(Lane(channels[at], at, groups[at], 2 * before[at]) for at in chosen)


def samples_of(
    items: Iterable[Item], channels: Sequence[Channel], lanes: Sequence[Lane]
) -> Iterator[Samples]:
    """Yield the rows of each group in pieces, at their places on the time line."""
    timeline = Timeline(channels)
    groups, drawn = {}, {lane.index: lane.channel for lane in lanes}
    for number, group in enumerate(timeline.groups):
        columns = [at for at, index in enumerate(group) if index in drawn]
        if columns:
            groups[number] = _Group(number, columns, [drawn[group[at]] for at in columns])
    for item in items:
        if isinstance(item, Block) and item.group in groups:
            yield from groups[item.group].add(timeline.lengths[item.group], item.samples)
        timeline.add(item)
    for each in groups.values():
        yield from each.flush()


class _Group:
    """Collect blocks into pieces, since a file with many gaps has very small blocks."""

    def __init__(self, number: int, columns: Sequence[int], channels: Sequence[Channel]) -> None:
        self._number, self._columns = number, columns
        self._scales = np.array([channel.scale for channel in channels])
        self._filters = [
            butterworth(band[0], min(band[1], 0.4 * each.rate_hz), each.rate_hz)
            if (band := _BANDS_HZ.get(each.role)) and each.rate_hz >= SLOWEST_RATE_HZ
            else None
            for each in channels
        ]
        self._zeros = np.full(len(channels), np.nan)
        self._piece = np.full((_ROWS_A_PIECE, len(channels)), np.nan)
        self._first = self._count = 0

    def add(self, first: int, samples: Floats) -> Iterator[Samples]:
        while len(samples):
            if first >= self._first + _ROWS_A_PIECE:
                is_after_gap = first > self._first + self._count
                yield from self.flush()
                self._first = first
                for each in filter(None, self._filters if is_after_gap else ()):
                    each.reset()
            at = first - self._first
            taken, samples = samples[: _ROWS_A_PIECE - at], samples[_ROWS_A_PIECE - at :]
            first, self._count = first + len(taken), at + len(taken)
            self._piece[at : self._count] = taken[:, self._columns]

    def flush(self) -> Iterator[Samples]:
        if self._count:
            rows = np.empty((self._count, 2 * len(self._columns)), np.float32)
            with np.errstate(over="ignore", invalid="ignore"):
                for at, values in enumerate(self._piece[: self._count].T):
                    rows[:, 2 * at], rows[:, 2 * at + 1] = self._signals(at, values)
            rows[np.isinf(rows)] = np.nan
            self._piece[:], self._count = np.nan, 0
            yield Samples(self._number, self._first, rows)

    def _signals(self, at: int, values: Floats) -> tuple[Floats, Floats]:
        known = np.flatnonzero(np.isfinite(values))
        if len(known) and np.isnan(self._zeros[at]):
            # Beside a large offset, 32 bits would lose the beats.
            self._zeros[at] = np.median(values[known])
        raw = (values - self._zeros[at]) * self._scales[at]
        if (band := self._filters[at]) is None or not len(known):
            return raw, raw
        if len(known) == len(raw):
            return raw, band.process(raw)
        bridged = np.interp(np.arange(len(raw)), known, raw[known])
        return raw, np.where(np.isfinite(raw), band.process(bridged), np.nan)
