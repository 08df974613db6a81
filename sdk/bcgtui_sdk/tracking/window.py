"""The recent signal, whitened, so that noise of any colour looks the same to all that follows."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk import loops
from bcgtui_sdk.compiling import compiled
from bcgtui_sdk.data import Floats
from bcgtui_sdk.dsp import butterworth
from bcgtui_sdk.tracking.spectra import (
    FFT_SIZE,
    HIGHEST_HZ,
    LOWEST_HZ,
    RATE_HZ,
    Spectra,
    into_bands,
    over_bins,
    power,
    scale,
)

WINDOW_S = 19  # Enough beats for a clean template, and a second to spare in the transform.
STEP_SAMPLES = 10
"""Loudness is measured in steps of this length."""

_ENVELOPE_LOW_HZ = 7.0  # Heart sounds lie above this.
_ENVELOPE_HZ = 12.0  # Their envelope changes no faster.
# Of a channel's loudest band, for the wave and the envelope. Less power may be a leak, and is not raised.
_FLOORS = (1e-5, 1e-4)
_FADE = np.sin(np.linspace(0, np.pi / 2, 14)[1:-1]) ** 2  # A cut end would look like a beat.

_LOUDNESS_TAPS = np.full(9, 1 / 9)  # Loudness is taken over these steps, which is about one heartbeat.
_QUIET_SHARE = 0.25  # The quiet level is the one that this share of the window stays under.
# Of the mean loudness. Between clean beats there is next to nothing, and each would count as a burst.
_LEAST_QUIET = 0.05
_TURN_DOWN = 0.75  # An exponent. With 1, a strong beat would lose as much as a burst of noise.

_HIGHEST_BIN = round(HIGHEST_HZ * FFT_SIZE / RATE_HZ)
_TREMOR_BIN = round(2.7 * FFT_SIZE / RATE_HZ)  # A slower line may be the heart's own first harmonic.
_TREMOR_WIDTH, _TREMOR_REACH_BINS = 0.07, 6  # How far a tremor wanders: as a share, and at least.
_TREMOR_POWER = 15.0  # A line with this many times the power of any other is not one of a heart's.
# Most signals fall with frequency, so lines are compared with the slow ones turned down.
_TILT = np.minimum(np.arange(FFT_SIZE // 2 + 1.0), 3 * _TREMOR_BIN) ** 2
_HUM_LEAK = 3e-3  # Of the power above the highest band.


class Views:
    """Two views of each channel: its wave, which a bed needs, and its envelope, which a chest needs."""

    def __init__(self) -> None:
        self._wave = butterworth(LOWEST_HZ, None, RATE_HZ, order=4)
        self._fast = butterworth(_ENVELOPE_LOW_HZ, HIGHEST_HZ, RATE_HZ, order=6)
        self._envelope = butterworth(LOWEST_HZ, _ENVELOPE_HZ, RATE_HZ)

    def process(self, samples: Floats) -> Floats:
        """Give a column for each channel's wave, and then one for each channel's envelope."""
        wave = self._wave.process(samples)
        return np.hstack([wave, self._envelope.process(np.abs(self._fast.process(wave)))])


class Window:
    """Up to `WINDOW_S` of the views, a row each. Every band of every view has about the same power."""

    def __init__(self, views: Floats, passed: Floats) -> None:
        from scipy.fft import irfft, rfft

        self.length = length = len(views)
        self.views, count = views, views.shape[1] // 2
        padded, is_there = _pad(np.ascontiguousarray(views), FFT_SIZE)
        spectrum = rfft(padded)
        has_tones = _turn_down_tones(spectrum, powers := power(spectrum))
        waves = (irfft(spectrum[:count]) if has_tones else padded[:count])[:, :length]
        powers = power(spectrum) if has_tones else powers
        gains = passed * np.exp(over_bins(_log_gains(into_bands(powers))))
        wanted = into_bands(power(scale(spectrum, gains)))
        white = irfft(spectrum)
        white[:, length:] = 0
        self.weights = _turn_down_bursts(white, is_there)
        """For each channel and step: how much of a beat is left there."""
        self.steadied = waves * self.weights.repeat(STEP_SAMPLES, axis=1)
        """The waves with their bursts turned down. Whitening would put bumps in their spectrum."""
        spectrum = rfft(white)
        # Bursts have a colour of their own, so the bands are levelled again without them.
        scale(spectrum, over_bins(np.sqrt(length * wanted / (into_bands(power(spectrum)) + 1e-30))))
        self.spectrum: Spectra = spectrum
        self.white: Floats = irfft(spectrum)
        self.levels = into_bands(power(spectrum)) / length
        """The power of one sample, for each view and band."""

    def match(self, kernel: Floats, lead: int) -> Floats:
        """Slide a kernel along all views and their padding. Its sample `lead` gives the time of a match."""
        return _match(self.white, kernel, lead)


@compiled
def _pad(views: Floats, size: int) -> tuple[Floats, NDArray[np.bool_]]:
    """Give a row for each view, faded at both ends. Also say, for each wave and step, that it is no hole."""
    length, count = views.shape
    padded, is_there = np.zeros((count, size)), np.zeros((count // 2, length // STEP_SAMPLES), np.bool_)
    for view in range(count):
        for at in range(length):
            padded[view, at] = views[at, view]
        for at in range(len(_FADE)):
            padded[view, at] *= _FADE[at]
            padded[view, length - 1 - at] *= _FADE[at]
    for view in range(len(is_there)):
        for step in range(is_there.shape[1]):
            is_there[view, step] = views[step * STEP_SAMPLES + STEP_SAMPLES // 2, view] != 0
    return padded, is_there


@compiled
def _match(white: Floats, kernel: Floats, lead: int) -> Floats:
    size = white.shape[1]
    match, first = np.zeros(size), -lead % size
    for view in range(len(white)):
        ring, done = np.zeros(size + kernel.shape[1]), size - first
        loops.add_scaled(ring[:done], white[view, first:], 1.0)
        for at in range(done, len(ring), size):
            loops.add_scaled(ring[at : at + size], white[view], 1.0)
        loops.add_slid(match, ring, kernel[view])
    return match


@compiled
def _log_gains(levels: Floats) -> Floats:
    """Give the logarithm of the gain that levels each band of each view."""
    count, found = len(levels) // 2, np.zeros((len(levels), levels.shape[1]))
    for view in range(len(levels)):
        floor = _FLOORS[view // count] * loops.highest(levels[view % count])
        for band in range(levels.shape[1]):
            found[view, band] = -0.5 * math.log(levels[view, band] + floor + 1e-200)
    return found


def _turn_down_tones(spectra: Spectra, powers: Floats) -> bool:
    """Keep tremor and hum from passing for a rhythm, or from hiding one. Say whether there were any."""
    has_tremor, has_hum, hums = False, False, []
    for channel in range(len(powers) // 2):
        is_tremor, top, reach, useful, hum = _find_tones(powers[channel])
        if is_tremor:
            row, line = powers[channel] * _TILT, slice(top - reach, top + reach + 1)
            usual = np.median(row[top - 2 * reach : top + 2 * reach])
            spectra[channel, line] *= np.sqrt(np.minimum(1, usual / row[line]))
        has_tremor, has_hum = has_tremor or is_tremor, has_hum or hum > useful
        hums.append(hum)
    # Resampling leaves faint copies of a loud hum all over the spectrum. Noise of their size hides them.
    if has_hum:
        spectra += np.sqrt(_HUM_LEAK * np.tile(hums, 2))[:, None] * _noise()
    return has_tremor or has_hum


@compiled
def _find_tones(powers: Floats) -> tuple[bool, int, int, float, float]:
    """Say whether the highest line is a tremor. Give its bin, and how far it reaches to each side.

    Also give the mean power up to the highest band, and the power above it if it were spread over all.
    """
    tilted = np.zeros(len(powers))
    for at in range(len(powers)):
        tilted[at] = powers[at] * _TILT[at]
    top = _TREMOR_BIN + loops.argmax(tilted[_TREMOR_BIN:_HIGHEST_BIN])
    reach = max(_TREMOR_REACH_BINS, round(_TREMOR_WIDTH * top))
    below, above = tilted[_TREMOR_BIN // 2 : top - reach], tilted[top + reach + 1 :]
    is_tremor = tilted[top] > _TREMOR_POWER * max(loops.highest(below), loops.highest(above))
    useful, hum = loops.total(powers[:_HIGHEST_BIN]), loops.total(powers[_HIGHEST_BIN:])
    return is_tremor, top, reach, useful / _HIGHEST_BIN, hum / len(powers)


@lru_cache(maxsize=1)
def _noise() -> Spectra:
    return np.asarray(np.random.default_rng(0).normal(0, 0.5**0.5, FFT_SIZE + 2).view(complex))


def _turn_down_bursts(white: Floats, is_there: NDArray[np.bool_]) -> Floats:
    """Weigh each moment by its channel's quietness, or a twitch or a breath would outvote many beats."""
    waves = white[: len(is_there), : is_there.shape[1] * STEP_SAMPLES].reshape(*is_there.shape, STEP_SAMPLES)
    loudness = loops.smooth(np.vecdot(waves, waves), _LOUDNESS_TAPS)
    rising = np.where(is_there, loudness, np.inf)
    rising.sort()
    return _weigh_steps(white, is_there, loudness, rising)


