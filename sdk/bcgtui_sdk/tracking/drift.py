"""How the heart's rate may change in a second, and the two passes of its hidden Markov model.

A belief has a probability for each rate, and a last one for no heart. A rate drifts by the same share
wherever it is. So one step smooths the belief, which is several times faster than a full matrix.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk import loops
from bcgtui_sdk.compiling import compiled, inner
from bcgtui_sdk.data import Floats

RATES_BPM = np.geomspace(28, 200, 199)
"""Steps of 1%. A heart below these would show as twice its rate."""
STILL, MOVING, ANYTHING = range(3)
"""The kinds of second. The last is for when all is forgotten."""

_COUNT = len(RATES_BPM)
# For each kind: how far the rate drifts as a share of itself, and the chance that the heart comes or goes.
_DRIFTS, _CHANCES = np.array([0.012, 0.04, 10.0]), np.array([0.005, 0.05, 0.5])
_JUMP_CHANCE = 0.03  # Of a drift that is four times as large.
_ANY_JUMP = 1e-12  # No rate is ever ruled out.
_NEAR_TAPS = np.ones(11)  # Rates within 5% count as the same.

_STEPS = np.arange(1 - _COUNT, _COUNT) * np.log(RATES_BPM[1] / RATES_BPM[0]) / _DRIFTS[:, None]
_TAPS = np.exp(-0.5 * _STEPS**2) + _JUMP_CHANCE * np.exp(-0.5 * (_STEPS / 4) ** 2)
_REACHES = np.count_nonzero(_TAPS > _ANY_JUMP / 1000, axis=1) // 2
# With these, the chances of all steps from one rate add up to 1.
_SCALES = (1 - _CHANCES[:, None]) / [
    np.convolve(each + _ANY_JUMP, np.ones(_COUNT), "valid") for each in _TAPS
]


def first_belief() -> Floats:
    """Give even odds for a heart, at any rate."""
    return np.append(np.full(_COUNT, 0.5 / _COUNT), 0.5)


@compiled
def advance(belief: Floats, kinds: NDArray[np.intp], likelihoods: Floats) -> Floats:
    """Give the belief after each of these seconds."""
    beliefs, leaving = np.zeros((len(kinds), _COUNT + 1)), np.zeros(_COUNT)
    for second in range(len(kinds)):
        kind, later = kinds[second], beliefs[second]
        chance, nobody = _CHANCES[kind], belief[_COUNT]
        for rate in range(_COUNT):
            leaving[rate] = belief[rate] * _SCALES[kind, rate]
        _drift(later[:_COUNT], leaving, kind, nobody * chance / _COUNT)
        later[_COUNT] = chance * loops.total(belief[:_COUNT]) + (1 - chance) * nobody
        total = loops.dot(later, likelihoods[second])
        for state in range(_COUNT + 1):
            later[state] *= likelihoods[second, state] / total
        belief = later
    return beliefs


@compiled
def look_back(beliefs: Floats, kinds: NDArray[np.intp], likelihoods: Floats) -> Floats:
    """Correct each belief by all that came after it, in place."""
    # How well each state explains all that follows: without the evidence of its own second, and with it.
    later, seen = np.ones(_COUNT + 1), np.zeros(_COUNT + 1)
    for second in range(len(kinds) - 1, 0, -1):
        kind, chance = kinds[second], _CHANCES[kinds[second]]
        for state in range(_COUNT + 1):
            seen[state] = later[state] * likelihoods[second, state]
        _drift(later[:_COUNT], seen[:_COUNT], kind, 0.0)
        for rate in range(_COUNT):
            later[rate] = later[rate] * _SCALES[kind, rate] + chance * seen[_COUNT]
        later[_COUNT] = chance / _COUNT * loops.total(seen[:_COUNT]) + (1 - chance) * seen[_COUNT]
        total = loops.dot(beliefs[second - 1], later)
        for state in range(_COUNT + 1):
            later[state] /= total
            beliefs[second - 1, state] *= later[state]
    return beliefs


@inner
def _drift(spread: Floats, values: Floats, kind: int, extra: float) -> None:
    """Spread a value for each rate over the rates near it, and add `extra` to all."""
    reach, least = _REACHES[kind], extra + _ANY_JUMP * loops.total(values)
    for rate in range(_COUNT):
        spread[rate] = least
    loops.add_slid(spread, loops.padded(values, reach), _TAPS[kind, _COUNT - 1 - reach : _COUNT + reach])


@compiled
def likeliest(beliefs: Floats) -> Floats:
    """Give, for each belief, the mean rate and the probability of the likeliest few neighbouring rates."""
    found, reach = np.zeros((len(beliefs), 2)), len(_NEAR_TAPS) // 2
    for second in range(len(beliefs)):
        rates, chances = beliefs[second, :_COUNT], np.zeros(_COUNT)
        loops.add_slid(chances, loops.padded(rates, reach), _NEAR_TAPS)
        best = loops.argmax(chances)
        near = slice(max(best - reach, 0), best + reach + 1)
        found[second, 0] = loops.dot(rates[near], RATES_BPM[near]) / (chances[best] + 1e-300)
        found[second, 1] = chances[best]
    return found
