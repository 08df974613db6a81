"""Which format can hold which samples, without clipping or coarsening any."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bcgtui.files.recording.edf_header import BDF, EDF
from bcgtui_sdk import Block, Channel, channel_groups

FLAVOURS = {".edf": EDF, ".bdf": BDF}
SUFFIXES = (".edf", ".bdf", ".csv")
"""From narrow to wide."""


class Misfit(Exception):
    """Why a format will not do."""


def shifts_for(suffix: str, channels: Sequence[Channel], seen: Block | None = None) -> list[int]:
    """What to take off each channel's values to fit the format, by its declared range and by `seen`."""
    if suffix not in FLAVOURS:
        return []
    flavour = FLAVOURS[suffix]
    if flavour.record_duration_s(channels) is None:
        raise Misfit(f"{flavour.name}+ cannot hold these channels' rates together")
    columns = dict(zip(channel_groups(channels)[seen.group], seen.samples.T, strict=True)) if seen else {}
    shifts = []
    for index, channel in enumerate(channels):
        values = np.concatenate([channel.digital_range or (), columns.get(index, ())])
        values = values[~np.isnan(values)]
        if not (np.isfinite(values) & (values == np.rint(values))).all():
            raise Misfit(f"{flavour.name}+ holds whole numbers, and '{channel.name}' has others")
        low, high = (values.min(), values.max()) if len(values) else (0, 0)
        if channel.digital_range and (low, high) != tuple(channel.digital_range):
            raise Misfit(f"'{channel.name}' has values outside the range that it declares")
        if not channel.digital_range:
            # Room is kept for a signal that falls to zero. One that sits high is taken to be unsigned.
            is_unsigned = low >= flavour.limit // 2
            low, high = min(low, 0), max(high, 2 * flavour.limit - 1 if is_unsigned else 0)
        shift = flavour.shift_for(low, high)
        if shift is None:
            raise Misfit(
                f"{flavour.name}+ holds {8 * flavour.sample_bytes} bits, and '{channel.name}' "
                f"runs from {low:.0f} to {high:.0f}"
            )
        shifts.append(shift)
    return shifts


def narrowest_suffix(channels: Sequence[Channel], seen: Block | None = None, wider_than: str = "") -> str:
    for suffix in SUFFIXES[SUFFIXES.index(wider_than) + 1 if wider_than else 0 :]:
        try:
            shifts_for(suffix, channels, seen)
        except Misfit:
            continue
        return suffix
    return SUFFIXES[-1]


def bytes_a_second(suffix: str, channels: Sequence[Channel]) -> float:
    """Roughly."""
    values = sum(channel.rate_hz for channel in channels)
    if suffix in FLAVOURS:
        return FLAVOURS[suffix].sample_bytes * values + 1200
    return 7 * values + 9 * max((channel.rate_hz for channel in channels), default=0)
