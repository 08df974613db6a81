"""The method of Sadek et al.: each maximum of the level-4 smooth of a wavelet analysis is a beat."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bcgtui_headrest.preparation import RATE_HZ, MovementRemover, PreparationOptions, band_pass_taps
from bcgtui_sdk import Detection, Detector, Floats, UsageError, option
from bcgtui_sdk.dsp import Fir, History, local_maxima, peak_offset

# The level-4 smooth reaches 4.5 s each way, but beyond 2 s its taps are below 0.02% of the middle one.
_REACH = 2 * RATE_HZ


@dataclass(frozen=True)
class ModwtOptions(PreparationOptions):
    wavelet: str = option("sym8", "An orthogonal wavelet, by its name in PyWavelets")
    level: int = option(
        4, "Level of the smooth: 4 keeps up to about 1.6 Hz, 3 twice that", minimum=2, maximum=4
    )


def smooth_taps(wavelet: str, level: int) -> Floats:
    """The one zero-phase filter that gives the smooth of a MODWT multiresolution analysis."""
    import pywt

    if wavelet not in pywt.wavelist(kind="discrete") or not pywt.Wavelet(wavelet).orthogonal:
        raise UsageError(f"Option 'wavelet' cannot be {wavelet!r}. Give an orthogonal one, such as sym8.")
    scaling = np.array(pywt.Wavelet(wavelet).dec_lo) / np.sqrt(2)
    analysis = np.ones(1)
    for step in 2 ** np.arange(level):
        spread = np.zeros((len(scaling) - 1) * step + 1)
        spread[::step] = scaling
        analysis = np.convolve(analysis, spread)
    return np.convolve(analysis, analysis[::-1])


@lru_cache(maxsize=8)
def _taps(options: ModwtOptions) -> Floats:
    return band_pass_taps(options, _REACH, smooth_taps(options.wavelet, options.level))


class Modwt(Detector):
    """Maxima of a wavelet smooth (Sadek et al.)."""

    name = "modwt"
    options_class = ModwtOptions
    options: ModwtOptions
    rates_hz = (RATE_HZ,)
    latency_s = (_REACH + 3) / RATE_HZ

    def reset(self) -> None:
        self._filter = Fir(_taps(self.options))
        self._movements = MovementRemover(self.options, self.latency_s)
        self._smooth = History(2)
        self._first: float | None = None
        self._last = 0.0

    def process(self, samples: Floats) -> list[Detection]:
        if not len(samples):
            return []
        self._movements.process(samples[:, 0])
        self._first = samples[0, 0] if self._first is None else self._first
        self._last = samples[-1, 0] - self._first
        smooth = self._filter.process(samples[:, 0] - self._first)
        self.trace(f"level-{self.options.level} smooth", smooth)
        return self._maxima(smooth)

    def flush(self) -> list[Detection]:
        # Within a second of the end, the smooth depends too much on what never came.
        end = self._smooth.end
        return self._maxima(self._filter.process(np.full(_REACH - RATE_HZ, self._last)), end) if end else []

    def _maxima(self, smooth: Floats, decided: int | None = None) -> list[Detection]:
        self._smooth.extend(smooth)
        start = self._smooth.start
        values = self._smooth.between(start, self._smooth.end)
        tops = local_maxima(values)
        tops = tops[tops + start > _REACH + RATE_HZ // 2]
        samples = tops + start - _REACH + peak_offset(values[tops - 1], values[tops], values[tops + 1])
        decisions = [decided] * len(tops) if decided else (tops + start + 2).tolist()
        return self._movements.keep(samples, decisions)
