"""Resamples rows that have their own times to a steady rate."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from bcgtui_sdk import Block, Channel, Floats, Gap

SLACK = 1e-4  # Of a sample. A row that is on time must not miss its place by a rounding error.


class Regridder:
    """Makes the samples of one group. Sample `n` is the signal at the time `n / rate_hz`."""

    def __init__(self, channels: Sequence[Channel], group: int) -> None:
        self.rate_hz = channels[0].rate_hz
        self.count = 0
        """Samples made so far, lost ones included."""
        self._group = group
        self._limits = np.array([each.digital_range or (-np.inf, np.inf) for each in channels]).T
        self._is_reading = [each.role == "other" for each in channels]
        self._is_whole = np.ones(len(channels), bool)
        self._times_s, self._rows = np.empty(0), np.empty((0, len(channels)))

    @property
    def time_s(self) -> float:
        return self.count / self.rate_hz

    def add(self, times_s: Floats, rows: Floats) -> list[Block | Gap]:
        """Take more rows of one stretch. The last row waits, since the curve to it needs the next one."""
        self._is_whole &= ((rows == np.rint(rows)) | np.isnan(rows)).all(axis=0)
        times_s, rows = np.concatenate([self._times_s, times_s]), np.concatenate([self._rows, rows])
        is_later = times_s > np.maximum.accumulate(np.concatenate([[-np.inf], times_s[:-1]]))
        self._times_s, self._rows = times_s[is_later], rows[is_later]
        return self._make(self._times_s[-2]) if len(self._times_s) > 2 else []

    def end(self) -> list[Block | Gap]:
        """End the stretch, and give its last samples."""
        made = self._make(self._times_s[-1]) if len(self._times_s) else []
        self._times_s, self._rows = self._times_s[:0], self._rows[:0]
        return made

    def skip_to(self, time_s: float, cause: str, exact: bool = True) -> list[Block | Gap]:
        """End the stretch, and make all before this time a gap."""
        made = self.end()
        if (lost := math.ceil(time_s * self.rate_hz - SLACK) - self.count) <= 0:
            return made
        self.count += lost
        return [*made, Gap(lost / self.rate_hz, cause, exact, (self._group,))]

    def hold(self, times_s: Floats, rows: Floats, end_s: float) -> list[Block | Gap]:
        """Take readings, each of which holds until the next one. No value is made up between them."""
        wanted_s = self._take_times(end_s - 0.5 / self.rate_hz)
        nearest = np.searchsorted(times_s, wanted_s + 0.5 / self.rate_hz) - 1
        return [Block(rows[np.maximum(nearest, 0)], self._group)] if len(wanted_s) else []

    def _take_times(self, last_s: float) -> Floats:
        first, self.count = self.count, max(self.count, math.floor(last_s * self.rate_hz + SLACK) + 1)
        return np.arange(first, self.count) / self.rate_hz

    def _make(self, last_s: float) -> list[Block | Gap]:
        values = _cubic(self._times_s, self._rows, wanted_s := self._take_times(last_s))
        nearest = np.searchsorted((self._times_s[:-1] + self._times_s[1:]) / 2, wanted_s)
        values = np.where(self._is_reading, self._rows[nearest], values)
        self._times_s, self._rows = self._times_s[-3:], self._rows[-3:]
        # Whole numbers stay whole, so that EDF can hold them.
        values = np.clip(np.where(self._is_whole, np.rint(values), values), *self._limits)
        return [Block(values, self._group)] if len(values) else []


def _cubic(times_s: Floats, rows: Floats, wanted_s: Floats) -> Floats:
    """Follow a Catmull-Rom curve. Straight lines would cut the tip off a sharp wave, such as an R wave."""
    if len(rows) == 1:
        return np.repeat(rows, len(wanted_s), axis=0)
    at = np.arange(len(rows))
    before, after = np.maximum(at - 1, 0), np.minimum(at + 1, at[-1])
    left = np.clip(np.searchsorted(times_s, wanted_s, "right") - 1, 0, len(rows) - 2)
    step_s = (times_s[left + 1] - times_s[left])[:, None]
    x = np.clip((wanted_s - times_s[left])[:, None] / step_s, 0, 1)
    with np.errstate(invalid="ignore", over="ignore"):
        slopes = np.nan_to_num((rows[after] - rows[before]) / (times_s[after] - times_s[before])[:, None])
        rise = rows[left + 1] - rows[left]
        bend = (1 - x) * (slopes[left] * step_s - rise) - x * (slopes[left + 1] * step_s - rise)
        curve: Floats = rows[left] + x * rise + x * (1 - x) * bend
    return curve
