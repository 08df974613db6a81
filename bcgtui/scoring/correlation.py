"""Where a short curve lies in a long one, and how sure that is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bcgtui_sdk import Floats

# Above this, agreement says more about rounding than about the match.
_BEST_CORRELATION = 0.98


@dataclass(frozen=True)
class Place:
    shift: int
    """The sample of the long curve under the short curve's first."""
    margin: float
    """How far the correlation there exceeds that at any other place, in standard errors."""


class Searcher:
    """Correlates short curves with one long one. Both swing about 0, and have NaN where unknown."""

    def __init__(self, long: Floats, longest_short: int) -> None:
        self._length = len(long)
        self._size = 1 << (len(long) + longest_short).bit_length()
        self._spectra = np.fft.rfft(_parts(long), self._size)

    def find(self, short: Floats, samples_a_value: float, least_values: int, peak_samples: int) -> Place:
        """`samples_a_value` samples hold one independent value. Rivals lie beyond `peak_samples`."""
        values, squares, known = np.fft.rfft(_parts(short[::-1]), self._size)
        long_values, long_squares, long_known = self._spectra
        products = [values * long_values, squares * long_known, known * long_squares, known * long_known]
        sums = np.fft.irfft(products, self._size)[:, : self._length + len(short) - 1]
        counts = sums[3] / samples_a_value
        power = sums[1] * sums[2]
        enough = (counts >= least_values) & (np.minimum(sums[1], sums[2]) > 1e-9)
        correlation = np.clip(sums[0, enough] / np.sqrt(power[enough]), 0, _BEST_CORRELATION)
        strengths = np.zeros(len(counts))
        strengths[enough] = np.arctanh(correlation) * np.sqrt(counts[enough] - 3)
        # The cap can flatten the top of a perfect match.
        best = int((strengths + 1e-6 * sums[0] / max(sums[0].max(), 1e-9)).argmax())
        strength = float(strengths[best])
        strengths[max(0, best - peak_samples) : best + peak_samples + 1] = 0
        return Place(best - len(short) + 1, strength - float(strengths.max()))


def swings(values: Floats, trend_count: int) -> Floats:
    """Each value's relative distance from the trend around it, with outliers reined in."""
    from scipy.ndimage import median_filter

    distances = values / median_filter(values, trend_count, mode="reflect") - 1
    limit = 2 * np.quantile(np.abs(distances), 0.8)
    return np.asarray(np.clip(distances, -limit, limit))


def _parts(curve: Floats) -> Floats:
    values = np.nan_to_num(curve)
    return np.array([values, values * values, np.isfinite(curve)])
