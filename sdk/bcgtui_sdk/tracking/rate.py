"""Follows the heart's rate in the harmonics of the spectrum. It needs no beat to be like another."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk import loops
from bcgtui_sdk.compiling import compiled, inner
from bcgtui_sdk.data import Floats
from bcgtui_sdk.tracking import drift
from bcgtui_sdk.tracking.drift import RATES_BPM
from bcgtui_sdk.tracking.spectra import RATE_HZ

SPECTRUM_S = 8
"""Long enough to part the harmonics of a slow heart, and short enough for the rate to stay the same."""

_LEAST_S = 5  # A shorter spectrum has no lines.
_SPECTRUM_EVERY_S = 2  # More spectra add little evidence.
_FFT_SIZE = 1600  # Twice the spectrum's length, so that no line falls between two bins.
_BIN_HZ = RATE_HZ / _FFT_SIZE
_OCTAVE_STEPS = 70  # From a rate to its double.
_LEAST_HARMONICS = 5
_HARMONICS_HZ = 7.0  # A slow heart gets all harmonics up to here, or twice its rate would fit better.
_LOWEST_HZ = 0.8  # The wave holds little below this.
_LOWEST_BIN = round(_LOWEST_HZ / _BIN_HZ)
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
        self._belief = drift.first_belief()
        self._forgets = False
        self._steps: list[tuple[Floats, NDArray[np.intp], Floats]] | None = None

    def keep_steps(self) -> None:
        """Hold each belief from now on, for `look_back`."""
        self._steps = []

    def forget(self) -> None:
        """Start afresh with the next second. What was followed has turned out to be a machine."""
        self._forgets = True

    def skip(self, moved: bool) -> None:
        """Carry the belief over a second that gives no evidence."""
        self._advance(drift.MOVING if moved else drift.STILL, np.ones((1, len(self._belief))))

    def follow(self, waves: Floats, seconds: int) -> RateGuess:
        """Take the last `seconds` of the waves, a row each, which end on a whole second."""
        length_s = waves.shape[1] // RATE_HZ
        # Neighbouring spectra are nearly the same, so one stands for the second before it too.
        ends_s = range(length_s, max(length_s - seconds, _LEAST_S - 1), -_SPECTRUM_EVERY_S)[::-1]
        if ends_s:
            likelihoods, first = np.ones((seconds, len(self._belief))), ends_s[0] - (length_s - seconds) - 1
            scores = _scores(_line_log_odds(waves, ends_s), _harmonic_bins(), RATES_BPM) * _OVERLAP_WEIGHT
            # The first spectrum may have only its own second to stand for.
            scores[0 if first else 1 :] *= _SPECTRUM_EVERY_S
            # Any one of the channels may be the one that shows the heart.
            likelihoods[first::_SPECTRUM_EVERY_S, :-1] = np.exp(scores).sum(axis=1) / len(waves)
            self._advance(drift.STILL, likelihoods)
        return RateGuess(*drift.likeliest(self._belief[None])[0].tolist())

    def look_back(self) -> list[RateGuess]:
        """Give a guess for each second since `keep_steps`, from the evidence before and after it."""
        if not self._steps:
            return []
        beliefs = drift.look_back(*map(np.concatenate, zip(*self._steps, strict=True)))
        return list(map(RateGuess._make, drift.likeliest(beliefs).tolist()))

    def _advance(self, kind: int, likelihoods: Floats) -> None:
        kinds = np.full(len(likelihoods), kind, np.intp)
        kinds[0] = drift.ANYTHING if self._forgets else kind
        beliefs = drift.advance(self._belief, kinds, likelihoods)
        self._belief, self._forgets = beliefs[-1], False
        if self._steps is not None:
            self._steps.append((beliefs, kinds, likelihoods))


def _line_log_odds(waves: Floats, ends_s: range) -> Floats:
    """Give the log odds of a line in each bin, for each channel's spectrum that ends at each second."""
    from scipy.fft import rfft

    pieces = np.zeros((len(ends_s) * len(waves), _FFT_SIZE), np.float32)
    for at, end_s in enumerate(ends_s):
        length, rows = min(end_s, SPECTRUM_S) * RATE_HZ, slice(at * len(waves), (at + 1) * len(waves))
        pieces[rows, :length] = waves[:, end_s * RATE_HZ - length : end_s * RATE_HZ] * _taper(length)
    powers, floored = _powers(rfft(pieces), _bin_count())
    lines = powers / np.exp(loops.smooth(np.log(floored), _NOISE_TAPS))
    odds = np.exp(np.minimum(lines * (_MEAN_SHARE * _LINE_POWER / (1 + _LINE_POWER)), _MOST_LINE_LOG_ODDS))
    log_odds: Floats = np.log(1 - _LINE_CHANCE + odds * (_LINE_CHANCE / (1 + _LINE_POWER)))
    return log_odds.reshape(len(ends_s), len(waves), -1)


