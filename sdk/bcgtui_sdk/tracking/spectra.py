"""The spectrum of a window, in overlapping bands."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk import loops
from bcgtui_sdk.compiling import compiled
from bcgtui_sdk.data import Floats

Spectra: TypeAlias = NDArray[np.complex128]
"""A row for each view."""

RATE_HZ = 100
"""The rate of the samples that presence and the trackers work on."""
FFT_SIZE = 2048
LOWEST_HZ, HIGHEST_HZ = 0.7, 42.0
"""Above breathing, and below mains hum."""

# No band is narrower than the spacing of a heart's harmonics, or whitening would erase the rhythm.
_BAND_CENTRES_HZ = (1.0, 2.5, 4.0, 6.0, 8.0, 10.5, 13.5, 17.0, 21.0, 26.0, 32.0, 40.0)


def bands(size: int) -> tuple[Floats, Floats]:
    """Give a row for each band: to average a spectrum into it, and to spread it over a spectrum."""
    frequencies_hz = np.fft.rfftfreq(size, 1 / RATE_HZ)
    spread = np.array(
        [np.interp(frequencies_hz, _BAND_CENTRES_HZ, row) for row in np.eye(len(_BAND_CENTRES_HZ))]
    )
    inside = spread * ((frequencies_hz > LOWEST_HZ) & (frequencies_hz < HIGHEST_HZ))
    return inside / inside.sum(axis=1, keepdims=True), spread


_AVERAGE, _SPREAD = bands(FFT_SIZE)
# The first bin of each band, and its end. Most of a row is zero.
_SPANS = np.array([np.flatnonzero(row)[[0, -1]] + (0, 1) for row in _SPREAD])


def into_bands(values: Floats) -> Floats:
    """Give the mean of each band, for each row."""
    return _into_bands(values, _AVERAGE)


def over_bins(values: Floats) -> Floats:
    """Join the values of the bands by straight lines, for each row."""
    return _over_bins(values, _SPREAD)


@compiled
def _into_bands(values: Floats, average: Floats) -> Floats:
    means = np.zeros((len(values), len(_SPANS)))
    for row in range(len(values)):
        for band in range(len(_SPANS)):
            first, end = _SPANS[band, 0], _SPANS[band, 1]
            means[row, band] = loops.dot(average[band, first:end], values[row, first:end])
    return means


@compiled
def _over_bins(values: Floats, spread: Floats) -> Floats:
    bins = np.zeros((len(values), spread.shape[1]))
    for row in range(len(values)):
        for band in range(len(_SPANS)):
            first, end = _SPANS[band, 0], _SPANS[band, 1]
            loops.add_scaled(bins[row, first:end], spread[band, first:end], values[row, band])
    return bins


@compiled
def scale(spectra: Spectra, gains: Floats) -> Spectra:
    """Multiply in place. numpy would first make the gains complex."""
    for view in range(len(spectra)):
        for at in range(spectra.shape[1]):
            value, gain = spectra[view, at], gains[view, at]
            spectra[view, at] = complex(value.real * gain, value.imag * gain)
    return spectra


@compiled
def power(spectra: Spectra) -> Floats:
    """Give the squared size of each value."""
    powers = np.zeros((len(spectra), spectra.shape[1]))
    for view in range(len(spectra)):
        for at in range(spectra.shape[1]):
            value = spectra[view, at]
            powers[view, at] = value.real * value.real + value.imag * value.imag
    return powers
