"""Brings any sample rate to a whole-numbered one, causally and with one fixed delay."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk import Floats, loops
from bcgtui_sdk.compiling import compiled

DELAY_S = 0.1
"""Every resampled signal is this late, so that a second's analysis needs nothing from the next second."""

_KAISER_BETA = 6.0
_PHASES_A_SECOND = 100_000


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
    steps = np.rint(position * len(kernels)).astype(np.intp)
    steps -= (_reach(raw_rate_hz) - 1 + raw_start) * len(kernels)
    if count and not (steps[0] >= 0 and steps[-1] // len(kernels) + kernels.shape[1] <= len(raw)):
        raise IndexError("The raw samples do not reach as far as the samples that are asked for.")
    return _filter_at(np.array(raw.T, float, order="C"), steps, kernels).T


@compiled
def _filter_at(rows: Floats, steps: NDArray[np.intp], kernels: Floats) -> Floats:
    """Each step says where a kernel begins, in the fractions of a raw sample that have a kernel each."""
    out = np.zeros((len(rows), len(steps)))
    for at in range(len(steps)):
        first, phase = divmod(steps[at], len(kernels))
        for row in range(len(rows)):
            out[row, at] = loops.dot(kernels[phase], rows[row, first:])
    return out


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
