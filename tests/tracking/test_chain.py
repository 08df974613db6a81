"""The two forward-backward algorithms, against adding up every possibility."""

import itertools
import math

import numpy as np
import pytest

from bcgtui_sdk.tracking.chain import SHORTEST_SAMPLES, Pace, interval_prior, weigh_all_trains
from bcgtui_sdk.tracking.markov import advance, look_back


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


def test_looking_back_gives_what_a_sum_over_all_paths_gives():
    rng = np.random.default_rng(0)
    kinds = rng.dirichlet(np.ones(3), (2, 3))
    still, moving = kinds[0], kinds[1]
    changes, likelihoods = [still, still, moving, still, moving], rng.uniform(0.1, 2, (5, 3))
    beliefs = [start := np.array([0.5, 0.3, 0.2])]
    for change, likelihood in zip(changes, likelihoods, strict=True):
        beliefs.append(advance(beliefs[-1], change, likelihood))
    sums = np.zeros((5, 3))
    for path in itertools.product(range(3), repeat=6):
        steps = zip(changes, likelihoods, itertools.pairwise(path), strict=True)
        sums[range(5), path[1:]] += start[path[0]] * math.prod(c[a, b] * seen[b] for c, seen, (a, b) in steps)
    corrected = look_back(list(zip(beliefs[1:], changes, likelihoods, strict=True)))
    assert corrected == pytest.approx(sums / sums.sum(axis=1, keepdims=True))
