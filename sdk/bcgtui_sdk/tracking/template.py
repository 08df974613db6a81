"""The mean beat of a window, as a matched filter."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bcgtui_sdk import loops
from bcgtui_sdk.compiling import compiled, inner
from bcgtui_sdk.data import Floats
from bcgtui_sdk.tracking.chain import SHORTEST_SAMPLES, Pace
from bcgtui_sdk.tracking.spectra import bands
from bcgtui_sdk.tracking.window import Window

CLEAN = 0.9
"""A band that the beats explain has less noise than its power says. Not 1, or one band would be all."""

_LONGEST_TEMPLATE_SAMPLES, _TEMPLATE_FFT = 70, 128  # A beat has died away by then.
# A band counts as far as its mean beat exceeds this many times what averaging leaves of noise.
_CHANCE = 1.2
_SMEAR = 0.01  # The share of the loudest band that cutting the beat out leaks into the others.
_WAVE_SAMPLES = 4  # One wave reaches this far to each side.
_WAVE_TAPER = np.hanning(2 * _WAVE_SAMPLES + 3)[1:-1]
_WAVE_MOMENT = _WAVE_TAPER * np.arange(-_WAVE_SAMPLES, _WAVE_SAMPLES + 1)
_PULL_SAMPLES = 0.1  # One interval takes the whole step, so it is at most a millisecond.


@dataclass(eq=False)
class Template:
    """The mean beat of each view, as a matched filter."""

    mean: Floats
    """A row for each view, with the beat's time in the middle."""
    count: float
    """How many beats the mean is worth."""
    kernel: Floats
    lead: int
    """How far into the kernel a beat's time lies."""
    centre: int
    """How far after a beat's time its energy peaks."""
    pull: float
    """A small step towards the nearest wave. Without it, a beat's time wanders off over the hours."""
    shares: Floats
    """For each channel: its part in the match."""
    quality: Floats
    """For each channel: how much of it the beats explain, in the bands that count."""
    energy: float
    """What one beat explains of all views together."""
    self_match_bias: float
    """What a beat adds to its own match by being in the mean. That is no evidence."""


def learn(window: Window, mean: Floats, own_share: float, pace: Pace) -> Template:
    """Cut the beat out of the mean, and weigh each band of each view by how well it repeats."""
    length = max(SHORTEST_SAMPLES, 0.95 * min(pace.periods) * (1 - 1.5 * pace.spread))
    tapers = _tapers(int(min(_LONGEST_TEMPLATE_SAMPLES, length)))
    return Template(mean, 1 / own_share, *_learn(mean, window.levels, own_share, *tapers, *_transform()))


@compiled
def _learn(
    mean: Floats,
    levels: Floats,
    own_share: float,
    taper: Floats,
    pointed: Floats,
    waves: Floats,
    average: Floats,
    spread: Floats,
    widths: Floats,
) -> tuple[Floats, int, int, float, Floats, Floats, float, float]:
    """Give the fields of a template, from its kernel on."""
    start, peak, pull = _locate(mean, pointed)
    spectra, powers = np.zeros((len(mean), waves.shape[1])), np.zeros((len(mean), len(widths)))
    squares, kernel = np.zeros(waves.shape[1]), np.zeros((len(mean), len(taper)))
    for view in range(len(mean)):
        for at in range(len(taper)):
            loops.add_scaled(spectra[view], waves[at], mean[view, start + at] * taper[at])
        for at in range(len(squares)):
            squares[at] = spectra[view, at] * spectra[view, at]
        for band in range(len(widths)):
            powers[view, band] = loops.dot(squares, average[band])
    gains, shares, quality, energy, counted = _weigh_bands(
        powers, levels, loops.dot(taper, taper), own_share, widths
    )
    for view in range(len(mean)):
        passed = np.zeros(len(squares))
        for band in range(len(widths)):
            loops.add_scaled(passed, spread[band], gains[view, band])
        for at in range(len(passed)):
            passed[at] *= spectra[view, at]
        for at in range(len(taper)):
            kernel[view, at] = loops.dot(passed, waves[at]) * taper[at]
    middle = mean.shape[1] // 2
    return kernel, middle - start, peak - middle, pull, shares, quality, energy, own_share * counted


