"""The two passes of a hidden Markov model. A belief is a probability for each state."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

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


def look_back(steps: Sequence[Step]) -> Floats:
    """Correct each belief by all that came after it. There must be at least one."""
    beliefs, changes, likelihoods = zip(*steps, strict=True)
    # There are only a few kinds of change.
    _, firsts, kinds = np.unique([id(each) for each in changes], return_index=True, return_inverse=True)
    return _correct(np.array(beliefs), np.array([changes[at] for at in firsts]), kinds, np.array(likelihoods))


@compiled
def _correct(beliefs: Floats, changes: Floats, kinds: NDArray[np.intp], likelihoods: Floats) -> Floats:
    count = beliefs.shape[1]
    later = np.ones(count)  # How well each state explains all that follows.
    for step in range(len(beliefs) - 1, 0, -1):
        for state in range(count):
            likelihoods[step, state] *= later[state]
        for state in range(count):
            later[state] = loops.dot(changes[kinds[step], state], likelihoods[step])
        total = loops.dot(beliefs[step - 1], later)
        for state in range(count):
            later[state] /= total
            beliefs[step - 1, state] *= later[state]
    return beliefs