@compiled
def _weigh_steps(white: Floats, is_there: NDArray[np.bool_], loudness: Floats, rising: Floats) -> Floats:
    """Scale both views of each channel in place, and give the weights. `rising` is the sorted loudness."""
    channel_count, step_count = is_there.shape
    weights = np.zeros((channel_count, step_count))
    for channel in range(channel_count):
        count = 0
        for step in range(step_count):
            count += is_there[channel, step]
        least = _LEAST_QUIET * loops.total(loudness[channel]) / step_count
        quiet = max(rising[channel, int(count * _QUIET_SHARE)], least) + 1e-30
        for step in range(step_count):
            if is_there[channel, step]:
                weights[channel, step] = max(loudness[channel, step] / quiet, 1.0) ** -_TURN_DOWN
            for at in range(step * STEP_SAMPLES, (step + 1) * STEP_SAMPLES):
                white[channel, at] *= weights[channel, step]
                white[channel_count + channel, at] *= weights[channel, step]
    return weights


def pass_bands(channel_count: int, source_rate_hz: float) -> Floats:
    """Give, for each view, the gain that keeps the part of the spectrum that can hold a heartbeat."""
    frequencies_hz = np.fft.rfftfreq(FFT_SIZE, 1 / RATE_HZ)
    tops_hz = np.repeat([min(HIGHEST_HZ, 0.45 * source_rate_hz), _ENVELOPE_HZ], channel_count)[:, None]
    rise = np.clip((frequencies_hz - 0.4) / 0.4, 0, 1)
    return np.asarray(rise * np.clip((1 - frequencies_hz / tops_hz) * 5, 0, 1))
