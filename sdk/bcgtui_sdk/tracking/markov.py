"""The two passes of a hidden Markov model. A belief is a probability for each state."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bcgtui_sdk.data import Floats


def advance(belief: Floats, change: Floats, likelihood: Floats | None) -> Floats:
    """Give the belief one step later. `change[a, b]` is the chance to go from state a to state b."""
    belief = belief @ change
    if likelihood is not None:
        belief *= likelihood
    return np.asarray(belief / belief.sum())


def look_back(beliefs: Sequence[Floats], changes: Sequence[Floats]) -> Floats:
    """Correct each belief by all that came after it. `changes[n]` is what led to `beliefs[n]`."""
    corrected = np.array(beliefs)
    for step in range(len(beliefs) - 2, -1, -1):
        change = changes[step + 1]
        corrected[step] *= change @ (corrected[step + 1] / (beliefs[step] @ change + 1e-300))
    return corrected
