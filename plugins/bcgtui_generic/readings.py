"""Gives slow readings a scale that makes them whole numbers, which is all that EDF can hold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk import Channel, Floats
from bcgtui_sdk.roles import HEART_RATE, TEMPERATURE, role_by_name

# Arduino prints two decimals. A DS18B20 thermometer counts in sixteenths of a degree.
_STEPS_A_UNIT = (100, 10, 1000, 16)
_LARGEST_RAW = 2**15 - 1
_FLOAT_ERROR = 1e-9


def with_scale(channel: Channel, first_values: Floats | None = None) -> Channel:
    """Choose the scale of a slow channel. With no `first_values`, only its name can tell."""
    if channel.role != "other" or channel.digital_range:
        return channel
    kind = role_by_name(channel.name)[1]
    if first_values is None:
        return replace(channel, scale=0.01) if kind in (HEART_RATE, TEMPERATURE) else channel
    values = first_values[np.isfinite(first_values)]
    # A temperature may be whole by chance, and many readings are 0 until the device has measured them.
    if values.any() and _are_whole(values).all() and kind != TEMPERATURE:
        return channel
    for steps in _STEPS_A_UNIT:
        if _are_whole(values * steps).all() and (np.abs(values * steps) <= _LARGEST_RAW).all():
            return replace(channel, scale=1 / steps)
    return channel


def to_raw(samples: Floats, channels: Sequence[Channel]) -> Floats:
    """Undo the channels' scales. A value with more digits is not rounded, and needs a CSV recording."""
    scaled = [index for index, channel in enumerate(channels) if channel.scale != 1]
    if not scaled:
        return samples
    raw = samples.copy()
    values = samples[:, scaled] * [round(1 / channels[index].scale) for index in scaled]
    raw[:, scaled] = np.where(_are_whole(values), np.rint(values), values)
    return raw


def _are_whole(values: Floats) -> NDArray[np.bool_]:
    with np.errstate(invalid="ignore"):
        return np.abs(values - np.rint(values)) <= _FLOAT_ERROR
