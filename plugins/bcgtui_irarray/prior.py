"""What the recent windows say about the next interval."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from bcgtui_irarray.estimators import normalise
from bcgtui_sdk import Floats

_MEMORY_S = 15
# The share by which an interval differs from its neighbours at rest, mostly with breathing.
_SPREAD = 0.08
# Any interval keeps this weight, against 1 for the usual one, so a clear early beat is still found.
_LEAST_WEIGHT = 0.1
# A signal that repeats after one interval also repeats after two, about this much as clearly.
_DOUBLE_SHARE = 0.5


class IntervalPrior:
    """Weights for the lags. One window holds two beats, which is too little to decide on a real bed."""

    def __init__(self, lags: NDArray[np.intp]) -> None:
        self._lags = lags
        self._evidence: Floats = np.zeros(len(lags))
        # A long lag has more neighbours within the spread, and must not gain from that.
        self._blur = np.exp(-0.5 * (np.log(lags[:, None] / lags) / _SPREAD) ** 2) / lags[:, None]

    def update(self, curves: Floats) -> Floats:
        """Add one second of curves, by window, channel and lag. Return a weight for each lag.

        The curves come without these weights, or a wrong interval would confirm itself for ever.
        """
        self._evidence *= 1 - 1 / _MEMORY_S
        if curves.size:
            # The cube keeps a curve's peaks and drops its broad base.
            self._evidence += normalise(curves.prod(axis=1) ** 3).sum(axis=0)
        usual = self._blur @ self._evidence
        usual = np.maximum(0, usual - _DOUBLE_SHARE * np.interp(self._lags / 2, self._lags, usual, left=0))
        return np.asarray((usual / (usual.max() or 1)) ** 2 + _LEAST_WEIGHT)
