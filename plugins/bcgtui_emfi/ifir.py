"""The paper's filters, H(z) = F(z^L) G(z): a sparse periodic one, and a short one against its images.

The paper gives the form and the number of multiplications, but no coefficients.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from bcgtui_sdk import Floats

# F is designed at this rate, so L is 10 at the paper's 500 Hz. At this rate itself G is 1.
PROTOTYPE_HZ = 50
_PAPER_HZ = 500
# Distinct coefficients of F and of G at the paper's rate: 38 multiplications, and 19.
_BAND_PASS_SIZES = (23, 15)
_LOW_PASS_SIZES = (11, 8)
_TRANSITION_HZ = 2.5


class SymmetricFir:
    """A linear-phase filter with `spacing` samples between taps. Mirrored taps share a multiplication."""

    def __init__(self, half: Floats, spacing: int = 1) -> None:
        self._half = half
        self._spacing = spacing
        self.delay_samples = (len(half) - 1) * spacing
        self._past = np.zeros(2 * self.delay_samples)

    def process(self, samples: Floats) -> Floats:
        joined, count, middle = np.concatenate([self._past, samples]), len(samples), self.delay_samples
        self._past = joined[count:].copy()
        filtered: Floats = self._half[0] * joined[middle:][:count]
        for index in range(1, len(self._half)):
            away = index * self._spacing
            mirrored = joined[middle - away :][:count] + joined[middle + away :][:count]
            filtered += self._half[index] * mirrored
        return filtered


class InterpolatedFir:
    """F(z^L) G(z), starting from rest. Each half runs from the middle tap outwards."""

    def __init__(self, periodic_half: Floats, masking_half: Floats, spacing: int) -> None:
        self._periodic = SymmetricFir(periodic_half, spacing)
        self._masking = SymmetricFir(masking_half)
        self.delay_samples = self._periodic.delay_samples + self._masking.delay_samples

    def process(self, samples: Floats) -> Floats:
        return self._masking.process(self._periodic.process(samples))


def band_pass(low_hz: float, high_hz: float, rate_hz: int) -> InterpolatedFir:
    """Flat from `low_hz` to `high_hz`, and shut 2.5 Hz beyond them. No offset passes."""
    return InterpolatedFir(*_design_band_pass(low_hz, high_hz, rate_hz), rate_hz // PROTOTYPE_HZ)


def low_pass(cutoff_hz: float, rate_hz: int) -> InterpolatedFir:
    """3 dB down at `cutoff_hz`."""
    return InterpolatedFir(*_design_low_pass(cutoff_hz, rate_hz), rate_hz // PROTOTYPE_HZ)


@lru_cache(maxsize=16)
def _design_band_pass(low_hz: float, high_hz: float, rate_hz: int) -> tuple[Floats, Floats]:
    masking = _masking(_BAND_PASS_SIZES[1], high_hz + _TRANSITION_HZ / 2, rate_hz)
    grid_hz = np.linspace(0, PROTOTYPE_HZ / 2, 501)
    passes = (grid_hz >= low_hz) & (grid_hz <= high_hz)
    stops = (grid_hz <= low_hz - _TRANSITION_HZ) | (grid_hz >= high_hz + _TRANSITION_HZ)
    # F makes up for the droop of G. Breathing is far larger than the beat, so the stop bands weigh more.
    whole = _cosines(grid_hz, _BAND_PASS_SIZES[0], PROTOTYPE_HZ) * _gain(masking, grid_hz, rate_hz)[:, None]
    weights = passes + 5.0 * stops
    return _fit(whole * weights[:, None], passes.astype(float), whole[:1], [0.0]), masking


@lru_cache(maxsize=16)
def _design_low_pass(cutoff_hz: float, rate_hz: int) -> tuple[Floats, Floats]:
    masking = _masking(_LOW_PASS_SIZES[1], 2 * cutoff_hz, rate_hz)
    grid_hz = np.array([0, cutoff_hz, *np.linspace(cutoff_hz + 1.2 * _TRANSITION_HZ, PROTOTYPE_HZ / 2, 400)])
    whole = _cosines(grid_hz, _LOW_PASS_SIZES[0], PROTOTYPE_HZ) * _gain(masking, grid_hz, rate_hz)[:, None]
    return _fit(whole[2:], np.zeros(len(whole) - 2), whole[:2], [1.0, 0.5**0.5]), masking


def _masking(size_at_paper_rate: int, width_hz: float, rate_hz: int) -> Floats:
    """G: it passes 0 Hz whole, and as little as it can within `width_hz` of each image of 0 Hz."""
    if rate_hz == PROTOTYPE_HZ:
        return np.ones(1)
    size = 1 + round((size_at_paper_rate - 1) * rate_hz / _PAPER_HZ)
    images_hz = np.arange(PROTOTYPE_HZ, rate_hz / 2 + 1, PROTOTYPE_HZ)
    stops = _cosines(np.add.outer(images_hz, np.linspace(-width_hz, width_hz, 41)).ravel(), size, rate_hz)
    return _fit(stops, np.zeros(len(stops)), _cosines(np.zeros(1), size, rate_hz), [1.0])


def _cosines(frequencies_hz: Floats, size: int, rate_hz: int) -> Floats:
    """What each coefficient of a half adds to the gain at each frequency."""
    taps = np.arange(size)
    return np.asarray(np.where(taps, 2, 1) * np.cos(2 * np.pi * np.outer(frequencies_hz, taps) / rate_hz))


def _gain(half: Floats, frequencies_hz: Floats, rate_hz: int) -> Floats:
    return _cosines(frequencies_hz, len(half), rate_hz) @ half


def _fit(rows: Floats, wanted: Floats, exact_rows: Floats, exact: list[float]) -> Floats:
    """Least squares, with some rows met exactly."""
    # The small ridge keeps the gain from growing where no row speaks.
    normal = rows.T @ rows + 1e-3 * np.eye(rows.shape[1])
    system = np.block([[normal, exact_rows.T], [exact_rows, np.zeros((len(exact), len(exact)))]])
    return np.asarray(np.linalg.solve(system, np.append(rows.T @ wanted, exact))[: rows.shape[1]], float)
