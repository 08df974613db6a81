"""The two passes of a hidden Markov model. A belief is a probability for each state."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from bcgtui_sdk import loops
from bcgtui_sdk.compiling import compiled
from bcgtui_sdk.data import Floats

Step: TypeAlias = tuple[Floats, Floats, Floats]
"""A belief, and the change and the likelihood that led to it."""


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


def look_back(steps: Sequence[Step]) -> list[Floats]:
    """Correct each belief by all that came after it."""
    if not steps:
        return []
    corrected, later = [steps[-1][0]], np.ones(len(steps[-1][0]))
    for (_, change, likelihood), (belief, _, _) in pairwise(reversed(steps)):
        corrected.append(_correct(belief, change, likelihood, later))
    return corrected[::-1]


@compiled
def _correct(belief: Floats, change: Floats, likelihood: Floats, later: Floats) -> Floats:
    """Go back over one step. `later` says how well each state explains all that follows, and is updated."""
    explained, corrected = np.zeros(len(belief)), np.zeros(len(belief))
    for state in range(len(belief)):
        explained[state] = likelihood[state] * later[state]
    for state in range(len(belief)):
        later[state] = loops.dot(change[state], explained)
    total = loops.dot(belief, later)
    for state in range(len(belief)):
        later[state] /= total
        corrected[state] = belief[state] * later[state]
    return corrected
