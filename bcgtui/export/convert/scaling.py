"""Chooses how a channel's values become the whole numbers of EDF or BDF.

Other programs scale them by two header fields of 8 characters. So the ends of a range are numbers that
those fields hold exactly.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context

import numpy as np

from bcgtui.files.recording.edf_header import Flavour, number_field
from bcgtui_sdk import Channel, UsageError

_LARGEST = 1e99  # A longer exponent leaves the header no room for digits.


@dataclass(frozen=True)
class Scaling:
    """A raw value is stored as `round(raw * gain + bias) - shift`."""

    channel: Channel
    """For our notes. Its raw values are the stored ones plus `shift`."""
    header: Channel
    """For the header. Its raw values are the stored ones."""
    shift: int = 0
    gain: float = 1.0
    bias: float = 0.0
    is_exact: bool = True


def choose_scaling(flavour: Flavour, channel: Channel, low: float, high: float, is_whole: bool) -> Scaling:
    """Keep whole numbers from `low` to `high` as they are if they fit. Else spread them over all steps."""
    low, high = (float(low), float(high)) if low <= high else (0.0, 0.0)
    ends = sorted(each * channel.scale + channel.offset for each in (low, high))
    if not max(map(abs, ends)) < _LARGEST:
        raise UsageError(f"'{channel.name}' has values too large for {flavour.name}+. Convert to .csv.")
    return (is_whole and _exact(flavour, channel, low, high)) or _scaled(flavour, channel, *ends)


def _exact(flavour: Flavour, channel: Channel, low: float, high: float) -> Scaling | None:
    limit, scale, offset = flavour.limit, channel.scale, channel.offset
    outward = (ROUND_FLOOR, ROUND_CEILING) if scale > 0 else (ROUND_CEILING, ROUND_FLOOR)
    spans = (channel.digital_range, (-limit, limit - 1), (0, 2 * limit - 1), (low, max(high, low + 1)))
    for span in filter(None, spans if scale else ()):
        for roundings in ((ROUND_HALF_EVEN, ROUND_HALF_EVEN), outward):
            ends = [_in_field(end * scale + offset, way) for end, way in zip(span, roundings, strict=True)]
            # The stored value nearest to each end: the header is then right to half a step.
            first, last = (round((end - offset) / scale) for end in ends)
            if first <= low <= high <= last and 0 < last - first < 2 * limit:
                shifts = (0, limit, first + limit)
                shift = next(each for each in shifts if -limit <= first - each and last - each < limit)
                return Scaling(channel, _spanning(channel, first - shift, last - shift, *ends), shift)
    return None


def _scaled(flavour: Flavour, channel: Channel, low: float, high: float) -> Scaling:
    if high - low < 1 / _LARGEST:
        high = low + max(abs(low), 1 / _LARGEST) if low else 1.0
    ends = _in_field(low, ROUND_FLOOR), _in_field(high, ROUND_CEILING)
    header = _spanning(channel, -flavour.limit, flavour.limit - 1, *ends)
    gain, bias = channel.scale / header.scale, (channel.offset - header.offset) / header.scale
    # Only the converter's own limits may pass for clipping, and not the largest value that happened.
    limits = np.sort(np.rint(np.array(channel.digital_range or ()) * gain + bias))
    own = replace(header, digital_range=(int(limits[0]), int(limits[1])) if len(limits) else None)
    return Scaling(own, header, 0, gain, bias, is_exact=False)


def _spanning(channel: Channel, first: int, last: int, first_value: float, last_value: float) -> Channel:
    scale = (last_value - first_value) / (last - first)
    return replace(channel, digital_range=(first, last), scale=scale, offset=first_value - first * scale)


def _in_field(value: float, rounding: str) -> float:
    """Round a number to as many digits as a header field holds."""
    if not math.isfinite(value):
        return 0.0
    tried = (float(Context(digits, rounding).create_decimal(repr(value))) for digits in range(8, 0, -1))
    return next(each for each in tried if float(number_field(each)) == each)
