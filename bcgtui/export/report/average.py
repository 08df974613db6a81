"""The average beat, from a second pass that keeps only the samples it needs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from bcgtui.analysis.result import Result
from bcgtui.analysis.timeline import Timeline
from bcgtui.export.report.facts import trusted_runs
from bcgtui_sdk import Block, Channel, Floats, Item

LEAST_BEATS = 8
_MOST_BEATS = 300
_BEFORE_S, _AFTER_S = 0.35, 0.55
_STEP_S = 0.004
_MARGIN_S = 2.0


@dataclass(frozen=True, eq=False)
class Shape:
    """One channel's beat, in its own unit."""

    channel: Channel
    mean: Floats
    quartiles: Floats
    """The lower and the upper."""


@dataclass(frozen=True, eq=False)
class AverageBeat:
    beats_s: Floats
    lags_s: Floats
    shapes: tuple[Shape, ...]


def average_beat(result: Result, items: Iterable[Item]) -> AverageBeat | None:
    """Of the longest run of trusted beats. Each posture has its own shape, so a whole night's is a blur."""
    run = max(trusted_runs(result), key=len, default=[])
    if len(run) < LEAST_BEATS or not result.source.analysed:
        return None
    beats_s = np.array([beat.time_s for beat in run[max(0, len(run) - _MOST_BEATS) // 2 :][:_MOST_BEATS]])
    lags_s = np.arange(-_BEFORE_S, _AFTER_S + _STEP_S / 2, _STEP_S)
    channels = result.source.channels
    names = [channel.name for channel in channels]
    indices = [names.index(name) for name in result.source.analysed]
    cuts = _cut_out(channels, indices, items, beats_s[0] - _MARGIN_S, beats_s[-1] + _MARGIN_S)
    shapes = []
    for index in indices:
        first, samples = cuts[index]
        rate_hz = channels[index].rate_hz
        # A mean over one interval holds the weight and the breathing, and next to nothing of the beat.
        width = int(np.median(np.diff(beats_s)) * rate_hz) | 1
        samples = samples - np.convolve(samples, np.full(width, 1 / width), "same")
        positions = (beats_s[:, None] + lags_s) * rate_hz - first
        windows = np.interp(positions, np.arange(len(samples)), samples) * channels[index].scale
        if len(windows := windows[np.isfinite(windows).all(axis=1)]) >= LEAST_BEATS // 2:
            shapes.append(
                Shape(channels[index], windows.mean(axis=0), np.percentile(windows, (25, 75), axis=0))
            )
    return AverageBeat(beats_s, lags_s, tuple(shapes)) if shapes else None


def _cut_out(
    channels: Sequence[Channel], indices: Sequence[int], items: Iterable[Item], start_s: float, end_s: float
) -> dict[int, tuple[int, Floats]]:
    """For each channel, the number of its first sample in the span, and the samples, NaN where lost."""
    timeline, cuts = Timeline(channels), {}
    for index in indices:
        first, end = (math.floor(time_s * channels[index].rate_hz) for time_s in (start_s, end_s))
        cuts[index] = first, np.full(end - first, np.nan)
    unfinished = set(indices)
    for item in items:
        timeline.add(item)
        if isinstance(item, Block):
            at = timeline.lengths[item.group] - len(item.samples)
            for column, index in enumerate(timeline.groups[item.group]):
                if index in unfinished:
                    first, kept = cuts[index]
                    part = item.samples[max(0, first - at) : max(0, first + len(kept) - at), column]
                    kept[max(0, at - first) :][: len(part)] = part
                    if at + len(item.samples) >= first + len(kept):
                        unfinished.remove(index)
            if not unfinished:
                break
    return cuts
