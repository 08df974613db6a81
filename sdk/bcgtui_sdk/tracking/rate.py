"""Follows the heart's rate in the harmonics of the spectrum. It needs no beat to be like another."""

from __future__ import annotations

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk import loops
from bcgtui_sdk.compiling import compiled, inner
from bcgtui_sdk.data import Floats
from bcgtui_sdk.tracking.markov import Step, advance, look_back
from bcgtui_sdk.tracking.window import RATE_HZ, power

SPECTRUM_S = 8
"""Long enough to part the harmonics of a slow heart, and short enough for the rate to stay the same."""

_LEAST_S = 5  # A shorter spectrum has no lines.
_SPECTRUM_EVERY_S = 2  # More spectra add little evidence.
_FFT_SIZE = 1600  # Twice the spectrum's length, so that no line falls between two bins.
_BIN_HZ = RATE_HZ / _FFT_SIZE
_RATES_BPM = np.geomspace(28, 200, 199)  # Steps of 1%. A heart below these would show as twice its rate.
_OCTAVE_STEPS = 70  # From a rate to its double.
_NEAR_STEPS = 5  # Rates this close count as the same.
_LEAST_HARMONICS = 5
_HARMONICS_HZ = 7.0  # A slow heart gets all harmonics up to here, or twice its rate would fit better.
_LOWEST_HZ = 0.8  # The wave holds little below this.
_NOISE_BINS = 33  # The noise at a frequency is the geometric mean over this width, which is 2 Hz.
_NOISE_TAPS = np.full(_NOISE_BINS, 1 / _NOISE_BINS)
# A band's empty side must not lower that mean, so a share of the plain mean is added to each power. The
# geometric mean of noise is then the second share of its true power.
_FLOOR_SHARE, _MEAN_SHARE = 0.2, 0.89
_LEAK_SHARE = 1e-3  # Of the highest line. A weaker line may be a side effect of that one.
_LINE_POWER = 3.0  # A usual harmonic, in units of the noise.
_LINE_CHANCE = 0.6  # Any one harmonic may be absent.
_MOST_LINE_LOG_ODDS = 8.0  # A stronger line says no more.
# Tremor, hum and a band of noise have only one line. So the best line gives little, unless the second best
# is above what noise reaches. Then it may give more, by a multiple of that.
_LONE_LINE_LOG_ODDS, _SECOND_LOG_ODDS, _TIMES_SECOND = 2.2, 0.5, 3.0
_HALF_RATE_BPM = 62  # Slower rates have harmonics to spare.
_OVERLAP_WEIGHT = 0.38  # Each sample is in several spectra, and must not count in full each time.
# For each second: how far the rate drifts as a share of itself, and the chance that the heart comes or goes.
_STILL = (0.012, 0.005)
_MOVING = (0.04, 0.05)
_ANYTHING = (10.0, 0.5)  # At the start, and when all is forgotten.
_JUMP_CHANCE = 0.03  # Of a drift that is four times as large.
_NO_EVIDENCE = np.ones(len(_RATES_BPM) + 1)


class RateGuess(NamedTuple):
    """The likeliest rate of the last few seconds."""

    rate_bpm: float
    chance: float
    """The probability that something beats within 5% of this rate."""

    @property
    def log_odds(self) -> float:
        return math.log((self.chance + 1e-9) / max(1 - self.chance, 1e-9))


class RateTracker:
    """A hidden Markov model, with a state for each rate and one for no heart. It takes a step each second."""

    def __init__(self) -> None:
        self._belief = _changes(*_ANYTHING)[-1]
        self._forgets = False
        self._steps: list[Step] | None = None

    def keep_steps(self) -> None:
        """Hold each belief from now on, for `look_back`."""
        self._steps = []

    def forget(self) -> None:
        """Start afresh with the next second. What was followed has turned out to be a machine."""
        self._forgets = True

    def skip(self, moved: bool) -> None:
        """Carry the belief over a second that gives no evidence."""
        self._advance(_changes(*(_MOVING if moved else _STILL)), _NO_EVIDENCE)

    def follow(self, waves: Floats, seconds: int) -> RateGuess:
        """Take the last `seconds` of the waves, a row each, which end on a whole second."""
        length_s = waves.shape[1] // RATE_HZ
        # Neighbouring spectra are nearly the same, so one stands for the second before it too.
        ends_s = range(length_s, max(length_s - seconds, _LEAST_S - 1), -_SPECTRUM_EVERY_S)[::-1]
        steps_s = [after - before for before, after in pairwise([length_s - seconds, *ends_s])]
        weights = np.minimum(steps_s, _SPECTRUM_EVERY_S) * _OVERLAP_WEIGHT
        for step_s, likelihood in zip(steps_s, _likelihoods(waves, ends_s, weights), strict=True):
            for _ in range(step_s - 1):
                self.skip(moved=False)
            self._advance(_changes(*_STILL), likelihood)
        return RateGuess(*_guess(self._belief))

    def look_back(self) -> list[RateGuess]:
        """Give a guess for each second since `keep_steps`, from the evidence before and after it."""
        return [RateGuess(*_guess(belief)) for belief in look_back(self._steps)] if self._steps else []

    def _advance(self, change: Floats, likelihood: Floats) -> None:
        change, self._forgets = _changes(*_ANYTHING) if self._forgets else change, False
        self._belief = advance(self._belief, change, likelihood)
        if self._steps is not None:
            self._steps.append((self._belief, change, likelihood))


