"""Checks what a link gives, and puts it on one time line."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from bcgtui.engine.messages import LONGEST_MARKER
from bcgtui.engine.sources.groups import CountedGroups, Readings, waveform_rates_hz
from bcgtui.engine.sources.stamps import StampedGroups, StampedOriginals
from bcgtui.files.recording.originals import Original
from bcgtui.registry import PluginError
from bcgtui_sdk import Block, Gap, Marker, ReferenceBeat, SourceInfo, channel_groups

LinkItem: TypeAlias = Block | Gap | Marker | ReferenceBeat

# With no clock to check it, one damaged counter could fill the disk with a gap of years.
_LONGEST_UNTIMED_GAP_S = 3600
# A marker or beat outside these limits was not timed by the link's samples, and is taken to be of now.
_OLDEST_S, _FURTHEST_AHEAD_S = 60.0, 5.0


class LinkItems:
    """Takes each read of a link. What it gives still lacks the gaps that only the host's clock can see."""

    def __init__(self, info: SourceInfo, is_stamped: bool, is_timed: bool, follows_clock: bool) -> None:
        self._info, self._is_timed = info, is_timed
        groups, waveforms = channel_groups(info.channels), waveform_rates_hz(info.channels)
        self._widths = [len(group) for group in groups]
        self._groups = (
            StampedGroups(info.channels) if is_stamped else CountedGroups(info.channels, follows_clock)
        )
        self._readings = {
            number: Readings([info.channels[index] for index in group], number, follows_clock)
            for number, group in enumerate(groups)
            if number not in waveforms
        }
        self._originals = StampedOriginals(info) if is_stamped else None
        self._remarks: list[Marker | ReferenceBeat] = []

    def take(self, items: Sequence[LinkItem]) -> tuple[list[Block | Gap], list[Original]]:
        """Give the samples and gaps, and the rows as they came if they had to be resampled."""
        checked = [self._checked(each) for each in items if not isinstance(each, Marker | ReferenceBeat)]
        waves = []
        for item in checked:
            if isinstance(item, Block) and item.group in self._readings:
                self._readings[item.group].add(item)
            else:
                waves.append(item)
        passed = self._groups.take(waves)
        if any(isinstance(item, Block) for item in passed):
            passed += [item for each in self._readings.values() for item in each.take(self._groups.time_s)]
        self._remarks += [self._placed(each) for each in items if isinstance(each, Marker | ReferenceBeat)]
        passed = [self._limited(each) if isinstance(each, Gap) else each for each in passed]
        return passed, list(self._originals.of(checked)) if self._originals else []

    def flush(self, is_last: bool) -> list[Block | Gap]:
        """Give what is still held, as the link is down or the run is over."""
        readings = [item for each in self._readings.values() if is_last for item in each.flush()]
        return self._groups.flush() + readings

    def take_remarks(self, lost_s: float) -> list[Marker | ReferenceBeat]:
        """Give the markers and beats, once it is known how long all gaps before them are."""
        remarks, self._remarks = self._remarks, []
        return [replace(each, time_s=round(max(0.0, each.time_s + lost_s), 6)) for each in remarks]

    def _placed(self, remark: Marker | ReferenceBeat) -> Marker | ReferenceBeat:
        age_s = self._groups.link_time_s - remark.time_s
        time_s = self._groups.time_s - (age_s if -_FURTHEST_AHEAD_S <= age_s <= _OLDEST_S else 0)
        if isinstance(remark, Marker):
            return Marker(time_s, str(remark.text)[:LONGEST_MARKER])
        return ReferenceBeat(time_s)

    def _limited(self, gap: Gap) -> Gap:
        if (self._is_timed and not gap.groups) or gap.duration_s <= _LONGEST_UNTIMED_GAP_S:
            return gap
        return Gap(1 / self._info.channels[0].rate_hz, "the counter jumped", False, gap.groups)

    def _checked(self, item: Block | Gap) -> Block | Gap:
        if not isinstance(item, Block | Gap):
            raise self._misfit(f"a {type(item).__name__}, where a Block or a Gap must come")
        for group in item.groups if isinstance(item, Gap) else [item.group]:
            if not 0 <= group < len(self._widths):
                raise self._misfit(
                    f"a {type(item).__name__.lower()} of group {group}, "
                    f"but its channels have only {len(self._widths)} rate(s)"
                )
        if isinstance(item, Gap):
            return self._limited(item)
        samples, width = np.asarray(item.samples, float), self._widths[item.group]
        if samples.shape[1:] != (width,) and not (width == 1 and samples.ndim == 1):
            raise self._misfit(
                f"a block of shape {samples.shape}, but its channels need the shape (samples, {width})"
            )
        times_s = None if item.times_s is None else np.asarray(item.times_s, float)
        if times_s is not None and times_s.shape != (len(samples),):
            raise self._misfit(f"times of shape {times_s.shape} for {len(samples)} rows")
        if (times_s is None) != (self._originals is None) and item.group not in self._readings:
            raise self._misfit("blocks with times and blocks without")
        return Block(samples.reshape(-1, width), item.group, times_s)

    def _misfit(self, problem: str) -> PluginError:
        return PluginError(
            f"The sensor '{self._info.sensor}' gave samples that do not match its channels: {problem}. "
            f"See: bcgtui plugins check {self._info.sensor}"
        )
