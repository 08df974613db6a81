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

RATE_HZ = 100
"""The rate of the samples that presence and the trackers work on."""
WINDOW_S = 19  # Enough beats for a clean template, and a second to spare in the transform.
FFT_SIZE = 2048
STEP_SAMPLES = 10
"""Loudness is measured in steps of this length."""

# No band is narrower than the spacing of a heart's harmonics, or whitening would erase the rhythm.
_BAND_CENTRES_HZ = (1.0, 2.5, 4.0, 6.0, 8.0, 10.5, 13.5, 17.0, 21.0, 26.0, 32.0, 40.0)
_LOWEST_HZ, _HIGHEST_HZ = 0.7, 42.0  # Above breathing, and below mains hum.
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

_HIGHEST_BIN = round(_HIGHEST_HZ * FFT_SIZE / RATE_HZ)
_TREMOR_BIN = round(2.7 * FFT_SIZE / RATE_HZ)  # A slower line may be the heart's own first harmonic.
_TREMOR_WIDTH, _TREMOR_REACH_BINS = 0.07, 6  # How far a tremor wanders: as a share, and at least.
_TREMOR_POWER = 15.0  # A line with this many times the power of any other is not one of a heart's.
# Most signals fall with frequency, so lines are compared with the slow ones turned down.
_TILT = np.minimum(np.arange(FFT_SIZE // 2 + 1.0), 3 * _TREMOR_BIN) ** 2
_HUM_LEAK = 3e-3  # Of the power above the highest band.
# Two rows that give the mean power below that edge, and the power above it if it were spread over all.
_IS_USEFUL = np.arange(len(_TILT)) < _HIGHEST_BIN
_USEFUL_AND_HUM = np.array([_IS_USEFUL / _HIGHEST_BIN, ~_IS_USEFUL / len(_TILT)])


class Views:
    """Two views of each channel: its wave, which a bed needs, and its envelope, which a chest needs."""

    def __init__(self) -> None:
        self._wave = butterworth(_LOWEST_HZ, None, RATE_HZ, order=4)
        self._fast = butterworth(_ENVELOPE_LOW_HZ, _HIGHEST_HZ, RATE_HZ, order=6)
        self._envelope = butterworth(_LOWEST_HZ, _ENVELOPE_HZ, RATE_HZ)

    def process(self, samples: Floats) -> Floats:
        """Give a column for each channel's wave, and then one for each channel's envelope."""
        wave = self._wave.process(samples)
        return np.hstack([wave, self._envelope.process(np.abs(self._fast.process(wave)))])


class Window:
    """Up to `WINDOW_S` of the views, a row each. Every band of every view has about the same power."""

    def __init__(self, views: Floats, passed: Floats) -> None:
        from scipy.fft import irfft, rfft

        average, spread = bands(FFT_SIZE)
        self.length = length = len(views)
        self.views, count = views, views.shape[1] // 2
        padded = np.zeros((views.shape[1], FFT_SIZE))
        padded[:, :length] = views.T
        padded[:, : len(_FADE)] *= _FADE
        padded[:, length - len(_FADE) : length] *= _FADE[::-1]
        spectrum = rfft(padded)
        has_tones = _turn_down_tones(spectrum, powers := power(spectrum))
        waves = (irfft(spectrum[:count]) if has_tones else padded[:count])[:, :length]
        powers = power(spectrum) if has_tones else powers
        gains = passed * np.exp(_log_gains(powers @ average) @ spread)
        white = irfft(_scale(spectrum, np.sqrt(gains)))
        white[:, length:] = 0
        is_there = views[STEP_SAMPLES // 2 :: STEP_SAMPLES, :count].T != 0
        self.weights = _turn_down_bursts(white, np.ascontiguousarray(is_there))
        """For each channel and step: how much of a beat is left there."""
        self.steadied = waves * self.weights.repeat(STEP_SAMPLES, axis=1)
        """The waves with their bursts turned down. Whitening would put bumps in their spectrum."""
        spectrum = rfft(white)
        # Bursts have a colour of their own, so the bands are levelled again without them.
        wanted = (powers * gains) @ average
        _scale(spectrum, np.sqrt(length * wanted / (power(spectrum) @ average + 1e-30)) @ spread)
        self.spectrum: NDArray[np.complex128] = spectrum
        self.white: Floats = irfft(spectrum)
        self.levels: Floats = power(spectrum) @ average / length
        """The power of one sample, for each view and band."""

    def match(self, kernel: Floats, lead: int) -> Floats:
        """Slide a kernel along all views and their padding. Its sample `lead` gives the time of a match."""
        return _match(self.white, kernel, lead)


@compiled
def _match(white: Floats, kernel: Floats, lead: int) -> Floats:
    match, ring = np.zeros(FFT_SIZE), np.zeros(FFT_SIZE + kernel.shape[1])
    for view in range(len(white)):
        for at in range(len(ring)):
            ring[at] = white[view, (at - lead) & (FFT_SIZE - 1)]
        loops.add_slid(match, ring, kernel[view])
    return match


@compiled
def _log_gains(levels: Floats) -> Floats:
    """Give the logarithm of the power gain that levels each band of each view."""
    count, found = len(levels) // 2, np.zeros((len(levels), levels.shape[1]))
    for view in range(len(levels)):
        floor = _FLOORS[view // count] * loops.highest(levels[view % count])
        for band in range(levels.shape[1]):
            found[view, band] = -math.log(levels[view, band] + floor + 1e-200)
    return found


@compiled
def _scale(spectra: NDArray[np.complex128], gains: Floats) -> NDArray[np.complex128]:
    """Multiply in place. numpy would first make the gains complex."""
    for view in range(len(spectra)):
        for at in range(spectra.shape[1]):
            value, gain = spectra[view, at], gains[view, at]
            spectra[view, at] = complex(value.real * gain, value.imag * gain)
    return spectra


def _turn_down_tones(spectra: NDArray[np.complex128], powers: Floats) -> bool:
    """Keep tremor and hum from passing for a rhythm, or from hiding one. Say whether there were any."""
    powers = powers[: len(powers) // 2]
    found = False
    for spectrum, row in zip(spectra, powers * _TILT, strict=False):
        is_tremor, top, reach = _highest_line(row)
        if is_tremor:
            found, line = True, slice(top - reach, top + reach + 1)
            spectrum[line] *= np.sqrt(
                np.minimum(1, np.median(row[top - 2 * reach : top + 2 * reach]) / row[line])
            )
    # Resampling leaves faint copies of a loud hum all over the spectrum. Noise of their size hides them.
    useful, hum = _USEFUL_AND_HUM @ powers.T
    if (hum > useful).any():
        spectra += np.sqrt(_HUM_LEAK * np.tile(hum, 2))[:, None] * _noise()
        return True
    return found


@compiled
def _highest_line(powers: Floats) -> tuple[bool, int, int]:
    """Say whether the highest line is a tremor. Give its bin, and how far it reaches to each side."""
    top = _TREMOR_BIN + loops.argmax(powers[_TREMOR_BIN:_HIGHEST_BIN])
    reach = max(_TREMOR_REACH_BINS, round(_TREMOR_WIDTH * top))
    below, above = powers[_TREMOR_BIN // 2 : top - reach], powers[top + reach + 1 :]
    return powers[top] > _TREMOR_POWER * max(loops.highest(below), loops.highest(above)), top, reach


@lru_cache(maxsize=1)
def _noise() -> NDArray[np.complex128]:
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


@lru_cache(maxsize=4)
def bands(size: int) -> tuple[Floats, Floats]:
    """Give matrices that average a spectrum into overlapping bands, and that spread bands over a spectrum."""
    frequencies_hz = np.fft.rfftfreq(size, 1 / RATE_HZ)
    spread = np.array(
        [np.interp(frequencies_hz, _BAND_CENTRES_HZ, row) for row in np.eye(len(_BAND_CENTRES_HZ))]
    )
    inside = spread * ((frequencies_hz > _LOWEST_HZ) & (frequencies_hz < _HIGHEST_HZ))
    return np.ascontiguousarray((inside / inside.sum(axis=1, keepdims=True)).T), spread


def pass_bands(channel_count: int, source_rate_hz: float) -> Floats:
    """Give, for each view, the power gain that keeps the part of the spectrum that can hold a heartbeat."""
    frequencies_hz = np.fft.rfftfreq(FFT_SIZE, 1 / RATE_HZ)
    tops_hz = np.repeat([min(_HIGHEST_HZ, 0.45 * source_rate_hz), _ENVELOPE_HZ], channel_count)[:, None]
    rise = np.clip((frequencies_hz - 0.4) / 0.4, 0, 1)
    return np.asarray(np.square(rise * np.clip((1 - frequencies_hz / tops_hz) * 5, 0, 1)))


def power(spectrum: NDArray[np.complex128]) -> Floats:
    """Give the squared size of each value."""
    return _power(spectrum.ravel()).reshape(spectrum.shape)


@compiled
def _power(spectrum: NDArray[np.complex128]) -> Floats:
    powers = np.zeros(len(spectrum))
    for at in range(len(spectrum)):
        powers[at] = spectrum[at].real * spectrum[at].real + spectrum[at].imag * spectrum[at].imag
    return powers