@inner
def _locate(mean: Floats, pointed: Floats) -> tuple[int, int, float]:
    """Give where the beat starts in the mean, where its energy peaks, and its pull."""
    energy = np.zeros(mean.shape[1])
    for view in range(len(mean)):
        for at in range(len(energy)):
            energy[at] += mean[view, at] * mean[view, at]
    held = np.zeros(len(energy) - len(pointed) + 1)
    loops.add_slid(held, energy, pointed)
    start = loops.argmax(held)
    wave = energy[len(energy) // 2 - _WAVE_SAMPLES :]
    offset = loops.dot(_WAVE_MOMENT, wave) / (loops.dot(_WAVE_TAPER, wave) + 1e-60)
    peak = start + loops.argmax(energy[start : start + len(pointed)])
    return start, peak, _PULL_SAMPLES * max(-1.0, min(1.0, offset))


@inner
def _weigh_bands(
    powers: Floats, levels: Floats, samples: float, own_share: float, widths: Floats
) -> tuple[Floats, Floats, Floats, float, float]:
    """Hold the power of the mean beat against that of so many samples of the signal, for each view and band.

    Give the gains, each channel's share and quality, the energy, and the power that the gains let through.
    """
    count = len(powers) // 2
    gains, shares, quality = np.zeros((len(powers), len(widths))), np.zeros(count), np.zeros(count)
    energy = all_counted = all_found = 0.0
    for view in range(len(powers)):
        # Bands outside the pass band hold only what cutting the beat out has smeared into them.
        smear = _SMEAR * (loops.highest(levels[view]) * samples + 1e-30)
        counted, found = 0.0, 1e-60
        for band in range(len(widths)):
            whole = levels[view, band] * samples + 1e-30
            kept = powers[view, band] / (whole + smear) + 1e-30
            explained = min(max((kept - own_share) / (1 - own_share), 0.0), 1.0)
            gains[view, band] = (max(1 - _CHANCE * own_share / kept, 0.0) + 1e-3) / (1 - CLEAN * explained)
            counted += gains[view, band] * whole * widths[band]
            found += gains[view, band] * whole * explained * widths[band]
            energy += max(explained - own_share, 0.0) * whole * widths[band]
        shares[view % count] += found
        quality[view % count] = max(quality[view % count], found / counted)
        all_counted, all_found = all_counted + counted, all_found + found
    for channel in range(count):
        shares[channel] /= all_found
    return gains, shares, quality, energy, all_counted


@lru_cache(maxsize=_LONGEST_TEMPLATE_SAMPLES)
def _tapers(length: int) -> tuple[Floats, Floats]:
    flat = np.minimum(1, 3 * np.sin(np.pi * (np.arange(length) + 0.5) / length))
    return flat, flat + 0.2 * np.hanning(length)


@lru_cache(maxsize=1)
def _transform() -> tuple[Floats, Floats, Floats, Floats]:
    """Give a Fourier transform as a matrix, which is faster for so few samples. Sines follow the cosines.

    Also give `bands` for such a spectrum, with the scale of the way back, and the width of each band.
    """
    average, spread = bands(_TEMPLATE_FFT)
    bins = np.arange(average.shape[1])
    angles = 2 * np.pi * np.outer(np.arange(_LONGEST_TEMPLATE_SAMPLES), bins) / _TEMPLATE_FFT
    # The first and the last bin have no mirror image.
    back = spread * np.where((bins == 0) | (bins == bins[-1]), 1, 2) / _TEMPLATE_FFT
    waves, widths = np.hstack([np.cos(angles), np.sin(angles)]), spread.sum(axis=1) * 2 / _TEMPLATE_FFT
    return waves, np.hstack([average, average]), np.hstack([back, back]), widths
