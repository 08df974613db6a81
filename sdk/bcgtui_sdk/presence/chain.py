"""Where the beats probably lie, given how each moment matches a beat and what intervals are likely."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bcgtui_sdk.data import Floats

SHORTEST = 26
LONGEST = 200
"""The limits of an interval, in samples."""

_CELL = 2
_NEAR = 8
_AROUND = np.arange(-_NEAR, _NEAR + 1)
_STRAY_SHARE = 0.04
_STRAY_SPREAD = 0.35
_LEAST_MASS = 0.3


@dataclass(frozen=True, eq=False)
class Chain:
    times: Floats
    """In samples from the start of the window."""
    masses: Floats
    """The probability that a beat lies near each time."""
    blurs: Floats
    """The uncertainty of each time, in samples."""
    log_odds: float
    """Of any such train of beats against none."""


def follow(log_ratios: Floats, period: float, spread: float) -> Chain:
    """Weigh all trains of beats at once: the forward-backward algorithm, as two banded solves."""
    from scipy.linalg.blas import dtbsv
    from scipy.signal import find_peaks

    steps, waiting = _prior(round(50 * math.log(period)), round(8 * math.log(spread)))
    ratios = np.exp(log_ratios)
    cells = (ratios[::_CELL] + ratios[1::_CELL]) / _CELL
    count, reach = len(cells), len(steps) - 1
    band = np.empty((count, reach + 1))
    band[:] = -steps
    band[:, 0] = 1 / cells
    first = np.zeros(count)
    first[: reach + 1] = waiting
    forward = dtbsv(reach, band.T, first / waiting.sum(), lower=1)
    backward = dtbsv(reach, band.T, first[::-1], lower=1, trans=1)
    odds = float(forward @ first[::-1])
    posterior = np.zeros(len(ratios) + 2 * _NEAR)
    posterior[_NEAR:-_NEAR] = np.repeat(forward / odds * backward / (_CELL * cells * cells), _CELL) * ratios
    # A pointed kernel, so that a sharp peak stays in the middle of its neighbourhood.
    near = np.convolve(posterior, 1 - (_AROUND / (_NEAR + 3)) ** 2, "valid")
    peaks = find_peaks(near, height=_LEAST_MASS, distance=SHORTEST)[0]
    around = posterior[peaks[:, None] + _AROUND + _NEAR]
    masses = around.sum(axis=1)
    shifts = around @ _AROUND / masses
    blurs = np.sqrt(np.maximum(around @ _AROUND**2 / masses - shifts**2, 0))
    return Chain(peaks + shifts, masses, blurs, math.log(odds))


@lru_cache(maxsize=2048)
def _prior(period_step: int, spread_step: int) -> tuple[Floats, Floats]:
    """The probability of each interval in cells, and of a longer one."""
    period, spread = math.exp(period_step / 50), math.exp(spread_step / 8)
    lengths = np.arange(1, min(LONGEST, round(2.2 * period)) // _CELL + 1) * _CELL
    strays = np.log(lengths / period)
    usual, odd = (
        np.exp(-0.5 * (strays / width) ** 2) * (lengths >= SHORTEST) / lengths
        for width in (spread, _STRAY_SPREAD)
    )
    steps = np.append(0, (1 - _STRAY_SHARE) * usual / usual.sum() + _STRAY_SHARE * odd / odd.sum())
    return steps, np.maximum(1 - np.cumsum(steps), 0)
