"""Give each second's vitals the latest values of the slow channels, such as a temperature."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bcgtui.analysis.timeline import Timeline
from bcgtui.engine.run.traces import LEAST_IN_A_LINE
from bcgtui_sdk import Block, Channel, Floats, Gap
from bcgtui_sdk.data import SLOW_BELOW_HZ
from bcgtui_sdk.events import Event, LinkEvent, Start, Vitals
from bcgtui_sdk.roles import is_reading_name, role_by_name

_SLOW_COLUMN = "a slow reading"
"""The note of a column that the option `slow` names."""
# A further device's samples come some seconds late. Beyond this, a value is too old to show.
_OLDEST_S, _OLDEST_STEPS = 5.0, 2
_FLOAT_ERROR_S = 1e-6


def reading_channels(start: Start) -> dict[str, int]:
    """Give the index of each channel that holds readings, by its name. A second one gets its number too."""
    others = [
        (index, each)
        for index, each in enumerate(start.channels)
        if each.role == "other" and each.rate_hz > 0 and each.name not in start.analysed
    ]
    counts = Counter((each.device, each.rate_hz) for _, each in others)
    found: dict[str, int] = {}
    for index, each in others:
        is_pixel = counts[each.device, each.rate_hz] >= LEAST_IN_A_LINE
        if _is_slow(each) or (not start.live and not is_pixel and _was_slow_column(each)):
            found[f"{each.name} ({index + 1})" if each.name in found else each.name] = index
    return found


def reading_text(value: float | None, unit: str, unknown: str = "-") -> str:
    """Write a reading with its unit. Five digits hide the rounding of a file's scale."""
    if value is None:
        return unknown
    return f"{value + 0.0:{'.0f' if 1e4 <= abs(value) < 1e12 else '.5g'}} {unit}".rstrip()


def _is_slow(channel: Channel) -> bool:
    return channel.rate_hz < SLOW_BELOW_HZ or channel.note == _SLOW_COLUMN or is_reading_name(channel.name)


def _was_slow_column(channel: Channel) -> bool:
    """Tell it from a recording, which keeps no notes: neither its name nor its device explains its role."""
    return not (channel.note or channel.device) and role_by_name(channel.name, channel.unit)[0] == "vibration"


class _Group:
    """The readings of one channel group that no second has passed yet."""

    def __init__(self, channels: Sequence[Channel], group: Sequence[int], named: dict[str, int]) -> None:
        self._names = [name for name, index in named.items() if index in group]
        self._columns = [group.index(named[name]) for name in self._names]
        self._scales = np.array([channels[named[name]].scale for name in self._names])
        self._offsets = np.array([channels[named[name]].offset for name in self._names])
        self.device, self.step_s = channels[group[0]].device, 1 / channels[group[0]].rate_hz
        self.rows: deque[tuple[float, Floats]] = deque()

    def add(self, samples: Floats, start_s: float) -> None:
        times_s = start_s + np.arange(len(samples)) * self.step_s + _FLOAT_ERROR_S
        lasts = np.flatnonzero(np.diff(np.floor(times_s), append=np.inf))
        with np.errstate(invalid="ignore", over="ignore"):
            values = samples[lasts][:, self._columns] * self._scales + self._offsets
        self.rows += zip(times_s[lasts].tolist(), values, strict=True)

    def lose(self, time_s: float) -> None:
        self.rows.append((time_s + _FLOAT_ERROR_S, np.full(len(self._names), np.nan)))

    def at(self, time_s: float) -> dict[str, float | None]:
        """Give the last values before this time, and forget the older ones."""
        while len(self.rows) > 1 and self.rows[1][0] < time_s:
            self.rows.popleft()
        if not self.rows or not 0 < time_s - self.rows[0][0] <= _OLDEST_S + _OLDEST_STEPS * self.step_s:
            return dict.fromkeys(self._names)
        # Without the rounding, 2151 times 0.01 would be 21.510000000000002.
        values = (float(f"{each:.12g}") if math.isfinite(each) else None for each in self.rows[0][1])
        return dict(zip(self._names, values, strict=True))


class LatestReadings:
    """Follow a source's items, and fill in `Vitals.readings`."""

    def __init__(self, start: Start) -> None:
        self._named, self._is_live = reading_channels(start), start.live
        self._timeline = Timeline(start.channels)
        self._groups = {
            number: _Group(start.channels, group, self._named)
            for number, group in enumerate(self._timeline.groups)
            if set(group) & set(self._named.values())
        }
        self._held: list[Event] = []

    def add(self, item: object) -> None:
        """Take a block, a gap or a change of a link. Anything else is ignored."""
        if not self._groups:
            return
        starts_s = {number: self._timeline.time_s(number) for number in self._groups}
        self._timeline.add(item)
        for number, group in self._groups.items():
            if isinstance(item, Block) and item.group == number:
                group.add(item.samples, starts_s[number])
            elif isinstance(item, Gap) and self._timeline.time_s(number) > starts_s[number]:
                group.lose(starts_s[number])
            elif isinstance(item, LinkEvent) and (item.state, item.device) == ("lost", group.device):
                group.rows.clear()

    def fill(self, events: list[Event], is_last: bool) -> list[Event]:
        """Give the events with their readings.

        A file's groups come in turns, so its events may be held until the readings have come too.
        """
        if not self._groups:
            return events
        # Once further seconds come, the readings have had their turn.
        ready = len(self._held) * any(isinstance(each, Vitals) for each in events)
        self._held += events
        if is_last or self._is_live or self._has_caught_up():
            ready = len(self._held)
        events, self._held = self._held[:ready], self._held[ready:]
        return [self._filled(each) if isinstance(each, Vitals) else each for each in events]

    def _has_caught_up(self) -> bool:
        due_s = min(self._timeline.time_s(number) + each.step_s for number, each in self._groups.items())
        return all(each.time_s < due_s for each in self._held if isinstance(each, Vitals))

    def _filled(self, vitals: Vitals) -> Vitals:
        known = {
            name: value for each in self._groups.values() for name, value in each.at(vitals.time_s).items()
        }
        return replace(vitals, readings={name: known[name] for name in self._named})
