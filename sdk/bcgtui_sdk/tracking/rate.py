"""Follows the heart's rate in the harmonics of the spectrum. It needs no beat to be like another."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk.data import Floats
from bcgtui_sdk.tracking.markov import advance, look_back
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
_NOISE_WIDTH_HZ = 2.0  # The noise at a frequency is the geometric mean over this width.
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
        self._steps: list[tuple[Floats, Floats]] | None = None

    def keep_steps(self) -> None:
        """Hold each belief from now on, for `look_back`."""
        self._steps = []

    def forget(self) -> None:
        """Start afresh with the next second. What was followed has turned out to be a machine."""
        self._forgets = True

    def skip(self, moved: bool) -> None:
        """Carry the belief over a second that gives no evidence."""
        self._advance(_changes(*(_MOVING if moved else _STILL)), None)

    def follow(self, waves: Floats, seconds: int) -> RateGuess:
        """Take the last `seconds` of the waves, a row each, which end on a whole second."""
        length_s = waves.shape[1] // RATE_HZ
        # Neighbouring spectra are nearly the same, so one stands for the second before it too.
        ends_s = range(length_s, max(length_s - seconds, _LEAST_S - 1), -_SPECTRUM_EVERY_S)[::-1]
        steps_s = np.diff([length_s - seconds, *ends_s]).tolist()
        weights = np.minimum(steps_s, _SPECTRUM_EVERY_S) * _OVERLAP_WEIGHT
        for step_s, likelihood in zip(steps_s, _likelihoods(waves, ends_s, weights), strict=True):
            for _ in range(step_s - 1):
                self.skip(moved=False)
            self._advance(_changes(*_STILL), likelihood)
        return _guesses(self._belief[None])[0]

    def look_back(self) -> list[RateGuess]:
        """Give a guess for each second since `keep_steps`, from the evidence before and after it."""
        return _guesses(look_back(*zip(*self._steps, strict=True))) if self._steps else []

    def _advance(self, change: Floats, likelihood: Floats | None) -> None:
        change, self._forgets = _changes(*_ANYTHING) if self._forgets else change, False
        self._belief = advance(self._belief, change, likelihood)
        if self._steps is not None:
            self._steps.append((self._belief, change))


def _likelihoods(waves: Floats, ends_s: range, weights: Floats) -> Floats:
    """Weigh each state by the spectrum that ends at each of these seconds."""
    from scipy.fft import rfft
    from scipy.ndimage import uniform_filter1d

    pieces = np.zeros((len(ends_s), len(waves), _FFT_SIZE), np.float32)
    for piece, end_s in zip(pieces, ends_s, strict=True):
        length = min(end_s, SPECTRUM_S) * RATE_HZ
        piece[:, :length] = waves[:, end_s * RATE_HZ - length : end_s * RATE_HZ] * _taper(length)
    bins, lowest, width = _harmonic_bins(), round(_LOWEST_HZ / _BIN_HZ), round(_NOISE_WIDTH_HZ / _BIN_HZ) | 1
    powers = power(rfft(pieces)[..., lowest : lowest + int(bins.max()) + width // 2])
    floors = _FLOOR_SHARE * uniform_filter1d(powers, width) + _LEAK_SHARE * powers.max(axis=2, keepdims=True)
    lines = powers / np.exp(uniform_filter1d(np.log(np.abs(powers + floors) + 1e-30), width)) * _MEAN_SHARE
    odds = np.exp(np.minimum(lines * (_LINE_POWER / (1 + _LINE_POWER)), _MOST_LINE_LOG_ODDS))
    log_odds = np.log(1 - _LINE_CHANCE + odds * (_LINE_CHANCE / (1 + _LINE_POWER)))
    log_odds[..., -1] = 0
    harmonics = log_odds[..., bins]
    scores, odd = _without_lone_line(harmonics), harmonics[..., :-_OCTAVE_STEPS, ::2]
    odd_scores, slow = _without_lone_line(odd), slice(int(_RATES_BPM.searchsorted(_HALF_RATE_BPM)))
    # Half the true rate has all the true lines too, so one stray line between them must not decide.
    scores[..., slow] = np.minimum(
        scores[..., slow], (harmonics[..., slow, 1::2].sum(axis=3) + odd_scores[..., slow])
    )
    # Twice the true rate has half of them, and must answer for those that it leaves between its own.
    scores[..., _OCTAVE_STEPS:] -= np.maximum(odd_scores, 0)
    # Any one of the channels may be the one that shows the heart.
    likelihoods = np.ones((len(ends_s), len(_RATES_BPM) + 1))
    likelihoods[:, :-1] = np.exp(weights[:, None, None] * scores).mean(axis=1)
    return likelihoods


def _without_lone_line(harmonics: Floats) -> Floats:
    """Add up the log odds of each rate's lines."""
    ordered = np.sort(harmonics)
    allowed = _LONE_LINE_LOG_ODDS + _TIMES_SECOND * np.maximum(ordered[..., -2] - _SECOND_LOG_ODDS, 0)
    return np.asarray(harmonics.sum(axis=3) - np.maximum(ordered[..., -1] - allowed, 0))


def _guesses(beliefs: Floats) -> list[RateGuess]:
    from scipy.ndimage import correlate1d

    rates, near = beliefs[:, :-1], np.ones(2 * _NEAR_STEPS + 1)
    chances = correlate1d(rates, near, mode="constant")
    best = np.arange(len(rates)), chances.argmax(axis=1)
    rates_bpm = correlate1d(rates * _RATES_BPM, near, mode="constant")[best] / (chances[best] + 1e-300)
    return list(map(RateGuess, rates_bpm.tolist(), chances[best].tolist()))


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
