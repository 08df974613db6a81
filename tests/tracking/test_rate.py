"""The rate tracker by itself."""

import numpy as np
import pytest

from bcgtui_sdk.tracking.rate import RateTracker
from made_up import times_s

TIME_S = times_s(19, 100)
NOISE = np.random.default_rng(0).standard_normal(len(TIME_S))


def lines(rate_bpm, numbers, size=0.5):
    return sum(size * np.sin(2 * np.pi * n * rate_bpm / 60 * TIME_S + n * n) for n in numbers)


def guess_of(signal, tracker=None):
    return (tracker or RateTracker()).follow((signal + NOISE)[None], 19)


@pytest.mark.parametrize(
    ("rate_bpm", "numbers"),
    [
        (31, range(4, 13)),
        (42, range(4, 10)),
        (55, range(2, 12)),
        (72, (1, 2)),
        (95, (3, 4)),
        (180, (1, 2, 3)),
    ],
)
def test_it_finds_the_rate_whichever_harmonics_are_there(rate_bpm, numbers):
    guess = guess_of(lines(rate_bpm, numbers))
    assert guess.rate_bpm == pytest.approx(rate_bpm, rel=0.02)
    assert guess.chance > 0.9


@pytest.mark.parametrize("size", [0, 3])
def test_noise_or_one_line_gives_no_rate(size):
    assert guess_of(lines(60, [5.3], size)).chance < 0.9


def test_its_belief_outlasts_a_short_movement_and_fades_in_a_long_one():
    guess_of(lines(72, (1, 2, 3)), tracker := RateTracker())
    tracker.keep_steps()
    for _ in range(60):
        tracker.skip(moved=True)
    guesses = tracker.look_back()
    assert (guesses[0].rate_bpm, guesses[0].chance > 0.6) == (pytest.approx(72, abs=2), True)
    assert guesses[-1].chance < 0.1
