"""Brings any sample rate to a whole-numbered one, causally and with one fixed delay."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bcgtui_sdk import Floats

DELAY_S = 0.1
"""Every resampled signal is this late, so that a second's analysis needs nothing from the next second."""

_KAISER_BETA = 6.0
_PHASES_A_SECOND = 100_000
_MOST_GATHERED = 1 << 18


def past_samples(rate_hz: float) -> int:
    """How far back from the start of a second `resample` reaches."""
    return 2 * _reach(rate_hz) + 4


def resample(raw: Floats, raw_start: int, raw_rate_hz: float, start: int, count: int, rate_hz: int) -> Floats:
    """Samples `start` to `start + count` at `rate_hz`, from raw rows that begin at sample `raw_start`."""
    position = np.arange(start, start + count) * (raw_rate_hz / rate_hz)
    # A very slow source gives no beats, and must be later still so that its last sample is not needed.
    position -= max(DELAY_S * raw_rate_hz, 2)
    if raw_rate_hz == rate_hz and float(position[0]).is_integer():
        first = round(position[0]) - raw_start
        return raw[first : first + count]
    kernels = _kernels(raw_rate_hz, rate_hz)
    whole, phase = np.divmod(np.rint(position * len(kernels)).astype(np.intp), len(kernels))
    first_taps = whole - _reach(raw_rate_hz) + 1 - raw_start
    windows = sliding_window_view(np.ascontiguousarray(raw.T), kernels.shape[1], axis=1)
    out = np.empty((raw.shape[1], count))
    step = max(1, _MOST_GATHERED // (kernels.shape[1] * raw.shape[1]))
    for at in range(0, count, step):
        part = slice(at, at + step)
        out[:, part] = np.einsum("cot,ot->co", windows[:, first_taps[part]], kernels[phase[part]])
    return out.T


def _reach(rate_hz: float) -> int:
    return max(1, math.floor(DELAY_S * rate_hz) - 1)


@lru_cache(maxsize=32)
def _kernels(raw_rate_hz: float, rate_hz: int) -> Floats:
    """A windowed sinc for each fraction of a raw sample."""
    reach = _reach(raw_rate_hz)
    phase_count = 4 * math.ceil(_PHASES_A_SECOND / raw_rate_hz / 4)
    distance = np.arange(1 - reach, reach + 1) - np.arange(phase_count)[:, None] / phase_count
    band = 1.0 if raw_rate_hz <= 1.1 * rate_hz else 0.86 * rate_hz / raw_rate_hz
    window = np.i0(_KAISER_BETA * np.sqrt(np.maximum(0, 1 - (distance / reach) ** 2)))
    kernels = np.sinc(band * distance) * window
    # Each must pass an offset exactly, or a body's weight would turn into a tone.
    return np.asarray(kernels / kernels.sum(axis=1, keepdims=True))
