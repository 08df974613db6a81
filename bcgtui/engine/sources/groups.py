"""Keeps the channel groups of one device in step. The group that is furthest on sets the time."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from bcgtui.engine.sources.sample_clock import SampleClock
from bcgtui_sdk import Block, Channel, Floats, Gap, channel_groups
from bcgtui_sdk.data import SLOW_BELOW_HZ

STALLED = "these channels stopped"
STALLED_S = 5.0
"""A group that is this far behind is not waited for, since the disk and the analysis need all groups."""

_READING_SLACK_S = 2.0
_UNTIMED_SLACK_S = 120.0
_READING_HOLDS_S, _READING_HOLDS_STEPS = 10.0, 3


def waveform_rates_hz(channels: Sequence[Channel]) -> dict[int, float]:
    """Give the rate of each group that is no series of slow readings. If all are, the first counts."""
    rates_hz = dict(enumerate(channels[group[0]].rate_hz for group in channel_groups(channels)))
    return {group: each for group, each in rates_hz.items() if each >= SLOW_BELOW_HZ} or {0: rates_hz[0]}


class CountedGroups:
    """For a link whose samples are timed by their count. Its times leave out the gaps of all groups."""

    def __init__(self, channels: Sequence[Channel], is_timed: bool) -> None:
        self._rates_hz = waveform_rates_hz(channels)
        self._ends_s = dict.fromkeys(self._rates_hz, 0.0)
        self._heard_s = dict(self._ends_s)
        # Without the host's clock, groups may come in turns of any length.
        can_stall = is_timed and len(self._rates_hz) > 1
        self._clocks = {group: SampleClock(each) for group, each in self._rates_hz.items() if can_stall}
        self.link_time_s = 0.0
        """The time as the link would count it."""

    @property
    def time_s(self) -> float:
        return max(self._ends_s.values())

    def take(self, items: Sequence[Block | Gap]) -> list[Block | Gap]:
        """Take waveforms and gaps, and add a gap to each group that alone has lost samples."""
        passed: list[Block | Gap] = []
        first = min(self._rates_hz)
        for is_gap, run in groupby(items, lambda item: isinstance(item, Gap)):
            touching = list(run)
            passed += self.flush() if is_gap else []
            for item in touching:
                if isinstance(item, Block):
                    length_s = len(item.samples) / self._rates_hz[item.group]
                    self._ends_s[item.group] += length_s
                    self.link_time_s += length_s * (item.group == first)
                else:
                    self.link_time_s += item.duration_s * item.covers(first)
                    self._count_own_gap(item)
            passed += touching if is_gap or not self._clocks else self._find_stalls(touching)
        return passed

    def flush(self) -> list[Block | Gap]:
        """Give what was held while a stall was in doubt."""
        return [item for group, clock in self._clocks.items() for item in self._of(group, clock.flush())]

    def _count_own_gap(self, gap: Gap) -> None:
        for group in self._rates_hz.keys() & gap.groups:
            self._ends_s[group] += gap.duration_s
            if group in self._clocks:
                self._clocks[group].count([Gap(gap.duration_s)])

    def _find_stalls(self, items: Sequence[Block | Gap]) -> list[Block | Gap]:
        """Hold each group against the leading one, just as a whole device is held against the host."""
        passed: list[Block | Gap] = []
        now_s = self.time_s
        for group, clock in self._clocks.items():
            own = [Block(each.samples) for each in items if isinstance(each, Block) and each.group == group]
            if own:
                self._heard_s[group] = now_s
                passed += self._of(group, clock.arrive(own, now_s))
            elif now_s - self._heard_s[group] > STALLED_S:
                if not self._ends_s[group]:
                    clock.arrive([Block(np.empty((0, 1)))], 0)
                passed += self._of(group, [*clock.lose(STALLED), *clock.grow(now_s)])
        return passed

    def _of(self, group: int, items: Sequence[Block | Gap]) -> list[Block | Gap]:
        self._ends_s[group] += sum(each.duration_s for each in items if isinstance(each, Gap))
        return [
            Block(each.samples, group)
            if isinstance(each, Block)
            else replace(each, cause=STALLED, groups=(group,))
            for each in items
        ]


class Readings:
    """One group of slow readings. They are passed on unchanged for as long as they keep up."""

    def __init__(self, channels: Sequence[Channel], group: int, is_timed: bool) -> None:
        self._rate_hz, self._group = channels[0].rate_hz, group
        self._slack = 1 + math.ceil((_READING_SLACK_S if is_timed else _UNTIMED_SLACK_S) * self._rate_hz)
        self._most_repeats = max(_READING_HOLDS_STEPS, _READING_HOLDS_S * self._rate_hz)
        self._waiting: deque[Floats] = deque()
        self._last = np.full(len(channels), np.nan)
        self._count = self._repeats = 0

    def add(self, block: Block) -> None:
        self._waiting.extend(block.samples)

    def take(self, time_s: float) -> list[Block | Gap]:
        """Give the readings up to this time. One that is late is repeated for a while, and then missing."""
        due, rows = math.floor(time_s * self._rate_hz) + 1, []
        # A reading that comes after a silence is of now, and not of when the silence began.
        filled = due - (len(self._waiting) if self._waiting and self._repeats else self._slack)
        while self._count < due and (self._waiting or self._count < filled):
            if self._count < filled and (self._repeats or not self._waiting):
                self._repeats += 1
            else:
                self._last, self._repeats = self._waiting.popleft(), 0
            rows.append(self._last if self._repeats <= self._most_repeats else self._last * np.nan)
            self._count += 1
        # Readings that come faster than their rate would else fall ever further behind.
        while len(self._waiting) > self._slack:
            self._waiting.popleft()
        return [Block(np.array(rows), self._group)] if rows else []

    def flush(self) -> list[Block | Gap]:
        rows, self._waiting = np.array(self._waiting), deque()
        self._count += len(rows)
        return [Block(rows, self._group)] if len(rows) else []
