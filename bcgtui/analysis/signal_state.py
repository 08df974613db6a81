"""Whether each second can be analysed at all, and what is wrong with each channel."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bcgtui.analysis.movement import MovementJudge
from bcgtui.analysis.seconds import Seconds
from bcgtui_sdk import Floats
from bcgtui_sdk.dsp import butterworth
from bcgtui_sdk.events import State
from bcgtui_sdk.presence import RATE_HZ

_KURTOSIS_WINDOW_S = 5
# Gives equal values as one object. A day of 8 channels has over a million, but few different ones.
shared = lru_cache(maxsize=4096)(float)


class Condition(NamedTuple):
    """The state of one second."""

    fault: State | None
    """Why it cannot be analysed, or None if it can."""
    restart: bool
    """It can be analysed, but the seconds before it should not have been."""
    reasons: tuple[str, ...]
    """For each channel: what is wrong with it, or nothing."""
    kurtosis: tuple[float | None, ...]


class SignalState:
    def __init__(self, channel_count: int, watch_movement: bool) -> None:
        # The band in which Böhm et al. take the kurtosis, with breathing well out of it.
        self._band = butterworth(1.0, 20.0, RATE_HZ, order=3)
        self._moments = np.zeros((_KURTOSIS_WINDOW_S - 1, channel_count, 4))
        self._judges = [MovementJudge() for _ in range(channel_count)]
        self._watch_movement = watch_movement
        self.left_out: frozenset[int] = frozenset()

    def judge(self, seconds: Seconds, signal: Floats) -> list[Condition]:
        """`signal` is the same seconds at `RATE_HZ`."""
        band = np.ascontiguousarray(
            self._band.process(signal).reshape(seconds.count, RATE_HZ, -1).swapaxes(1, 2)
        )
        squares = band * band
        moments = np.stack([power.mean(2) for power in (band, squares, squares * band, squares * squares)], 2)
        codes = np.select([seconds.missing, seconds.clipped, seconds.flat], [1, 2, 3])
        rows = zip(
            seconds.broken.tolist(),
            codes.tolist(),
            np.sqrt(moments[:, :, 1]).tolist(),
            np.where(seconds.flat | seconds.missing, 0, self._kurtosis(moments).round(2)).tolist(),
            seconds.flat.tolist(),
            strict=True,
        )
        return [self._condition(*row) for row in rows]

    def _kurtosis(self, moments: Floats) -> Floats:
        joined = np.concatenate([self._moments, moments])
        self._moments = joined[len(moments) :]
        window = sum(joined[back : back + len(moments)] for back in range(_KURTOSIS_WINDOW_S))
        counted = sum(joined[back : back + len(moments), :, 1:2] > 0 for back in range(_KURTOSIS_WINDOW_S))
        mean, second, third, fourth = np.moveaxis(np.asarray(window / np.maximum(counted, 1)), 2, 0)
        spread = (second - mean**2) ** 2
        peaks = fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4
        return np.asarray(np.divide(peaks, spread, out=np.zeros_like(peaks), where=spread > 0))

    def _condition(
        self, broken: bool, codes: list[int], levels: list[float], kurtosis: list[float], flat: list[bool]
    ) -> Condition:
        if broken:
            return Condition("no-signal", False, ("missing",) * len(codes), (None,) * len(codes))
        reasons, restarts = [], 0
        for channel, code in enumerate(codes):
            reason = "left out" if channel in self.left_out else ("", "missing", "clipping", "flat")[code]
            if not reason and self._watch_movement:
                moving, restart = self._judges[channel].judge(levels[channel])
                reason, restarts = "moving" if moving else "", restarts + restart
            reasons.append(reason)
        working, moving_count = reasons.count(""), reasons.count("moving")
        fault: State | None = None
        if moving_count and moving_count + reasons.count("clipping") >= working:
            fault = "movement"
        elif not working:
            # A signal that swings into its limits is being moved. One that lies on a limit is dead.
            swings = any(
                reason == "clipping" and not lies for reason, lies in zip(reasons, flat, strict=True)
            )
            fault = "movement" if swings else "no-signal"
        shown = [shared(value) if value else None for value in kurtosis]
        return Condition(fault, not fault and 2 * restarts > working, tuple(reasons), tuple(shown))
