"""Reads lost and repeated packets off the numbers that a device gives them."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from bcgtui_sdk.data import Block, Floats, Gap

# A counter that comes round sooner than this may hide whole turns in a gap.
_SAFE_TURN_S = 20.0


class PacketCounter:
    """Turns a jump in a device's counter into a gap, and drops a repeated packet. Make one in `resync`.

    The counter runs from 0 to `span` - 1. It rises by one for each packet, or with `counts_samples` it is
    the number of each packet's first sample.
    """

    def __init__(self, span: int, rate_hz: float, *, counts_samples: bool = False) -> None:
        self._span = span
        self._rate_hz = rate_hz
        self._counts_samples = counts_samples
        self._last: tuple[int, Floats] | None = None
        self._sizes_vary = False

    def add(self, number: int, samples: ArrayLike) -> list[Block | Gap]:
        """Take a valid packet's counter and its rows of samples. Return what to pass on."""
        rows = np.array(samples, float)
        last, self._last = self._last, (number, rows)
        if last is None:
            return [Block(rows)]
        last_number, last_rows = last
        if number == last_number and np.array_equal(rows, last_rows, equal_nan=True):
            return []
        self._sizes_vary |= len(rows) != len(last_rows)
        step, step_rows = (len(last_rows), 1) if self._counts_samples else (1, len(last_rows))
        if not (lost := (number - last_number - step) % self._span):
            return [Block(rows)]
        step_s = step_rows / self._rate_hz
        if lost > self._span // 2:
            return [Gap(step_s, "lost packets, or the device restarted", exact=False), Block(rows)]
        if self._sizes_vary and not self._counts_samples:
            # Nothing tells how many samples the lost packets held, and a gap must not be too long.
            return [Gap(lost / self._rate_hz, "lost packets", exact=False), Block(rows)]
        return [Gap(lost * step_s, "lost packets", exact=self._span * step_s >= _SAFE_TURN_S), Block(rows)]
