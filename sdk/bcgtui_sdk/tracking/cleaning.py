"""Repairs what would look like a movement and is none: spikes, and short runs of missing samples."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk.data import Floats

PAST_SAMPLES = 16
"""How many samples before a piece the repair reads. It also reads one after it."""

_USUAL_SHARE = 0.8  # The usual step between samples is the one that this share of a second's stay under.
# How many usual steps away a sample must be: if its neighbours agree, and else. Sharp beats reach about 15.
_LONE_STEPS, _ANY_STEPS = 25.0, 150.0
_AGREE = 0.2  # Neighbours agree if they differ by less than this share of the spike.


def replace_spikes(
    raw: Floats, clean: Floats, absent: NDArray[np.bool_], edges: NDArray[np.intp], rate_hz: float
) -> NDArray[np.intp]:
    """Mend the spikes of `raw` in `clean`, between the edges of some seconds. Count them for each channel."""
    counts, length = np.zeros(raw.shape[1], np.intp), int(rate_hz)
    steps = np.abs(np.diff(raw[edges[0] - 1 : edges[-1] + 1], axis=0))
    rank = int(_USUAL_SHARE * (length - 1))
    usual = np.partition(steps[edges[:-1, None] - edges[0] + np.arange(length)], rank, axis=1)[:, rank]
    usual = np.repeat(np.where(usual > 0, usual, np.inf), np.diff(edges), axis=0)
    # The second of two equal spikes has a step only after it.
    suspects = (np.maximum(steps[:-1], steps[1:]) > _LONE_STEPS * usual) & ~absent[edges[0] : edges[-1]]
    for row, channel in np.argwhere(suspects).tolist():
        at, step = edges[0] + row, usual[row, channel]
        # An absent sample holds the one before it, which may be the spike itself.
        past = slice(at - PAST_SAMPLES, at)
        if len(before := clean[past, channel][~absent[past, channel]][-3:].tolist()) < 3:
            continue
        after = before[-1] if absent[at + 1, channel] else raw[at + 1, channel]
        middle = sorted([*before, raw[at, channel], after])[2]
        size, apart = abs(raw[at, channel] - middle), abs(after - before[-1])
        is_lone = apart < _AGREE * size
        if size > (_LONE_STEPS if is_lone else _ANY_STEPS) * step and (
            is_lone or _is_new(raw, at, channel, middle)
        ):
            clean[at, channel] = (before[-1] + after) / 2 if apart < _LONE_STEPS * step else middle
            counts[channel] += is_lone
    return counts


def _is_new(raw: Floats, at: int, channel: int, middle: float) -> bool:
    """False from the third sample of a step on. A signal that stays away has really moved."""
    return bool((np.abs(raw[at - 2 : at, channel] - middle) < abs(raw[at, channel] - middle) / 2).any())


def bridge(clean: Floats, absent: NDArray[np.bool_], edges: NDArray[np.intp]) -> None:
    """Draw a straight line over each run of absent samples, as far as its second knows where it ends."""
    for first, end in pairwise(edges.tolist()):
        for channel in np.flatnonzero(absent[first:end].any(axis=0)):
            known = np.append(first - 1, first + np.flatnonzero(~absent[first:end, channel]))
            clean[first:end, channel] = np.interp(np.arange(first, end), known, clean[known, channel])
