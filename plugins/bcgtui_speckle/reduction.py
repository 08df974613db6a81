"""From lines of pixels to one signal: how fast the speckle pattern is changing."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Literal, TypeAlias

import numpy as np

from bcgtui_sdk import Block, Floats, Gap
from bcgtui_sdk.simulation import digitise
from bcgtui_sdk.wire import Decoder

PIXEL_COUNT = 102
# The largest change of 8-bit pixels, 361 counts, fits in 15 bits at this many steps.
STEPS_A_COUNT = 64
SIGNAL_RANGE = (0, 32_767)

Reduction: TypeAlias = Literal["difference", "four-step"]


def _difference(lines: Floats) -> Floats:
    return np.abs(np.diff(lines, axis=0))


def _four_step(lines: Floats) -> Floats:
    """The depth of modulation, had the four lines been taken a quarter of a fringe apart."""
    squares = np.square(lines[2:] - lines[:-2])
    return np.asarray(np.sqrt(squares[1:] + squares[:-1]))


# Each gives the change of every pixel, and needs this many lines from before.
_REDUCTIONS: dict[str, tuple[Callable[[Floats], Floats], int]] = {
    "difference": (_difference, 1),
    "four-step": (_four_step, 3),
}


class Reducer:
    """One sample for each line, however the lines are cut. No change is measured across a gap."""

    def __init__(self, reduction: Reduction, keep_pixels: bool) -> None:
        self._change, self._needed = _REDUCTIONS[reduction]
        self._keep_pixels = keep_pixels
        self._past: Floats = np.empty((0, PIXEL_COUNT))
        self._last: float | None = None

    def reduce(self, lines: Floats) -> Floats:
        """A row for each line. The very first lines wait until there is a value to give them."""
        joined = np.concatenate([self._past, lines])
        self._past = joined[-self._needed :].copy()
        signal = digitise(STEPS_A_COUNT * self._change(joined).mean(axis=1), SIGNAL_RANGE)
        if self._last is None:
            if not len(signal):
                return self._rows(signal, lines[:0])
            lines, self._last = joined, float(signal[0])
        # Lines with too few before them repeat the last value: a zero would look like a beat.
        rows = self._rows(np.concatenate([np.full(len(lines) - len(signal), self._last), signal]), lines)
        self._last = float(signal[-1]) if len(signal) else self._last
        return rows

    def interrupt(self) -> Floats:
        """Lines were lost. Returns the rows of any that were still waiting."""
        waiting = self._past if self._last is None else self._past[:0]
        self._past = self._past[:0]
        return self._rows(np.zeros(len(waiting)), waiting)

    def _rows(self, signal: Floats, lines: Floats) -> Floats:
        return np.column_stack([signal, lines]) if self._keep_pixels else signal[:, None]


class ReducingDecoder(Decoder):
    """Reduces the lines that another decoder finds."""

    def __init__(self, lines: Decoder, reducer: Reducer) -> None:
        self._lines = lines
        self._reducer = reducer
        self._reopened = False

    def resync(self) -> None:
        self._lines.resync()
        self._reopened = True

    def feed(self, data: bytes) -> Sequence[Block | Gap]:
        items: list[Block | Gap] = [Block(self._reducer.interrupt())] if self._reopened else []
        self._reopened = False
        for item in self._lines.feed(data):
            if isinstance(item, Gap):
                items += [Block(self._reducer.interrupt()), item]
            else:
                items.append(Block(self._reducer.reduce(item.samples)))
                self.line = item.samples[-1]
        self.corrupt_frames, self.problem = self._lines.corrupt_frames, self._lines.problem
        return [item for item in items if isinstance(item, Gap) or len(item.samples)]
