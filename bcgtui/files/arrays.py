"""Samples that are already in memory, as a source."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from bcgtui_sdk import Block, Channel, Item, SourceInfo, UsageError

_ROWS_A_BLOCK = 1 << 16


class ArraySource:
    """One channel, or a table whose longer side is time."""

    def __init__(self, array: ArrayLike, rate_hz: float | None) -> None:
        if rate_hz is None or not 0 < rate_hz < math.inf:
            raise UsageError("An array needs its sample rate: give rate_hz, above 0.")
        samples = np.asarray(array)
        if samples.ndim not in (1, 2) or samples.dtype.kind not in "iuf":
            raise UsageError(
                f"Cannot analyse {samples.dtype} values of shape {samples.shape}. "
                "Give real numbers, as (samples,) or (samples, channels)."
            )
        samples = samples[:, None] if samples.ndim == 1 else samples
        self._samples = (
            samples.T if 0 < len(samples) < samples.shape[1] and samples.shape[1] > 16 else samples
        )
        count = self._samples.shape[1]
        self.info = SourceInfo(
            name="array",
            channels=tuple(Channel(f"ch{number + 1}", float(rate_hz)) for number in range(count)),
            format="array",
            samples=(len(self._samples),) * count,
            duration_s=len(self._samples) / rate_hz,
        )

    def read(self) -> Iterator[Item]:
        for first in range(0, len(self._samples), _ROWS_A_BLOCK):
            yield Block(self._samples[first : first + _ROWS_A_BLOCK].astype(float))
