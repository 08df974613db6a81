"""A band-pass that follows the heart rate. It is ours, and not from the paper."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from bcgtui_sdk import Floats
from bcgtui_sdk.dsp import butterworth, fir_band_pass, local_maxima

_SLOWEST_BPM, _FASTEST_BPM = 35, 200
# Above most of the breathing. A slow heart still repeats here, through its harmonics.
_SEARCH_BAND_HZ = (1.0, 5.0)
_MEMORY_S = 15
# Two intervals repeat about as well as one, so the first peak with this share of the highest wins.
_FIRST_PEAK_SHARE = 0.7
# As multiples of the heart's frequency: room for its changes, but none for its second harmonic.
_LOW_EDGE, _HIGH_EDGE = 0.6, 1.35


class Pace:
    """Finds the heart's frequency from the autocorrelation of the recent signal."""

    def __init__(self, rate_hz: int) -> None:
        self._rate_hz = rate_hz
        self._band_pass = butterworth(*_SEARCH_BAND_HZ, rate_hz)
        self._past: Floats = np.zeros(60 * rate_hz // _SLOWEST_BPM + 1)
        self._correlation: Floats = np.zeros(len(self._past) + 1)

    def update(self, second: Floats) -> float | None:
        """Add one second. Return the frequency in Hz, or None while nothing repeats."""
        filtered = self._band_pass.process(second)
        joined = np.concatenate([self._past, filtered])
        self._past = joined[len(second) :]
        self._correlation *= 1 - 1 / _MEMORY_S
        # Each second is scaled by its power, so that one knock does not outweigh all the others.
        if power := joined @ joined:
            self._correlation += np.correlate(joined, filtered, "valid")[::-1] / power
        lags = local_maxima(self._correlation)
        lags = lags[(lags >= 60 * self._rate_hz / _FASTEST_BPM) & (self._correlation[lags] > 0)]
        if not len(lags):
            return None
        heights = self._correlation[lags]
        return self._rate_hz / int(lags[heights >= _FIRST_PEAK_SHARE * heights.max()][0])


class FollowingBandPass:
    """A linear-phase band-pass that starts at the given edges, and is tuned again after each second."""

    def __init__(self, low_hz: float, high_hz: float, rate_hz: int, length_s: float) -> None:
        self._rate_hz, self._length_s = rate_hz, length_s
        first = fir_band_pass(low_hz, high_hz, rate_hz, length_s)
        self.delay_samples = first.delay_samples
        self._old_taps = self._taps = first.taps
        self._pace = Pace(rate_hz)
        self._reach = len(first.taps) - 1
        self._recent: Floats = np.zeros(self._reach)

    def process(self, samples: Floats) -> Floats:
        """Filter the next samples. The input is taken to be 0 before the first."""
        pieces = [np.empty(0)]
        while len(samples):
            done = len(self._recent) - self._reach
            piece, samples = np.split(samples, [self._rate_hz - done])
            self._recent = np.concatenate([self._recent, piece])
            old = np.convolve(self._recent[done:], self._old_taps, "valid")
            new = np.convolve(self._recent[done:], self._taps, "valid")
            # The new band fades in over the second, since a step in the output would pass for a beat.
            pieces.append(old + (new - old) * (done + np.arange(len(piece))) / self._rate_hz)
            if done + len(piece) == self._rate_hz:
                self._tune(self._recent[self._reach :])
                self._recent = self._recent[-self._reach :]
        return np.concatenate(pieces)

    def _tune(self, second: Floats) -> None:
        self._old_taps = self._taps
        if heart_hz := self._pace.update(second):
            self._taps = _taps_around(heart_hz, self._rate_hz, self._length_s)


# Lags are whole samples, so the same few filters return, and designing one costs more than using it.
@lru_cache(maxsize=128)
def _taps_around(heart_hz: float, rate_hz: int, length_s: float) -> Floats:
    return fir_band_pass(_LOW_EDGE * heart_hz, _HIGH_EDGE * heart_hz, rate_hz, length_s).taps
