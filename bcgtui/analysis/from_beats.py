"""Makes the events of a run from beat times alone, so that the measures can work on them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bcgtui.analysis.heart import RATE_WINDOW_S
from bcgtui_sdk import Floats
from bcgtui_sdk.events import Beat, Event, Vitals

_POSSIBLE_S = (0.24, 2.4)
_NEIGHBOURS = 5  # On each side.
# In usual intervals. One this long lacks a beat: in any rhythm, and where the neighbours are even.
_MISSED, _MISSED_IF_EVEN = 1.8, 1.55
_MOST, _EVEN_SHARE = 0.7, 0.1  # Even neighbours: this many lie this near to the usual interval.
_SPLIT = 1.1  # Two intervals that together are no longer have a false beat between them.
_LEAST_RATE_S = 5.0
_STALE_S = 3.0
_PIECE_S = 600


def events_from_beats(times_s: Floats, doubtful: Sequence[tuple[float, float]]) -> Iterator[list[Event]]:
    """Yield beats and vitals, some minutes at a time. `times_s` rise from 0 or more."""
    lengths_s = np.diff(times_s, prepend=-np.inf)
    is_trusted = plausible_intervals(lengths_s)
    for start_s, end_s in doubtful:
        is_trusted[times_s.searchsorted(start_s) : times_s.searchsorted(end_s) + 1] = False
    seconds = np.arange(1, math.ceil(times_s.max(initial=0)) + 1)
    ends = times_s.searchsorted(seconds, "right")
    starts = times_s.searchsorted(seconds - RATE_WINDOW_S, "right")
    trusted_s = np.where(is_trusted, lengths_s, 0)
    counts, sums_s = np.append(0, is_trusted.cumsum()), np.append(0, trusted_s.cumsum())
    known_s = sums_s[ends] - sums_s[starts]
    is_fresh = ends > times_s.searchsorted(seconds - _STALE_S, "right")
    rates_bpm = (60 * (counts[ends] - counts[starts]) / np.maximum(known_s, 1e-9)).round(2)
    rates_bpm[(known_s < _LEAST_RATE_S) | ~is_fresh] = 0
    intervals_s = trusted_s.round(4).tolist()
    beats = [
        Beat(at_s, each or None, 1.0)
        for at_s, each in zip(times_s.round(4).tolist(), intervals_s, strict=True)
    ]
    events: list[Event] = []
    first = 0
    for time_s, end, rate_bpm, fresh in zip(
        *(each.tolist() for each in (seconds, ends, rates_bpm, is_fresh)), strict=True
    ):
        events += beats[first:end]
        if rate_bpm:
            events.append(Vitals(time_s, "ok", rate_bpm, heart_rate_from="beats"))
        else:
            events.append(Vitals(time_s, "noisy" if fresh else "no-signal"))
        first = end
        if not time_s % _PIECE_S:
            yield events
            events = []
    yield events


def plausible_intervals(lengths_s: Floats) -> NDArray[np.bool_]:
    """Doubt the intervals that show a missed or a false beat. Those of an irregular heart stay."""
    is_possible = (lengths_s >= _POSSIBLE_S[0]) & (lengths_s <= _POSSIBLE_S[1])
    if len(lengths_s) <= _NEIGHBOURS:
        return is_possible
    lengths_s = lengths_s.clip(0, 2 * _POSSIBLE_S[1])
    around = sliding_window_view(np.pad(lengths_s, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1)
    # Above the middle, or the long intervals of an alternating rhythm would pass for missed beats.
    usual_s = np.quantile(around, _MOST, axis=1)
    is_even = np.quantile(np.abs(around - usual_s[:, None]), _MOST, axis=1) < _EVEN_SHARE * usual_s
    is_missed = lengths_s > np.where(is_even, _MISSED_IF_EVEN, _MISSED) * usual_s
    is_split = is_even[1:] & (lengths_s[1:] + lengths_s[:-1] < _SPLIT * usual_s[1:])
    return np.asarray(is_possible & ~is_missed & ~np.append(is_split, False) & ~np.append(False, is_split))
