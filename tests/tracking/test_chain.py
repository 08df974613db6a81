"""The three forward-backward algorithms, against adding up every possibility."""

import itertools
import math

import numpy as np
import pytest

from bcgtui_sdk.presence.markov import advance, look_back
from bcgtui_sdk.tracking import drift
from bcgtui_sdk.tracking.chain import SHORTEST_SAMPLES, Pace, interval_prior, weigh_all_trains


def every_train(cell_count, longest):
    """All ways to put beats into cells, with no longer wait than `longest` before, between or after them."""
    trains = [(first,) for first in range(longest + 1)]
    while trains:
        train = trains.pop()
        if cell_count - 1 - train[-1] <= longest:
            yield train
        steps = range(SHORTEST_SAMPLES // 2, min(longest, cell_count - 1 - train[-1]) + 1)
        trains += [(*train, train[-1] + step) for step in steps]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("period_steps", "changes"), [((175,), ()), ((180, 170), (60.0,))])
def test_the_chain_gives_what_a_sum_over_all_trains_gives(seed, period_steps, changes):
    ratios = np.exp(np.random.default_rng(seed).normal(0, 1.5, 130))
    # Periods and spreads on the grid of the cached priors, so that no rounding comes between.
    pace = Pace(tuple(math.exp(step / 50) for step in period_steps), math.exp(-15 / 8), changes)
    priors = [interval_prior(step, -15, False) for step in period_steps]
    cells, longest = ratios.reshape(-1, 2).mean(axis=1), round(2.2 * max(pace.periods)) // 2
    first_wait = priors[0][1] / priors[0][1].sum()
    total, by_cell = 0.0, np.zeros(len(cells))
    for train in every_train(len(cells), longest):
        weight = first_wait[train[0]] * priors[-1][1][len(cells) - 1 - train[-1]] * cells[list(train)].prod()
        for before, after in itertools.pairwise(train):
            weight *= priors[sum(2 * before >= change for change in changes)][0][after - before]
        total += weight
        by_cell[list(train)] += weight
    posterior, log_odds = weigh_all_trains(ratios, pace, is_loose=False)
    margin = (len(posterior) - len(ratios)) // 2
    assert log_odds == pytest.approx(math.log(total))
    assert posterior[margin:-margin] == pytest.approx(np.repeat(by_cell / total / cells / 2, 2) * ratios)


def test_looking_back_at_presence_gives_what_a_sum_over_all_paths_gives():
    still, moving = (0.01, 0.002), (0.3, 0.1)
    changes = [still, still, moving, still, moving]
    likelihoods = np.random.default_rng(0).uniform(0.1, 2, (5, 4)).tolist()
    beliefs = [start := (0.4, 0.1, 0.3, 0.2)]
    for change, likelihood in zip(changes, likelihoods, strict=True):
        beliefs.append(advance(beliefs[-1], change, likelihood))
    matrices = [
        np.kron([[1 - comes, comes], [goes, 1 - goes]], np.full((2, 2), 0.5)) for comes, goes in changes
    ]
    sums = np.zeros((5, 4))
    for path in itertools.product(range(4), repeat=6):
        steps = zip(matrices, likelihoods, itertools.pairwise(path), strict=True)
        sums[range(5), path[1:]] += start[path[0]] * math.prod(c[a, b] * seen[b] for c, seen, (a, b) in steps)
    corrected = look_back(list(zip(beliefs[1:], changes, likelihoods, strict=True)))
    assert np.array(corrected) == pytest.approx(sums / sums.sum(axis=1, keepdims=True))


def full_matrix(drift_share, chance):
    steps = np.log(drift.RATES_BPM[:, None] / drift.RATES_BPM) / drift_share
    drifts = np.exp(-0.5 * steps**2) + 0.03 * np.exp(-0.5 * (steps / 4) ** 2) + 1e-12
    matrix = np.full((len(steps) + 1,) * 2, chance)
    matrix[:-1, :-1] = (1 - chance) * drifts / drifts.sum(axis=1, keepdims=True)
    matrix[-1] = [*[chance / len(steps)] * len(steps), 1 - chance]
    return matrix


def test_both_passes_over_the_rates_give_what_full_matrices_give():
    matrices = {
        drift.STILL: full_matrix(0.012, 0.005),
        drift.MOVING: full_matrix(0.04, 0.05),
        drift.ANYTHING: full_matrix(10, 0.5),
    }
    kinds = np.array(
        [drift.STILL, drift.STILL, drift.MOVING, drift.STILL, drift.ANYTHING, drift.STILL], np.intp
    )
    likelihoods = np.exp(np.random.default_rng(0).normal(0, 5, (len(kinds), len(drift.RATES_BPM) + 1)))
    before, after = [drift.first_belief()], [np.ones(likelihoods.shape[1])]
    for kind, likelihood in zip(kinds, likelihoods, strict=True):
        before.append(before[-1] @ matrices[kind] * likelihood)
    for kind, likelihood in zip(kinds[:0:-1], likelihoods[:0:-1], strict=True):
        after.insert(0, matrices[kind] @ (likelihood * after[0]))
    forwards, both = np.array(before[1:]), np.array(before[1:]) * after
    beliefs = drift.advance(before[0], kinds, likelihoods)
    np.testing.assert_allclose(beliefs, forwards / forwards.sum(axis=1, keepdims=True), 1e-4)
    beliefs = drift.look_back(beliefs, kinds, likelihoods)
    np.testing.assert_allclose(beliefs, both / both.sum(axis=1, keepdims=True), 1e-4)
