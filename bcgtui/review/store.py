"""Keep samples in temporary files, with their lows and highs, so that any zoom reads only a few rows."""

from __future__ import annotations

import bisect
import math
import tempfile
import threading

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk import Floats

_FACTOR = 32
"""One row of a level stands for this many rows of the level below."""
_LEVELS = 4
# With fewer rows to a dot, a peak could show in the dot beside its own.
_LEAST_ROWS_A_DOT = 4


class _Rows:
    """Rows by their number. Those that were never written are NaN, and take no room."""

    def __init__(self, width: int) -> None:
        # The file has no name, so nothing is left behind however the review ends.
        self.file = tempfile.TemporaryFile()  # noqa: SIM115
        self._width = width
        self._firsts: list[int] = []
        self._ends: list[int] = []
        self._places: list[int] = []

    @property
    def end(self) -> int:
        return self._ends[-1] if self._ends else 0

    def write(self, first: int, rows: NDArray[np.float32]) -> None:
        """Add rows at or after the end, or write the last ones again."""
        if not self._firsts or first > self.end:
            self._places.append(self._places[-1] + self.end - self._firsts[-1] if self._firsts else 0)
            self._firsts.append(first)
            self._ends.append(first)
        self._seek(-1, first)
        self.file.write(rows.tobytes())
        self._ends[-1] = first + len(rows)

    def read(self, first: int, end: int) -> NDArray[np.float32]:
        rows = np.full((end - first, self._width), np.nan, np.float32)
        for run in range(bisect.bisect_right(self._ends, first), bisect.bisect_left(self._firsts, end)):
            start, stop = max(first, self._firsts[run]), min(end, self._ends[run])
            self._seek(run, start)
            self.file.readinto(rows[start - first : stop - first].data)
        return rows

    def _seek(self, run: int, row: int) -> None:
        self.file.seek(4 * self._width * (self._places[run] + row - self._firsts[run]))


class Store:
    """Hold the signals of one rate. One thread may add rows while another reads."""

    def __init__(self, rate_hz: float, width: int) -> None:
        self._rate_hz, self._width = rate_hz, width
        # Above the first level, a row has the lows of all signals and then their highs.
        self._levels = [_Rows(width * (2 if level else 1)) for level in range(_LEVELS)]
        self._lock = threading.Lock()

    @property
    def end_s(self) -> float:
        return self._levels[0].end / self._rate_hz

    def add(self, first: int, rows: NDArray[np.float32]) -> None:
        """Store rows that come after all earlier ones."""
        with self._lock:
            for below, above in zip(self._levels, [*self._levels[1:], None], strict=True):
                below.write(first, rows)
                if above is not None:
                    first, end = first // _FACTOR, math.ceil(below.end / _FACTOR)
                    bins = below.read(first * _FACTOR, end * _FACTOR).reshape(end - first, _FACTOR, -1)
                    lows, highs = bins[..., : self._width], bins[..., -self._width :]
                    rows = np.hstack([np.fmin.reduce(lows, axis=1), np.fmax.reduce(highs, axis=1)])

    def ranges(self, start_s: float, end_s: float, dots: int) -> tuple[Floats, Floats]:
        """Give the lowest and the highest value in each of equal steps of time, in a row for each signal."""
        edges = np.linspace(start_s, end_s, dots + 1) * self._rate_hz
        samples_a_dot = (edges[-1] - edges[0]) / dots
        level = sum(samples_a_dot >= _LEAST_ROWS_A_DOT * _FACTOR**each for each in range(1, _LEVELS))
        edges /= _FACTOR**level
        first = math.floor(edges[0])
        with self._lock:
            rows = self._levels[level].read(first, math.ceil(edges[-1]) + 2).T
        lows, highs = rows[: self._width].astype(float), rows[-self._width :].astype(float)
        edges -= first
        starts = np.floor(edges).astype(np.intp) if level else np.ceil(edges).astype(np.intp)
        lowest, highest = (
            np.fmin.reduceat(lows, starts, 1)[:, :-1],
            np.fmax.reduceat(highs, starts, 1)[:, :-1],
        )
        if len(between := np.flatnonzero(starts[:-1] == starts[1:])):
            # A dot with no sample of its own lies on the line between two.
            before, share = edges[between].astype(np.intp), edges[between] % 1
            line = lows[:, before] * (1 - share) + lows[:, before + 1] * share
            lowest[:, between] = highest[:, between] = line
        return lowest, highest

    def close(self) -> None:
        with self._lock:
            for level in self._levels:
                level.file.close()
