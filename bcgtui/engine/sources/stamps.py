"""Puts the samples of a link that stamps them onto a steady rate, and finds its gaps by the stamps."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bcgtui.analysis.timeline import Timeline
from bcgtui.engine.sources.groups import STALLED, STALLED_S, waveform_rates_hz
from bcgtui.engine.sources.regridding import SLACK, Regridder
from bcgtui.files.recording.originals import Original
from bcgtui_sdk import Block, Channel, Floats, Gap, SourceInfo, channel_groups

# A step of more than both is a gap. A shorter one is jitter, unless the link has told of a loss.
_LONGEST_STEP_S, _LONGEST_STEP_SAMPLES = 0.1, 2.5
_TOLD_STEP_SAMPLES = 1.5
# Past the leading group by this much, the others are not just late.
_ALL_LOST_S = 1.5
_RESTART_BACK_S, _RESTART_AHEAD_S = 1.0, 3600.0
_CAUSE = "no samples with these times"


class StampedGroups:
    """Does the job of `CountedGroups`, by the time of each row. All groups share the device's clock."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        groups = channel_groups(channels)
        self._grids = {
            group: Regridder([channels[index] for index in groups[group]], group)
            for group in waveform_rates_hz(channels)
        }
        self._rate_hz = channels[0].rate_hz
        self._origin_s: float | None = None
        self._last_s = dict.fromkeys(self._grids, -math.inf)
        self._told: dict[int, str] = {}

    @property
    def time_s(self) -> float:
        return max(grid.time_s for grid in self._grids.values())

    @property
    def link_time_s(self) -> float:
        return self.time_s + (self._origin_s or 0)

    def take(self, items: Sequence[Block | Gap]) -> list[Block | Gap]:
        passed: list[Block | Gap] = []
        for item in items:
            if isinstance(item, Gap):
                self._told |= {group: item.cause for group in self._grids if item.covers(group)}
                continue
            assert item.times_s is not None
            is_known = np.isfinite(item.times_s)
            stamps_s, rows = item.times_s[is_known], item.samples[is_known]
            steps_s = np.diff(stamps_s)
            cuts = np.flatnonzero((steps_s > self._longest_step_s(item.group)) | (steps_s < 0)) + 1
            for first, end in pairwise([0, *cuts, len(rows)] if len(rows) else []):
                passed += self._add(item.group, stamps_s[first:end], rows[first:end])
        for grid in self._grids.values():
            if grid.time_s < self.time_s - STALLED_S:
                passed += grid.skip_to(self.time_s - STALLED_S, STALLED)
        return passed

    def flush(self) -> list[Block | Gap]:
        return [item for grid in self._grids.values() for item in grid.end()]

    def _longest_step_s(self, group: int) -> float:
        return max(_LONGEST_STEP_S, _LONGEST_STEP_SAMPLES / self._grids[group].rate_hz)

    def _add(self, group: int, stamps_s: Floats, rows: Floats) -> list[Block | Gap]:
        grid, told = self._grids[group], self._told.pop(group, None)
        self._origin_s = float(stamps_s[0]) if self._origin_s is None else self._origin_s
        start_s = float(stamps_s[0] - self._origin_s)
        step_s, ahead_s = start_s - self._last_s[group], start_s - self.time_s
        passed: list[Block | Gap] = []
        if step_s < -_RESTART_BACK_S or ahead_s > _RESTART_AHEAD_S:
            passed = [*self._level(), Gap(1 / self._rate_hz, "the device restarted", exact=False)]
            self._origin_s = float(stamps_s[0]) - grid.time_s
            self._last_s = dict.fromkeys(self._grids, -math.inf)
        elif step_s > (_TOLD_STEP_SAMPLES / grid.rate_hz if told else self._longest_step_s(group)):
            if ahead_s > _ALL_LOST_S or len(self._grids) == 1:
                passed = self._level()
                lost_s = max(0, math.ceil((start_s - self.time_s) * self._rate_hz - SLACK)) / self._rate_hz
                passed += [Gap(lost_s, told or _CAUSE)] if lost_s else []
                self._origin_s += lost_s
                self._last_s = dict.fromkeys(self._grids, -math.inf)
            passed += grid.skip_to(float(stamps_s[0]) - self._origin_s, told or _CAUSE)
        self._last_s[group] = max(self._last_s[group], float(stamps_s[-1]) - self._origin_s)
        return passed + grid.add(stamps_s - self._origin_s, rows)

    def _level(self) -> list[Block | Gap]:
        """Bring all groups to one time, so that a gap of all can follow."""
        passed, time_s = self.flush(), self.time_s
        return passed + [item for grid in self._grids.values() for item in grid.skip_to(time_s, _CAUSE)]


class StampedOriginals:
    """Describes the rows as they came, with each group's stamps as one more channel."""

    def __init__(self, info: SourceInfo) -> None:
        firsts = [info.channels[group[0]] for group in channel_groups(info.channels)]
        stamps = [Channel(f"time of {each.name}", each.rate_hz, unit="s", role="other") for each in firsts]
        self._info = replace(info, channels=(*info.channels, *stamps))
        self._timeline = Timeline(info.channels)

    def of(self, items: Sequence[Block | Gap]) -> Iterator[Original]:
        for item in items:
            if isinstance(item, Block):
                times_s = np.full(len(item.samples), np.nan) if item.times_s is None else item.times_s
                block = Block(np.column_stack([item.samples, times_s]), item.group)
                yield Original(self._info, self._timeline.time_s(), block, ".csv")
                self._timeline.add(item)
