"""Plans the records of an EDF or BDF file: how long each is, and which annotations it holds."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from bcgtui_sdk import UsageError

LARGEST_BYTES = 5 << 20  # EDFlib refuses records of over 10 MB: half for samples, and half for annotations.
_ADVISED_BYTES = 61_440
_ROUND_S = (0.1, 0.2, 0.25, 0.5)
_SHORTEST_S, _LONGEST_USUAL_S, _LONGEST_S = 0.1, 10, 120
_MOST_TRIED = 100_000


def choose_record_s(rates_hz: Sequence[float], lengths: Sequence[int], bytes_a_second: float) -> float:
    """Find a length that 8 characters can write, and that holds whole samples at every rate."""
    slowest_hz = min(rates_hz)
    first = math.ceil(_SHORTEST_S * slowest_hz)
    tried_s = (first + np.arange(min(_MOST_TRIED, math.ceil(_LONGEST_S * slowest_hz)))) / slowest_hz
    places = 10.0 ** np.maximum(0, 6 - np.floor(np.log10(np.maximum(tried_s, 1))))
    tried_s = np.rint(tried_s * places) / places
    rates, counts = np.array(rates_hz)[:, None], np.array(lengths)[:, None]
    rows = np.rint(tried_s * rates)
    error = np.abs(rows / tried_s / rates - 1)
    # By the end of the file, other programs place a sample this many samples off its time.
    drift = (error * counts).max(axis=0)
    filled_s = np.ceil(counts / rows).max(axis=0) * tried_s - (counts / rates).max()
    fills, fills_much = filled_s > 0.5 / rates.max(), filled_s >= min(1, (counts / rates).max())
    is_possible = (drift < 0.5) & (tried_s * bytes_a_second < LARGEST_BYTES)
    # Channels of two rates must not look like one group.
    is_possible &= np.diff(rows[np.unique(rates_hz, return_index=True)[1]], axis=0).all(axis=0)
    if not is_possible.any():
        named = ", ".join(f"{each:.7g}" for each in rates_hz)
        raise UsageError(
            f"EDF+ and BDF+ cannot hold the rates {named} Hz together. "
            "Convert to .csv, or choose fewer --channels."
        )
    faults = (
        ~is_possible,
        (drift > 0.05) | (error.max(axis=0) > 1e-6),
        tried_s > _LONGEST_USUAL_S,
        tried_s * bytes_a_second > _ADVISED_BYTES,
        (error.max(axis=0) > 0) | fills_much,
        fills_much,
        fills,
        ~np.isin(tried_s, _ROUND_S) & (tried_s % 1 > 0),
        np.abs(np.log(tried_s)),
    )
    return float(tried_s[np.lexsort(faults[::-1])[0]])


def place_annotations(sizes: Sequence[int], own: Sequence[int], record_count: int) -> tuple[int, list[int]]:
    """Give the room that a record needs, and a record for each annotation, as near its `own` as can be.

    An annotation carries its time, so any record may hold it. Their order is kept.
    """
    room = max(*sizes, math.ceil(sum(sizes) / record_count))
    while (latest := _latest_records(sizes, room, record_count))[0] < 0:
        room += room // 8 + 1
    if room > LARGEST_BYTES:
        raise UsageError("There are more annotations than EDF+ or BDF+ can hold. Convert to .csv.")
    records, record, used = [], 0, 0
    for size, wanted, last in zip(sizes, own, latest, strict=True):
        if (chosen := max(record + (used + size > room), min(wanted, last))) > record:
            record, used = chosen, 0
        used += size
        records.append(record)
    return room, records


def _latest_records(sizes: Sequence[int], room: int, record_count: int) -> list[int]:
    """Pack from the end. That gives the last record for each annotation which leaves room for the rest."""
    records, record, used = [], record_count - 1, 0
    for size in reversed(sizes):
        if used + size > room:
            record, used = record - 1, 0
        used += size
        records.append(record)
    return records[::-1]