def _likelihoods(waves: Floats, ends_s: range, weights: Floats) -> Floats:
    """Weigh each state by the spectrum that ends at each of these seconds."""
    from scipy.fft import rfft

    pieces = np.zeros((len(ends_s), len(waves), _FFT_SIZE), np.float32)
    for piece, end_s in zip(pieces, ends_s, strict=True):
        length = min(end_s, SPECTRUM_S) * RATE_HZ
        piece[:, :length] = waves[:, end_s * RATE_HZ - length : end_s * RATE_HZ] * _taper(length)
    bins, lowest = _harmonic_bins(), round(_LOWEST_HZ / _BIN_HZ)
    powers = power(rfft(pieces)[..., lowest : lowest + int(bins.max()) + _NOISE_BINS // 2].astype(complex))
    leaks = _LEAK_SHARE * powers.max(axis=2, keepdims=True)
    floors = _FLOOR_SHARE * loops.smooth(powers, _NOISE_TAPS) + leaks
    lines = powers / np.exp(loops.smooth(np.log(powers + floors + 1e-30), _NOISE_TAPS)) * _MEAN_SHARE
    odds = np.exp(np.minimum(lines * (_LINE_POWER / (1 + _LINE_POWER)), _MOST_LINE_LOG_ODDS))
    log_odds = np.log(1 - _LINE_CHANCE + odds * (_LINE_CHANCE / (1 + _LINE_POWER)))
    log_odds[..., -1] = 0
    # Any one of the channels may be the one that shows the heart.
    likelihoods = np.ones((len(ends_s), len(_RATES_BPM) + 1))
    likelihoods[:, :-1] = np.exp(weights[:, None, None] * _scores(log_odds, bins)).sum(axis=1) / len(waves)
    return likelihoods


@compiled
def _scores(log_odds: Floats, bins: NDArray[np.intp]) -> Floats:
    """Give the log odds of each rate, from those of each line. Both are for each spectrum and channel."""
    scores = np.zeros((len(log_odds), log_odds.shape[1], len(bins)))
    for spectrum in range(len(log_odds)):
        for channel in range(log_odds.shape[1]):
            _score_rates(log_odds[spectrum, channel], bins, scores[spectrum, channel])
    return scores


@inner
def _score_rates(lines: Floats, bins: NDArray[np.intp], scores: Floats) -> None:
    for rate in range(len(bins)):
        odd, odd_best, odd_second = _add_lines(lines, bins[rate, ::2])
        even, even_best, even_second = _add_lines(lines, bins[rate, 1::2])
        second = max(min(odd_best, even_best), max(odd_second, even_second))
        score = _without_lone_line(odd + even, max(odd_best, even_best), second)
        odd_score = _without_lone_line(odd, odd_best, odd_second)
        # Half the true rate has all the true lines too, so one stray line between them must not decide.
        scores[rate] += min(score, even + odd_score) if _RATES_BPM[rate] < _HALF_RATE_BPM else score
        # Twice the true rate has half of them, and must answer for those that it leaves between its own.
        if rate + _OCTAVE_STEPS < len(bins):
            scores[rate + _OCTAVE_STEPS] -= max(odd_score, 0.0)


@inner
def _add_lines(lines: Floats, bins: NDArray[np.intp]) -> tuple[float, float, float]:
    """Give the sum of the log odds of these lines, the best one, and the second best."""
    total, best, second = 0.0, -math.inf, -math.inf
    for at in range(len(bins)):
        line = lines[bins[at]]
        total, best, second = total + line, max(best, line), max(second, min(best, line))
    return total, best, second


@inner
def _without_lone_line(total: float, best: float, second: float) -> float:
    allowed = _LONE_LINE_LOG_ODDS + _TIMES_SECOND * max(second - _SECOND_LOG_ODDS, 0.0)
    return total - max(best - allowed, 0.0)


@compiled
def _guess(belief: Floats) -> tuple[float, float]:
    """Give the mean rate and the probability of the likeliest few neighbouring rates."""
    rates, chances = belief[:-1], np.zeros(len(_RATES_BPM))
    for rate in range(len(rates)):
        chances[rate] = loops.total(rates[max(rate - _NEAR_STEPS, 0) : rate + _NEAR_STEPS + 1])
    best = loops.argmax(chances)
    near = slice(max(best - _NEAR_STEPS, 0), best + _NEAR_STEPS + 1)
    return loops.dot(rates[near], _RATES_BPM[near]) / (chances[best] + 1e-300), chances[best]


@lru_cache(maxsize=1)
def _harmonic_bins() -> NDArray[np.intp]:
    """For each rate, its harmonics as bins counted from `_LOWEST_HZ`. Those not in use are -1."""
    numbers = np.arange(1, math.ceil(_HARMONICS_HZ * 60 / _RATES_BPM[0]))
    lines_hz = np.outer(_RATES_BPM / 60, numbers)
    used = (lines_hz > _LOWEST_HZ) & ((numbers <= _LEAST_HARMONICS) | (lines_hz < _HARMONICS_HZ))
    return np.where(used, np.rint(lines_hz / _BIN_HZ).astype(np.intp) - round(_LOWEST_HZ / _BIN_HZ), -1)


@lru_cache(maxsize=3)
def _changes(drift: float, chance: float) -> Floats:
    steps = np.log(_RATES_BPM[:, None] / _RATES_BPM) / drift
    drifts = np.exp(-0.5 * steps**2) + _JUMP_CHANCE * np.exp(-0.5 * (steps / 4) ** 2) + 1e-12
    changes = np.full((len(_RATES_BPM) + 1,) * 2, chance)
    changes[:-1, :-1] = (1 - chance) * drifts / drifts.sum(axis=1, keepdims=True)
    changes[-1] = np.append(np.full(len(_RATES_BPM), chance / len(_RATES_BPM)), 1 - chance)
    return changes


@lru_cache(maxsize=SPECTRUM_S)
def _taper(length: int) -> Floats:
    return np.sqrt(np.sin(np.pi * (np.arange(length) + 0.5) / length))
