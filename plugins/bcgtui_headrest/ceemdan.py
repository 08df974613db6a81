"""The paper's comparison: each maximum of one mode of an ensemble empirical mode decomposition."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bcgtui_headrest.preparation import RATE_HZ, MovementRemover, PreparationOptions, band_pass_taps
from bcgtui_sdk import Detection, Detector, Floats, import_extra, option
from bcgtui_sdk.dsp import Fir, History, local_maxima, peak_offset

_REACH = 2 * RATE_HZ
_WINDOW = 10 * RATE_HZ
# A decomposition is poor at its ends, so windows overlap and only their middles count.
_EDGE = RATE_HZ
_HEART_HZ = (0.67, 2.0)
_EVEN_ENOUGH = 0.1
# Each mode is about half as fast as the one before. After these, none is as fast as a heart.
_MODES = 6
_SAME_BEAT = RATE_HZ // 4


@dataclass(frozen=True)
class CeemdanOptions(PreparationOptions):
    noise: float = option(0.35, "Added noise, as a share of the signal's deviation", minimum=0.01, maximum=2)
    ensemble: int = option(100, "Noisy copies of each window", minimum=1, maximum=1000)
    siftings: int = option(30, "Most siftings for one mode", minimum=1, maximum=1000)
    refractory_s: float = option(
        0.5, "Of two maxima closer than this, the lower is dropped", unit="s", minimum=0.25, maximum=1
    )


class Ceemdan(Detector):
    """Maxima of an empirical mode; slow, for files only (compared by Sadek et al.)."""

    name = "ceemdan"
    options_class = CeemdanOptions
    options: CeemdanOptions
    rates_hz = (RATE_HZ,)
    streams = False
    latency_s = (_REACH + _WINDOW + 1) / RATE_HZ

    def reset(self) -> None:
        self._library = import_extra("PyEMD", "emd", "The detector 'ceemdan'")
        self._band_pass = Fir(band_pass_taps(self.options, _REACH))
        self._movements = MovementRemover(self.options, self.latency_s)
        # Sample n of the input is sample n + _REACH here.
        self._filtered = History(2 * _WINDOW)
        self._first: float | None = None
        self._searched = _REACH
        self._last_peak = -np.inf

    def process(self, samples: Floats) -> list[Detection]:
        if not len(samples):
            return []
        self._movements.process(samples[:, 0])
        self._first = samples[0, 0] if self._first is None else self._first
        self._filtered.extend(self._band_pass.process(samples[:, 0] - self._first))
        beats = []
        while (end := max(_REACH, self._searched - _EDGE) + _WINDOW) <= self._filtered.end:
            beats += self._search(end, end - _EDGE)
        return beats

    def flush(self) -> list[Detection]:
        end = self._filtered.end
        return self._search(end, end) if end >= _REACH + _WINDOW // 2 and end - self._searched > _EDGE else []

    def _search(self, end: int, until: int) -> list[Detection]:
        from scipy.signal import find_peaks

        start, apart = max(_REACH, end - _WINDOW), round(self.options.refractory_s * RATE_HZ)
        mode = self._heart_mode(self._filtered.between(start, end))
        self.trace("heart mode", mode[self._searched - start : until - start])
        tops = find_peaks(mode, distance=apart)[0]
        peaks = start + tops + peak_offset(mode[tops - 1], mode[tops], mode[tops + 1])
        # Two windows may put one beat on either side of their seam.
        earliest = max(self._searched - _SAME_BEAT, self._last_peak + apart - 1, _REACH)
        peaks = peaks[(peaks > earliest) & (peaks < until)]
        self._searched, self._last_peak = until, peaks.max(initial=self._last_peak)
        return self._movements.keep(peaks - _REACH, [end] * len(peaks))

    def _heart_mode(self, window: Floats) -> Floats:
        if np.ptp(window) <= 1e-9 * np.abs(window).max():
            return np.zeros(len(window))
        decompose = self._library.CEEMDAN(
            trials=self.options.ensemble,
            epsilon=self.options.noise,
            parallel=False,
            seed=0,
            # The library stops as its count reaches this, before it sifts again.
            MAX_ITERATION=self.options.siftings + 1,
        )
        with np.errstate(divide="ignore", invalid="ignore"):  # its test of convergence divides by the mode
            modes = decompose(window, max_imf=_MODES)
        return np.asarray(max(modes, key=_likeness_to_a_heart))


def _likeness_to_a_heart(mode: Floats) -> float:
    """Power at the rates of a heart, over the unevenness of the maxima: a harmonic is strong but uneven."""
    steps = np.diff(local_maxima(mode))
    if len(steps) < 2 or RATE_HZ / steps.mean() < _HEART_HZ[0]:
        return 0.0
    frequencies_hz = np.fft.rfftfreq(len(mode), 1 / RATE_HZ)
    band = (frequencies_hz >= _HEART_HZ[0]) & (frequencies_hz <= _HEART_HZ[1])
    power = np.square(np.abs(np.fft.rfft(mode)[band])).sum()
    return float(power / max(steps.std() / steps.mean(), _EVEN_ENOUGH) ** 2)
