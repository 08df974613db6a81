"""The recent signal, whitened, so that noise of any colour looks the same to all that follows."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from bcgtui_sdk.data import Floats
from bcgtui_sdk.dsp import butterworth

RATE_HZ = 100
WINDOW_S = 19
FFT_SIZE = 2048

# No band is narrower than the spacing of a heart's harmonics, or whitening would erase the rhythm.
_BAND_CENTRES_HZ = (1.0, 2.5, 4.0, 6.0, 8.0, 10.5, 13.5, 17.0, 21.0, 26.0, 32.0, 40.0)
_LOWEST_HZ = 0.7
_HIGHEST_HZ = 42.0
_ENVELOPE_LOW_HZ = 7.0
_ENVELOPE_HZ = 12.0
_FLOOR = 1e-5
_STEP = 10
_LOUDNESS_STEPS = 9
_POWER = 0.5
_EDGE = np.sin(np.linspace(0, np.pi / 2, 14)[1:-1]) ** 2


class Views:
    """Two views of each channel: its wave, which a bed needs, and its envelope, which a chest needs."""

    def __init__(self) -> None:
        self._wave = butterworth(_LOWEST_HZ, None, RATE_HZ, order=4)
        self._fast = butterworth(_ENVELOPE_LOW_HZ, None, RATE_HZ, order=6)
        self._envelope = butterworth(_LOWEST_HZ, _ENVELOPE_HZ, RATE_HZ)

    def process(self, samples: Floats) -> Floats:
        """A column for each channel's wave, and then one for each channel's envelope."""
        wave = self._wave.process(samples)
        return np.hstack([wave, self._envelope.process(np.abs(self._fast.process(wave)))])


@lru_cache(maxsize=4)
def bands(size: int) -> tuple[Floats, Floats]:
    """Matrices that average a spectrum into overlapping bands, and that spread bands over a spectrum."""
    frequencies_hz = np.fft.rfftfreq(size, 1 / RATE_HZ)
    spread = np.array(
        [np.interp(frequencies_hz, _BAND_CENTRES_HZ, row) for row in np.eye(len(_BAND_CENTRES_HZ))]
    )
    inside = spread * ((frequencies_hz > _LOWEST_HZ) & (frequencies_hz < _HIGHEST_HZ))
    return np.ascontiguousarray((inside / inside.sum(axis=1, keepdims=True)).T), spread


@lru_cache(maxsize=16)
def pass_bands(channel_count: int, source_rate_hz: float) -> Floats:
    """For each view, the part of the spectrum that can hold a heartbeat."""
    frequencies_hz = np.fft.rfftfreq(FFT_SIZE, 1 / RATE_HZ)
    tops_hz = np.repeat([min(_HIGHEST_HZ, 0.45 * source_rate_hz), _ENVELOPE_HZ], channel_count)[:, None]
    rise = np.clip((frequencies_hz - 0.4) / 0.4, 0, 1)
    return np.asarray(rise * np.clip((1 - frequencies_hz / tops_hz) * 5, 0, 1))


def power(spectrum: np.ndarray) -> Floats:
    return np.asarray(spectrum.real**2 + spectrum.imag**2)


class Window:
    """Up to `WINDOW_S` of the views, a row each. Every band of every view has about the same power."""

    def __init__(self, views: Floats, passed: Floats) -> None:
        from scipy.fft import irfft, rfft
        from scipy.ndimage import uniform_filter1d

        average, spread = bands(FFT_SIZE)
        self.length = length = len(views)
        padded = np.zeros((views.shape[1], FFT_SIZE))
        padded[:, :length] = views.T
        padded[:, : len(_EDGE)] *= _EDGE
        padded[:, length - len(_EDGE) : length] *= _EDGE[::-1]
        spectrum = rfft(padded)
        levels = power(spectrum) @ average
        loudest = levels[: len(levels) // 2].max(axis=1, keepdims=True)
        levels += _FLOOR * np.vstack([loudest, loudest]) + 1e-200
        spectrum *= passed / np.sqrt(levels @ spread)
        white = irfft(spectrum)
        steps = white[:, :length].reshape(len(white), -1, _STEP)
        # A burst is turned down to the usual loudness, or it would outvote many beats.
        loudness = uniform_filter1d(np.einsum("vst,vst->vs", steps, steps), _LOUDNESS_STEPS, mode="reflect")
        usual = np.sort(loudness)[:, loudness.shape[1] // 2, None] + 1e-12
        steps *= (np.maximum(loudness / usual, 1) ** -_POWER / np.sqrt(usual))[:, :, None]
        white[:, length:] = 0
        self.white: Floats = white
        self.spectrum = rfft(white)
        self.levels: Floats = power(self.spectrum) @ average / length
        """The power of one sample, for each view and band."""
