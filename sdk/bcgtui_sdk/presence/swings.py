"""Tests of whether a slow signal swings as breathing does, or only wanders as noise does."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk.data import Floats
from bcgtui_sdk.presence.estimate import BREATH_RATE_HZ
from bcgtui_sdk.presence.window import power

FASTEST_HZ = 0.7
_SLOWEST_HZ = 0.06
_TOP_HZ = 1.4
# Noise is taken to fall with frequency by any of these powers: white, pink, brown, and two steeper.
_TILTS = np.arange(5.0)[:, None]
_USUAL_TILTS = 3
_SHORT_S = 20
_FEW_BREATHS = 4
# A curve that may bend once in this long cannot follow even the slowest breathing.
_BEND_S = 5
_LEAST_LEFT = 0.5
_SINES_HZ = np.arange(0.09, FASTEST_HZ, 0.015)


@dataclass(frozen=True, eq=False)
class Swings:
    """The strongest swing of each signal. `BreathWave` describes the two kinds of evidence."""

    evidence: Floats
    strict_evidence: Floats
    rates_hz: Floats
    sizes: Floats
    """As an RMS."""


def strongest_swings(
    signals: Floats, heart_hz: float | None = None, top_hz: float = _TOP_HZ
) -> Swings | None:
    """For each column. None while they are too short. The heart's own line is left out."""
    count = len(signals)
    signals = signals - signals[0]
    frequencies_hz = np.arange(count // 2 + 1) * BREATH_RATE_HZ / count
    used = _used(
        frequencies_hz, max(_SLOWEST_HZ, 1.5 * frequencies_hz[1]), top_hz, heart_hz, 2 * frequencies_hz[1]
    )
    frequencies_hz = frequencies_hz[used]
    bins, peaks = len(frequencies_hz), int((frequencies_hz[1:-1] < min(FASTEST_HZ, heart_hz or 1)).sum())
    if bins < 4 or not peaks:
        return None
    spectra = power(np.fft.rfft(_tapering(count) @ signals, axis=0))[used].T + 1e-200
    # Whittle's likelihood, with one level for all bins or another for three of them.
    flat = spectra[:, None, :] * (frequencies_hz / np.exp(np.log(frequencies_hz).mean())) ** _TILTS
    total = flat.sum(axis=2, keepdims=True)
    swing = flat[:, :, :peaks] + flat[:, :, 1 : peaks + 1] + flat[:, :, 2 : peaks + 2]
    rest = np.maximum(total - swing, 1e-9 * total)
    without = -bins * np.log(total / bins)
    split = -3 * np.log(swing / 3) - (bins - 3) * np.log(rest / (bins - 3))
    by_tilt = np.where(swing * bins > 3 * total, split, without)
    scores = by_tilt[:, :_USUAL_TILTS].max(axis=1)
    evidence = scores.max(axis=1) - without[:, :_USUAL_TILTS].max(axis=(1, 2))
    near = scores.argmax(axis=1)[:, None] + np.arange(3)
    powers = spectra[np.arange(len(spectra))[:, None], near]
    rates_hz = (powers * frequencies_hz[near]).sum(axis=1) / powers.sum(axis=1)
    if count < _SHORT_S * BREATH_RATE_HZ:
        sine_evidence, sines_hz = _best_sines(signals, heart_hz, top_hz)
        rates_hz = np.where(sine_evidence > evidence, sines_hz, rates_hz)
        evidence = np.maximum(evidence, sine_evidence)
    strict = by_tilt.max(axis=(1, 2)) - without.max(axis=(1, 2))
    is_real = ~_only_bends(signals, rates_hz)
    return Swings(evidence * is_real, strict * is_real, rates_hz, 2 * np.sqrt(powers.sum(axis=1)) / count)


def _only_bends(signals: Floats, rates_hz: Floats) -> NDArray[np.bool_]:
    """A drift that bends leaks into the slowest rates. Unlike a breath, a smooth curve takes it off."""
    count = len(signals)
    if rates_hz.min() * count > _FEW_BREATHS * BREATH_RATE_HZ:
        return np.zeros(len(rates_hz), bool)
    probes = np.exp(np.outer(np.arange(count), rates_hz) * (2j * np.pi / BREATH_RATE_HZ))
    whole, left = (
        np.abs((probes * (_tapering(count, degree) @ signals)).sum(axis=0))
        for degree in (1, 1 + count // (_BEND_S * BREATH_RATE_HZ))
    )
    return np.asarray(left < _LEAST_LEFT * whole)


def _best_sines(signals: Floats, heart_hz: float | None, top_hz: float) -> tuple[Floats, Floats]:
    """Two breaths fill too much of a spectrum to stand out in it, but they are close to one sine."""
    frequencies_hz, cosines, sines = _cosine_transform(len(signals))
    used = _used(frequencies_hz, 0, top_hz, heart_hz, 3 * frequencies_hz[1])
    tilts = (frequencies_hz[used] / np.exp(np.log(frequencies_hz[used]).mean())) ** _TILTS[:_USUAL_TILTS]
    terms, (first, second) = cosines[used] @ signals, sines[:, top_hz > _SINES_HZ][:, :, used]
    aa, ab, bb = ((product @ tilts.T).T[:, :, None] for product in (first**2, first * second, second**2))
    a, b = (each @ (tilts[:, :, None] * terms) for each in (first, second))
    total = tilts @ terms**2 + 1e-200
    rest = total[:, None, :] - (bb * a * a - 2 * ab * a * b + aa * b * b) / (aa * bb - ab * ab)
    least = np.maximum(rest.min(axis=0), 1e-9 * total.min(axis=0))
    return (len(terms) - 3) / 2 * np.log(total.min(axis=0) / least.min(axis=0)), _SINES_HZ[
        least.argmin(axis=0)
    ]


def _used(
    frequencies_hz: Floats, lowest_hz: float, top_hz: float, heart_hz: float | None, near_hz: float
) -> NDArray[np.bool_]:
    used = (frequencies_hz > lowest_hz) & (frequencies_hz < min(top_hz, _TOP_HZ))
    return used & (np.abs(frequencies_hz - heart_hz) > near_hz) if heart_hz else used


@lru_cache(maxsize=64)
def _tapering(count: int, degree: int = 1) -> Floats:
    """The matrix that takes off a polynomial and fades both ends."""
    curve = np.linalg.qr(np.vander(np.linspace(-1, 1, count), degree + 1))[0]
    fade = np.sin(np.pi * (np.arange(count) + 0.5) / count)
    return np.asarray(fade[:, None] * (np.eye(count) - curve @ curve.T))


@lru_cache(maxsize=_SHORT_S)
def _cosine_transform(count: int) -> tuple[Floats, Floats, Floats]:
    """Its frequencies, its matrix, and the trial sines through it. It needs no taper, even for a drift."""
    times_s = (np.arange(count) + 0.5) / BREATH_RATE_HZ
    frequencies_hz = np.arange(count) * BREATH_RATE_HZ / (2 * count)
    cosines = np.cos(2 * np.pi * np.outer(frequencies_hz, times_s))
    angles = 2 * np.pi * np.outer(_SINES_HZ, times_s)
    return frequencies_hz, cosines, np.array([np.cos(angles), np.sin(angles)]) @ cosines.T
