"""The two passes of the hidden Markov model of presence.

A heart or a machine may come into view, or go out of it, at any time. So only whether somebody is there
carries over from one second to the next. For so few states, plain numbers are faster than arrays.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

NOBODY, MACHINE, BODY, HEART = range(4)

States: TypeAlias = Sequence[float]
"""A number for each state: its probability in a belief, or how well it explains the evidence."""
Change: TypeAlias = tuple[float, float]
"""The chances, in one second, that somebody comes and that somebody goes."""
Step: TypeAlias = tuple[States, Change, States]
"""A belief, and the change and the likelihood that led to it."""


def advance(belief: States, change: Change, likelihood: States) -> States:
    """Give the belief one second later."""
    (comes, goes), out, inside = change, belief[NOBODY] + belief[MACHINE], belief[BODY] + belief[HEART]
    return _weighed(likelihood, out * (1 - comes) + inside * goes, out * comes + inside * (1 - goes))


def look_back(steps: Sequence[Step]) -> list[States]:
    """Correct each belief by all that came after it."""
    out = inside = 1.0  # How well an empty bed, and one with somebody in it, explain all that follows.
    beliefs = []
    for belief, (comes, goes), likelihood in reversed(steps):
        beliefs.append(_weighed(belief, out, inside))
        nobody, machine, body, heart = _weighed(likelihood, out, inside)
        out, inside = nobody + machine, body + heart
        out, inside = out * (1 - comes) + inside * comes, out * goes + inside * (1 - goes)
    return beliefs[::-1]


def _weighed(states: States, out: float, inside: float) -> States:
    """Scale the states without somebody and those with somebody, and make them add up to 1."""
    nobody, machine, body, heart = states
    total = (nobody + machine) * out + (body + heart) * inside
    out, inside = out / total, inside / total
    return nobody * out, machine * out, body * inside, heart * inside
