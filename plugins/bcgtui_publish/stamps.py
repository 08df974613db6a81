"""Turns a run's time, which counts samples, into the host's."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from bcgtui_sdk import Floats

_STEP_S = 5.0
# Twice the error of a ceramic resonator, the worst clock that boards come with.
_MOST_SLEW = 0.01
# Far longer than a beat can be late.
_KEPT_STEPS = 60


class Stamps:
    """A device's clock drifts by seconds in a night, so the offset follows the host's, slowly.

    A time keeps the stamp that it was first given: a beat, found later, lands on its own sample.
    """

    def __init__(self, follows_host: bool) -> None:
        self._slew = _MOST_SLEW if follows_host else 0.0
        self._knots: deque[tuple[float, float]] = deque(maxlen=_KEPT_STEPS)
        self._least_offset_s = math.inf

    def arrived(self, time_s: float, host_s: float) -> None:
        """The samples up to `time_s` were here at `host_s`."""
        # Delays only ever add, so the quickest arrival is nearest the truth.
        self._least_offset_s = min(self._least_offset_s, host_s - time_s)
        if not self._knots:
            self._knots.append((time_s, self._least_offset_s))
        last_s, offset_s = self._knots[-1]
        if time_s >= last_s:
            most_s = self._slew * _STEP_S
            change_s = min(max(self._least_offset_s - offset_s, -most_s), most_s)
            self._knots.append((time_s + _STEP_S, offset_s + change_s))
            self._least_offset_s = math.inf

    def of(self, times_s: Floats) -> Floats:
        knots_s, offsets_s = zip(*self._knots, strict=True)
        return np.asarray(times_s + np.interp(times_s, knots_s, offsets_s))
