"""The two passes of a hidden Markov model. A belief is a probability for each state."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bcgtui_sdk import loops
from bcgtui_sdk.compiling import compiled
from bcgtui_sdk.data import Floats


@compiled
def advance(belief: Floats, change: Floats, likelihood: Floats) -> Floats:
    """Give the belief one step later. `change[a, b]` is the chance to go from state a to state b."""
    later = np.zeros(len(belief))
    for state in range(len(belief)):
        loops.add_scaled(later, change[state], belief[state])
    total = loops.dot(later, likelihood)
    for state in range(len(belief)):
        later[state] *= likelihood[state] / total
    return later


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
        _correct(corrected, expected, changes[step + 1], step)
    return corrected


@compiled
def _correct(beliefs: Floats, expected: Floats, change: Floats, step: int) -> None:
    """Correct one belief by how far the next one differs from what it made us expect."""
    surprises = np.zeros(len(change))
    for state in range(len(change)):
        surprises[state] = beliefs[step + 1, state] / expected[step, state]
    for state in range(len(change)):
        beliefs[step, state] *= loops.dot(change[state], surprises)
