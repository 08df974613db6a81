"""Keeps the number of samples that a gap takes from each group, so that nothing after it moves."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from bcgtui.analysis.timeline import Timeline
from bcgtui_sdk import Channel, Gap, Item

_PIECE_S = 60  # Groups stay in step, so that a writer holds little.


def gaps_taking(counts: list[int], gap: Gap, timeline: Timeline, tried_s: Iterable[float]) -> list[Gap]:
    """Give gaps that take exactly `counts` samples, and add them to `timeline`.

    A length in seconds is rounded for each rate, and the rounding depends on the gaps before. If no length
    in `tried_s` comes out right for all groups, each group gets gaps of its own.
    """
    for duration_s in tried_s if any(counts) and not gap.groups else ():
        if copy.deepcopy(timeline).add_gap(shared := replace(gap, duration_s=duration_s)) == counts:
            timeline.add_gap(shared)
            return [shared]
    rates_hz = timeline.rates_hz
    pieces = math.ceil(
        max(count / rate_hz for count, rate_hz in zip(counts, rates_hz, strict=True)) / _PIECE_S
    )
    gaps = [
        replace(gap, duration_s=rows / rates_hz[group], groups=(group,) * (len(counts) > 1))
        for piece in range(pieces)
        for group, count in enumerate(counts)
        if (rows := count * (piece + 1) // pieces - count * piece // pieces)
    ]
    for each in gaps:
        timeline.add_gap(each)
    return gaps


def with_edf_gaps(channels: Sequence[Channel], items: Iterable[Item]) -> Iterator[Item]:
    """Pass items on. From EDF, a gap of all groups is read back as whole samples of the first group."""
    given, read_back = Timeline(channels), Timeline(channels)
    for item in items:
        if isinstance(item, Gap):
            counts = given.add_gap(item)
            yield from gaps_taking(counts, item, read_back, [counts[0] / given.rates_hz[0]])
        else:
            yield item
