"""Cuts the input into whole seconds, so that nothing after this depends on how blocks were cut."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from bcgtui.analysis.faults import RawFaults
from bcgtui.analysis.resample import DELAY_S, past_samples, resample
from bcgtui_sdk import Block, Channel, Floats, Gap, channel_groups
from bcgtui_sdk.dsp import hold_last
from bcgtui_sdk.tracking.cleaning import PAST_SAMPLES, bridge, replace_spikes

LONGEST_BRIDGED_S = 0.15
"""A longer gap could hide a whole wave of a beat."""

_MISSING_SHARE = 0.2
# Beyond any converter, yet small enough that a fourth power does not overflow.
_LARGEST_VALUE = 1e60


@dataclass(frozen=True, eq=False)
class _Raw:
    samples: Floats
    start: int
    rate_hz: float
    columns: list[int]

    def resampled(self, start_s: int, end_s: int, rate_hz: int, which: slice) -> Floats:
        first = max(self.start, math.floor(start_s * self.rate_hz) - past_samples(self.rate_hz))
        samples = self.samples[first - self.start : math.ceil(end_s * self.rate_hz) - self.start, which]
        return resample(samples, first, self.rate_hz, start_s * rate_hz, (end_s - start_s) * rate_hz, rate_hz)


@dataclass(frozen=True, eq=False)
class Seconds:
    """A run of whole seconds. The flags have a row for each second and a column for each channel."""

    start_s: int
    count: int
    flat: NDArray[np.bool_]
    clipped: NDArray[np.bool_]
    missing: NDArray[np.bool_]
    broken: NDArray[np.bool_]
    """For each second: a gap touches it."""
    raws: Sequence[_Raw]
    _whole: dict[int, Floats] = field(default_factory=dict, init=False, repr=False)
    """All of the signal, by its rate. The default detector takes the rate that the pipeline has made."""

    def signal(
        self, rate_hz: int, first: int = 0, end: int | None = None, column: int | None = None
    ) -> Floats:
        """Seconds `first` up to `end` of this run, finite, at `rate_hz` and `DELAY_S` late."""
        if (whole := self._whole.get(rate_hz)) is not None:
            rows = whole[first * rate_hz : None if end is None else end * rate_hz]
            return (rows if column is None else rows[:, column, None]).copy()
        start_s, end_s = self.start_s + first, self.start_s + (self.count if end is None else end)
        out = np.empty(((end_s - start_s) * rate_hz, self.flat.shape[1] if column is None else 1))
        for raw in self.raws:
            if column is None:
                out[:, raw.columns] = raw.resampled(start_s, end_s, rate_hz, slice(None))
            elif column in raw.columns:
                own = raw.columns.index(column)
                out[:] = raw.resampled(start_s, end_s, rate_hz, slice(own, own + 1))
        if (first, end, column) == (0, None, None):
            self._whole[rate_hz] = out
        return out


class _GroupBuffer:
    """The analysed channels of one rate, until their second is complete."""

    def __init__(self, channels: Sequence[Channel], picks: list[int], columns: list[int]) -> None:
        self.rate_hz = channels[0].rate_hz
        self.columns = columns
        self.faults = RawFaults(channels)
        self._picks = picks
        self._past = past_samples(self.rate_hz) + PAST_SAMPLES
        self.start = -self._past
        self.end = 0
        self._pending: list[tuple[Floats, bool]] = []
        self._bridgeable, self._breaks_next = 0, False
        self.samples = np.zeros((self._past, len(picks)))
        self.clean = self.samples.copy()
        """The same with repairs. The last sample of a second is repaired with the next second."""
        self.absent = np.zeros((self._past, len(picks)), bool)
        self.lost = np.zeros(self._past, bool)

    def add(self, samples: Floats) -> None:
        picked, cut = samples[:, self._picks].astype(float, copy=False), int(self._breaks_next)
        self._pending += [
            (part, breaks) for part, breaks in ((picked[:cut], True), (picked[cut:], False)) if len(part)
        ]
        self._breaks_next = False
        self.end += len(samples)
        self._bridgeable = math.floor(LONGEST_BRIDGED_S * self.rate_hz + 1e-6)

    def add_lost(self, count: int, is_exact: bool) -> None:
        """The start of a gap of known length counts as absent values. Only the rest breaks the signal."""
        # A gap of unknown length may be too short to cost this group a sample, and still breaks its signal.
        self._breaks_next = (self._breaks_next or not is_exact) and not count
        bridged = min(count, self._bridgeable) if is_exact else 0
        self._bridgeable = self._bridgeable - bridged if is_exact else 0
        for length, breaks in ((bridged, False), (count - bridged, True)):
            if length:
                self._pending.append((np.broadcast_to(np.nan, (length, len(self._picks))), breaks))
        self.end += count

    def edges(self, start_s: int, count: int) -> NDArray[np.intp]:
        return np.ceil(np.arange(start_s, start_s + count + 1) * self.rate_hz - 1e-6).astype(np.intp)

    def gather(self, keep_from: int) -> None:
        """Join what is pending to what is held, and drop what no second will need again."""
        if not self._pending:
            return
        drop = max(0, keep_from - self._past - self.start)
        fresh = np.concatenate([samples for samples, _ in self._pending])
        lost = np.repeat([flag for _, flag in self._pending], [len(each) for each, _ in self._pending])
        absent = ~(np.abs(fresh) < _LARGEST_VALUE)
        if self.start + len(self.samples) == 0:
            # Filters settle on the first sample, as if it had always been there.
            self.samples[:] = self.clean[:] = np.where(absent[0], 0, fresh[0])
        if absent.any():
            fresh = hold_last(self.samples[-1], fresh, absent)
        self.samples = np.concatenate([self.samples[drop:], fresh])
        self.clean = np.concatenate([self.clean[drop:], fresh])
        self.absent = np.concatenate([self.absent[drop:], absent])
        self.lost = np.concatenate([self.lost[drop:], lost])
        self.start += drop
        self._pending = []


class SecondCutter:
    """Takes blocks and lost samples of all groups, and gives out the seconds that all have completed."""

    def __init__(self, channels: Sequence[Channel], indices: Sequence[int], has_spikes: bool) -> None:
        """`has_spikes` is False for an ECG, whose own R wave may be a single sample."""
        self._has_spikes = has_spikes
        self.spike_counts = np.zeros(len(indices), np.intp)
        self._buffers: dict[int, _GroupBuffer] = {}
        for number, group in enumerate(channel_groups(channels)):
            if chosen := [index for index in indices if index in group]:
                self._buffers[number] = _GroupBuffer(
                    [channels[index] for index in chosen],
                    picks=[group.index(index) for index in chosen],
                    columns=[indices.index(index) for index in chosen],
                )
        self._channel_count = len(indices)
        self._done_s = 0

    def add(self, block: Block) -> None:
        if block.group in self._buffers and len(block.samples):
            self._buffers[block.group].add(block.samples)

    def add_lost(self, counts: Sequence[int], gap: Gap) -> None:
        for number, buffer in self._buffers.items():
            if gap.covers(number):
                buffer.add_lost(counts[number], gap.exact)

    def take(self, least_s: int, most_s: int) -> Seconds | None:
        count = min(most_s, math.floor(self._time_s()) - self._done_s)
        return self._cut(count) if count >= least_s else None

    def take_rest(self) -> tuple[Seconds, float]:
        """After the last whole second: two more, padded, and how much of their delayed signal is real."""
        real_s = self._time_s() - self._done_s + DELAY_S
        for buffer in self._buffers.values():
            buffer.gather(int(buffer.edges(self._done_s, 0)[0]))
            if any(buffer.lost[buffer.edges(self._done_s, 0)[0] - buffer.start :]):
                real_s = 0.0
            buffer.add_lost(math.ceil(2 * buffer.rate_hz) + 1, is_exact=False)
        return self._cut(2), real_s

    def _time_s(self) -> float:
        return min((buffer.end + 1e-6) / buffer.rate_hz for buffer in self._buffers.values())

    def _cut(self, count: int) -> Seconds:
        flat, clipped, missing = np.zeros((3, count, self._channel_count), bool)
        broken, raws = np.zeros(count, bool), []
        for buffer in self._buffers.values():
            edges = buffer.edges(self._done_s, count)
            buffer.gather(int(edges[0]))
            edges -= buffer.start
            flat[:, buffer.columns], clipped[:, buffer.columns] = buffer.faults.judge(buffer.samples, edges)
            if self._has_spikes:
                found = replace_spikes(buffer.samples, buffer.clean, buffer.absent, edges - 1, buffer.rate_hz)
                self.spike_counts[buffer.columns] += found
            if (absent := buffer.absent[edges[0] - 1 : edges[-1]]).any():
                bridge(buffer.clean, buffer.absent, edges - 1)
                absent = absent[1:]
                counts = np.add.reduceat(absent, edges[:-1] - edges[0], dtype=np.intp)
                missing[:, buffer.columns] = counts > _MISSING_SHARE * buffer.rate_hz
            # The resampler smears a gap into the start of the next second.
            smear = past_samples(buffer.rate_hz)
            lost_so_far = np.concatenate([[0], np.cumsum(buffer.lost[edges[0] - smear : edges[-1]])])
            broken |= lost_so_far[edges[1:] - edges[0] + smear] > lost_so_far[edges[:-1] - edges[0]]
            raws.append(_Raw(buffer.clean, buffer.start, buffer.rate_hz, buffer.columns))
        self._done_s += count
        return Seconds(self._done_s - count, count, flat, clipped, missing, broken, raws)
