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
    expected = np.empty_like(corrected)
    # There are only a few kinds of change, and one product for each is much faster than one for each step.
    kinds = np.array([id(change) for change in changes[1:]])
    for kind in set(kinds.tolist()):
        steps = np.flatnonzero(kinds == kind)
        expected[steps] = corrected[steps] @ changes[steps[0] + 1] + 1e-300
    for step in range(len(beliefs) - 2, -1, -1):
        corrected[step] *= changes[step + 1] @ (corrected[step + 1] / expected[step])
    return corrected
