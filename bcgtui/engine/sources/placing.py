"""Puts the samples of a further device on the first device's time line. It never reads a clock."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bcgtui.analysis.timeline import Timeline
from bcgtui.engine.sources.regridding import Regridder
from bcgtui_sdk import Block, Channel, Gap, Item, Marker, ReferenceBeat, channel_groups
from bcgtui_sdk.data import SLOW_BELOW_HZ

_MEASURE_EVERY_S = 1.0
_MEMORY = 60  # Measurements. Longer would smooth more jitter, and follow a warming clock less well.
# So many measurements in a row that are this far off show a small loss on one of the links.
_STEP_S, _STEP_COUNT = 0.04, 3
_STEER_S = 2.0
_JUMP_S = 0.25
_REALIGNED = "the devices were aligned again"


class Offset:
    """Follows how far the first device's time is ahead of another's: a line through recent measurements."""

    def __init__(self) -> None:
        self.drift = 0.0
        self._count = self._surprises = self._doubts = 0
        self._own_s = self._offset_s = 0.0

    def at(self, own_s: float) -> float:
        return self._offset_s + self.drift * (own_s - self._own_s)

    @property
    def is_known(self) -> bool:
        return bool(self._count)

    def doubt(self) -> None:
        """Start from the next measurements, and keep only the drift."""
        self._doubts = _STEP_COUNT

    def measure(self, own_s: float, first_s: float) -> None:
        """Take the times of both devices at one moment."""
        step_s, expected_s = own_s - self._own_s, self.at(own_s)
        if self._count and step_s < _MEASURE_EVERY_S:
            return
        error_s, self._own_s = first_s - own_s - expected_s, own_s
        self._surprises = self._surprises + 1 if abs(error_s) > _STEP_S else 0
        if self._doubts or self._surprises >= _STEP_COUNT:
            self._offset_s, self._surprises, self._doubts = first_s - own_s, 0, max(0, self._doubts - 1)
            self._count = max(1, self._count)
            return
        self._count = count = min(self._count + 1, _MEMORY)
        # These gains give the least-squares line, until the memory is full.
        self._offset_s = expected_s + error_s * 2 * (2 * count - 1) / (count * (count + 1))
        if count > 1:
            self.drift += max(-_STEP_S, min(_STEP_S, error_s)) * 6 / (count * (count + 1) * step_s)


def is_sized_by_clock(item: object) -> bool:
    """Tell whether this is a gap after which the offset may be another. A damaged line or two is none."""
    return isinstance(item, Gap) and item.duration_s > (_STEER_S if item.exact else _STEP_S)


def as_placed(channels: Sequence[Channel]) -> list[Channel]:
    """Give the channels whole rates, which EDF can hold beside others, unless two groups would merge."""
    rates_hz = {each.rate_hz for each in channels}
    if len(set(map(math.ceil, rates_hz))) < len(rates_hz):
        return list(channels)
    return [replace(each, rate_hz=float(math.ceil(each.rate_hz))) for each in channels]


class Placer:
    """Resamples one device. Its groups are numbered from `first_group` in what it gives."""

    def __init__(self, channels: Sequence[Channel], first_group: int, offset: Offset) -> None:
        self.offset = offset
        self.own = Timeline(channels)
        placed = as_placed(channels)
        self._grids = [
            Regridder([placed[index] for index in group], number)
            for number, group in enumerate(channel_groups(channels), first_group)
        ]
        self._applied_s: list[float | None] = [None] * len(self._grids)
        self._causes = [Gap(0, "the device had not started")] * len(self._grids)

    def take(self, item: Item) -> Sequence[Item]:
        if isinstance(item, Block):
            return self._place(item) if len(item.samples) else []
        if isinstance(item, Gap):
            return self._lose(item)
        if isinstance(item, Marker | ReferenceBeat) and (time_s := self._first_s(item.time_s)) >= 0:
            return [replace(item, time_s=round(time_s, 6))]
        return []

    def keep_up(self, time_s: float, cause: str) -> list[Block | Gap]:
        """Make a gap of all that has not come by this time."""
        late = [group for group, grid in enumerate(self._grids) if grid.time_s < time_s]
        for group in late:
            self._applied_s[group] = None
        return [item for group in late for item in self._grids[group].skip_to(time_s, cause, False)]

    def flush(self) -> list[Block | Gap]:
        return [item for grid in self._grids for item in grid.end()]

    def _first_s(self, own_s: float) -> float:
        return own_s + self.offset.at(own_s)

    def _lose(self, gap: Gap) -> list[Block | Gap]:
        self.own.add_gap(gap)
        passed: list[Block | Gap] = []
        for group, grid in enumerate(self._grids):
            if gap.covers(group):
                end_s, applied_s = self.own.time_s(group), self._applied_s[group]
                # Across a short gap, an interval must keep its length.
                if applied_s is None or is_sized_by_clock(gap):
                    self._applied_s[group], applied_s = None, self.offset.at(end_s)
                self._causes[group] = gap
                passed += grid.skip_to(end_s + applied_s, gap.cause, gap.exact)
        return passed

    def _place(self, block: Block) -> list[Block | Gap]:
        group, grid, rate_hz = block.group, self._grids[block.group], self.own.rates_hz[block.group]
        start_s, length_s = self.own.time_s(group), len(block.samples) / rate_hz
        self.own.add(block)
        passed: list[Block | Gap] = []
        wanted_s, applied_s = self.offset.at(start_s), self._applied_s[group]
        if applied_s is None or abs(wanted_s - applied_s) > _JUMP_S:
            cause = self._causes[group].cause if applied_s is None else _REALIGNED
            applied_s = wanted_s
            is_slow = rate_hz < SLOW_BELOW_HZ
            passed = grid.skip_to(start_s + applied_s - is_slow / grid.rate_hz, cause, exact=False)
        # Steered gently, since a sudden change would stretch one interval.
        change_s = self.offset.drift * length_s + (wanted_s - applied_s) * min(1, length_s / _STEER_S)
        self._applied_s[group] = applied_s + change_s
        end_s = start_s + applied_s + length_s + change_s
        times_s = np.linspace(start_s + applied_s, end_s, len(block.samples), endpoint=False)
        if rate_hz < SLOW_BELOW_HZ:
            return passed + grid.hold(times_s, block.samples, end_s)
        return passed + grid.add(times_s, block.samples)
