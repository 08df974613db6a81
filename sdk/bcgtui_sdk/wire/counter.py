"""Reads lost samples off a device's own counter or clock."""

from __future__ import annotations

import math


class Counter:
    """Follows a value that rises by `step` for each sample."""

    def __init__(self, step: float) -> None:
        self._step = step
        self._last: float | None = None

    def lost_before(self, value: float) -> int | None:
        """How many samples are missing before this one: -1 for a repeat, None after a restart."""
        if not math.isfinite(value):
            return 0
        last, self._last = self._last, value
        if last is None:
            return 0
        rise = value - last
        if rise < 0:
            # Counters wrap at a power of two or ten, and then only from their very top.
            tops = [top for top in (100, 2**8, 1000, 10_000, 2**16, 2**32) if top > last >= 0]
            if not tops or (rise := rise + tops[0]) > 4 * self._step or rise <= 0:
                return None
        if self._step != 1:
            # millis() is read a little late or early, and stands still between fast samples.
            return round(rise / self._step) - 1 if 1.75 * self._step + 1 < rise < 2**32 else 0
        return round(rise) - 1 if rise < 2**32 else None

    def skip(self) -> None:
        """A sample came without its count."""
        if self._last is not None:
            self._last += self._step
