"""A span and some channels of a recording, as a recording of its own."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np

from bcgtui.analysis.pace import recorded_pace
from bcgtui.analysis.selection import find_channel
from bcgtui.analysis.timeline import Timeline
from bcgtui.export.convert.gaps import gaps_taking
from bcgtui.export.moments import by_clock_s, parse_moment
from bcgtui.files.opening import OpenFile
from bcgtui_sdk import Block, ClockPair, FileError, Gap, Item, UsageError, channel_groups

_SLACK_SAMPLES = 1e-6  # A time in seconds is seldom exactly a whole number of samples.
_SAME_MOMENT_S = 1e-4
_MOST_EARLIER_S = 60
_ANALYSED = "analysed"


class Cut:
    """Its times count from its own first sample."""

    def __init__(self, source: OpenFile, start: str | None, end: str | None, names: Sequence[str]) -> None:
        self._source, whole = source, source.info
        if not whole.channels:
            raise FileError(f"{whole.name} holds no signal. {' '.join(whole.notes)}")
        self._chosen = [*dict.fromkeys(find_channel(whole.channels, name) for name in names)]
        self._chosen = self._chosen or list(range(len(whole.channels)))
        channels = tuple(whole.channels[index] for index in self._chosen)
        if not all(channel.rate_hz > 0 for channel in channels):
            raise UsageError(f"{whole.name} states no steady sample rate. Give it with --rate HZ.")
        self.asked_start_s = 0.0 if start is None else parse_moment(start, whole)
        self.end_s = whole.duration_s or 0.0 if end is None else parse_moment(end, whole, self.asked_start_s)
        if (start or end) and self.end_s <= self.asked_start_s:
            raise UsageError("The chosen span is empty. Choose a --start that is before the end.")
        self.start_s = _common_start_s(self.asked_start_s, [channel.rate_hz for channel in channels])
        # An end that is not cut keeps all, also markers beyond the samples.
        self._limits_s = (
            -math.inf if start is None else self.start_s,
            math.inf if end is None else self.end_s,
        )
        self.info = replace(whole, channels=channels, settings=self._settings())
        self._move_clock()

    def read(self, only_samples: bool = False) -> Iterator[Item]:
        """Yield the items. With `only_samples` it stops at the end of the cut, and late markers are lost."""
        passed, kept = Timeline(self._source.info.channels), self._kept_groups()
        given = Timeline(self.info.channels)
        if not only_samples:
            yield from self.info.clock
        for item in self._source.read():
            before = passed.lengths
            if only_samples and all(passed.time_s(group) >= self._limits_s[1] for group in kept):
                return
            if isinstance(item, Block):
                passed.add(item)
                if item.group in kept:
                    number, columns = kept[item.group]
                    rows = self._inside(passed.rates_hz[item.group], before[item.group], len(item.samples))
                    if rows:
                        yield Block(item.samples[rows.start : rows.stop, columns], number)
            elif isinstance(item, Gap):
                lost, rates_hz = passed.add_gap(item), passed.rates_hz
                counts = [len(self._inside(rates_hz[each], before[each], lost[each])) for each in kept]
                lengths_s = (count / rates_hz[each] for count, each in zip(counts, kept, strict=True))
                gap = replace(item, groups=() if all(map(item.covers, kept)) else item.groups)
                is_inside = counts == [lost[each] for each in kept]
                yield from gaps_taking(counts, gap, given, [*[item.duration_s] * is_inside, *lengths_s])
            elif not (only_samples or isinstance(item, ClockPair)) and self.holds(item.time_s):
                yield replace(item, time_s=self.moved(item.time_s))

    def holds(self, time_s: float) -> bool:
        """Tell whether a moment of the whole recording is in the cut."""
        return self._limits_s[0] <= time_s < self._limits_s[1]

    def moved(self, time_s: float) -> float:
        """Give the time in the cut for a time in the whole recording."""
        return round(time_s - self.start_s, 7)

    def _inside(self, rate_hz: float, first: int, count: int) -> range:
        """Give those of `count` samples from `first` on that are in the cut, counted from 0."""
        end = math.ceil(min(first + count, self._limits_s[1] * rate_hz - _SLACK_SAMPLES))
        return range(max(0, round(self.start_s * rate_hz) - first), end - first)

    def _kept_groups(self) -> dict[int, tuple[int, list[int]]]:
        """Give, for each group of the source that is kept, its new number and the columns to take."""
        places = {
            index: (number, column)
            for number, group in enumerate(channel_groups(self._source.info.channels))
            for column, index in enumerate(group)
        }
        return {
            places[self._chosen[group[0]]][0]: (number, [places[self._chosen[each]][1] for each in group])
            for number, group in enumerate(channel_groups(self.info.channels))
        }

    def _settings(self) -> dict[str, str]:
        """Renumber the channels that a recording remembers as analysed, and forget those that are gone."""
        whole = self._source.info
        settings = dict(whole.settings)
        if self._chosen != list(range(len(whole.channels))):
            names = filter(None, settings.pop(_ANALYSED, "").split(","))
            analysed = [find_channel(whole.channels, name) for name in names]
            if left := [str(self._chosen.index(index) + 1) for index in analysed if index in self._chosen]:
                settings[_ANALYSED] = ",".join(left)
        return settings

    def _move_clock(self) -> None:
        whole, rate_hz = self._source.info, self.info.channels[0].rate_hz
        if whole.start_time is None:
            self.info = replace(self.info, clock=())
            return
        times_s = [pair.sample / whole.channels[0].rate_hz for pair in whole.clock]
        if times_s:
            # A pair at each new end keeps the clock times between it and the next pair.
            times_s = [*filter(self.holds, times_s), *filter(math.isfinite, self._limits_s)]
        samples = np.unique(np.rint((np.array(times_s) - self.start_s) * rate_hz))
        unix_s = whole.start_time.timestamp() + by_clock_s(whole, self.start_s + samples / rate_hz)
        pairs = tuple(map(ClockPair, map(int, samples), unix_s.tolist()))
        later_s = float(by_clock_s(whole, np.array(self.start_s))) if self.start_s else 0.0
        self.info = replace(
            self.info,
            start_time=whole.start_time + timedelta(seconds=later_s),
            # The rate is settled by now, perhaps by --rate. Pairs that would overrule it must go.
            clock=pairs if recorded_pace(pairs, rate_hz, whole.simulated) == 1 else (),
        )


def _common_start_s(asked_s: float, rates_hz: Sequence[float]) -> float:
    """Give the last moment up to `asked_s` at which every channel has a sample, or else the nearest to that.

    In a file all channels start together. Any other start would move the slower ones in time.
    """
    slowest_hz = min(rates_hz)
    last = math.floor(asked_s * slowest_hz + _SLACK_SAMPLES)
    count = min(last + 1, math.ceil(min(_MOST_EARLIER_S * slowest_hz, 100_000)))
    times_s = (last - np.arange(count)) / slowest_hz
    off_s = np.max([np.abs(times_s - np.rint(times_s * each) / each) for each in set(rates_hz)], axis=0)
    return float(times_s[np.maximum(off_s, _SAME_MOMENT_S).argmin()])
