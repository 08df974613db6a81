"""Map a span of time to columns."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from textual.strip import Strip

from bcgtui.review.findings import STATES
from bcgtui.text import clock
from bcgtui.ui.colours import FAINT
from bcgtui.ui.lines import EMPTY, line, overlay
from bcgtui_sdk import Floats

_STEPS_S = (0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, *(3600 * 2**at for at in range(24)))
_TICK_WIDTH = 13


@dataclass(frozen=True)
class Axis:
    """Equal steps of time from left to right."""

    start_s: float
    end_s: float
    width: int

    @property
    def cell_s(self) -> float:
        return (self.end_s - self.start_s) / self.width

    def column(self, time_s: float) -> int:
        """Give the column of a time, or the nearest one."""
        return min(max(0, int((time_s - self.start_s) / self.cell_s)), self.width - 1)

    def counts(self, sorted_s: Floats) -> NDArray[np.intp]:
        """Count the times that lie in each column."""
        edges_s = np.linspace(self.start_s, self.end_s, self.width + 1)
        edges_s[-1] = np.nextafter(self.end_s, np.inf)
        return np.diff(np.searchsorted(sorted_s, edges_s))

    def columns(self, sorted_s: Floats) -> list[int]:
        columns: list[int] = np.flatnonzero(self.counts(sorted_s)).tolist()
        return columns

    def covered(self, spans: Iterable[tuple[float, float]]) -> set[int]:
        """Give the columns that any span touches."""
        return {
            x
            for start_s, end_s in spans
            if end_s >= self.start_s and start_s <= self.end_s
            for x in range(self.column(start_s), self.column(end_s) + 1)
        }

    def states(self, states: NDArray[np.int8]) -> list[str | None]:
        """Give the most common state of each column."""
        firsts = np.linspace(self.start_s, self.end_s, self.width + 1).astype(int).tolist()
        parts = (states[firsts[x] : max(firsts[x + 1], firsts[x] + 1)] for x in range(self.width))
        return [STATES[np.bincount(part).argmax()] if len(part) else None for part in parts]

    def ticks(self) -> Strip:
        """Label round times. The plus sign of each label stands at its time."""
        step_s = next(step_s for step_s in _STEPS_S if step_s >= _TICK_WIDTH * self.cell_s)
        labels = EMPTY
        for step in range(math.ceil(self.start_s / step_s), math.ceil(self.end_s / step_s)):
            label, x = elapsed(step * step_s, int(step_s < 1)), self.column(step * step_s)
            if x + len(label) <= self.width:
                labels = overlay(labels, x, line((label, FAINT)))
        return labels


def elapsed(time_s: float, digits: int = 0) -> str:
    """Write a time from the start, after a plus sign that tells it from a time of day."""
    time_s = round(time_s, digits)
    return "+" + clock(time_s) + f"{time_s % 1:.{digits}f}"[1:]