@compiled
def _powers(spectra: NDArray[np.complex64], count: int) -> tuple[Floats, Floats]:
    """Give the power of `count` bins from `_LOWEST_HZ` up, and the same with a floor under it."""
    powers, floored = np.zeros((len(spectra), count)), np.zeros((len(spectra), count))
    for row in range(len(spectra)):
        for at in range(count):
            value = np.complex128(spectra[row, _LOWEST_BIN + at])
            powers[row, at] = value.real * value.real + value.imag * value.imag
        loops.add_smoothed(floored[row], powers[row], _NOISE_TAPS)
        leak = _LEAK_SHARE * loops.highest(powers[row]) + 1e-30
        for at in range(count):
            floored[row, at] = powers[row, at] + _FLOOR_SHARE * floored[row, at] + leak
    return powers, floored


@compiled
def _scores(log_odds: Floats, bins: NDArray[np.intp], rates_bpm: Floats) -> Floats:
    """Give the log odds of each rate, from those of each line. Both are for each spectrum and channel."""
    scores = np.zeros((len(log_odds), log_odds.shape[1], len(bins)))
    for spectrum in range(len(log_odds)):
        for channel in range(log_odds.shape[1]):
            _score_rates(log_odds[spectrum, channel], bins, rates_bpm, scores[spectrum, channel])
    return scores


@inner
def _score_rates(lines: Floats, bins: NDArray[np.intp], rates_bpm: Floats, scores: Floats) -> None:
    for rate in range(len(bins)):
        odd, odd_best, odd_second = _add_lines(lines, bins, rate, 0 if bins[rate, 0] >= 0 else 2)
        even, even_best, even_second = _add_lines(lines, bins, rate, 1)
        second = max(min(odd_best, even_best), max(odd_second, even_second))
        score = _without_lone_line(odd + even, max(odd_best, even_best), second)
        odd_score = _without_lone_line(odd, odd_best, odd_second)
        # Half the true rate has all the true lines too, so one stray line between them must not decide.
        scores[rate] += min(score, even + odd_score) if rates_bpm[rate] < _HALF_RATE_BPM else score
        # Twice the true rate has half of them, and must answer for those that it leaves between its own.
        if rate + _OCTAVE_STEPS < len(bins):
            scores[rate + _OCTAVE_STEPS] -= max(odd_score, 0.0)


@inner
def _add_lines(lines: Floats, bins: NDArray[np.intp], rate: int, first: int) -> tuple[float, float, float]:
    """Give the sum of the log odds of every other line of a rate, the best one, and the second best."""
    total, best, second, at = 0.0, -math.inf, -math.inf, first
    while at < bins.shape[1] and bins[rate, at] >= 0:
        line, at = lines[bins[rate, at]], at + 2
        total, best, second = total + line, max(best, line), max(second, min(best, line))
    return total, best, second


@inner
def _without_lone_line(total: float, best: float, second: float) -> float:
    allowed = _LONE_LINE_LOG_ODDS + _TIMES_SECOND * max(second - _SECOND_LOG_ODDS, 0.0)
    return total - max(best - allowed, 0.0)


@lru_cache(maxsize=1)
def _harmonic_bins() -> NDArray[np.intp]:
    """For each rate, its harmonics as bins counted from `_LOWEST_HZ`. Those not in use are -1."""
    numbers = np.arange(1, math.ceil(_HARMONICS_HZ * 60 / RATES_BPM[0]))
    lines_hz = np.outer(RATES_BPM / 60, numbers)
    used = (lines_hz > _LOWEST_HZ) & ((numbers <= _LEAST_HARMONICS) | (lines_hz < _HARMONICS_HZ))
    return np.where(used, np.rint(lines_hz / _BIN_HZ).astype(np.intp) - _LOWEST_BIN, -1)


@lru_cache(maxsize=1)
def _bin_count() -> int:
    return int(_harmonic_bins().max()) + _NOISE_BINS // 2


@lru_cache(maxsize=SPECTRUM_S)
def _taper(length: int) -> Floats:
    return np.sqrt(np.sin(np.pi * (np.arange(length) + 0.5) / length))
