"""The QRS detector of Pan and Tompkins: band-pass, slope, square, integration, and two thresholds.

As in their paper of 1985, it uses a 5-15 Hz band, the squared slope integrated over 150 ms, adaptive levels
of signal and noise, a search back at half the threshold, and a slope test for T waves. It differs here:

- The filters are linear-phase FIRs, and only the integrated signal has thresholds.
- The R wave is placed in a 4-35 Hz band, between samples, on the side that recent beats favour.
- After 2.5 s with no beat, it learns its levels again.
- A peak is doubtful if it is under 5.5 times the signal around it, or has five times the usual amplitude.
  So a loose lead gives no reference.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bcgtui_ecg.decisions import Decider, Peak, Qrs
from bcgtui_sdk import Detection, Detector, Floats
from bcgtui_sdk.dsp import Fir, History, fir_band_pass, local_maxima, moving_average, peak_offset

_RATE_HZ = 250
_FILTER_S = 0.3
_INTEGRATION = round(0.15 * _RATE_HZ) | 1
_REFRACTORY = round(0.2 * _RATE_HZ)
_BACKGROUND = 2 * _RATE_HZ
# A wave's height over the median swing around it. Noise gives 3 to 5, and a poor ECG about 8.
_SURE_CONTRAST = 11.0
_POLARITY_MEMORY = 0.9


class PanTompkins(Detector):
    """R waves of an ECG of either polarity (Pan and Tompkins)."""

    name = "pan-tompkins"
    accepts = "ecg"
    rates_hz = (_RATE_HZ,)

    def reset(self) -> None:
        self._band_pass = fir_band_pass(5, 15, _RATE_HZ, _FILTER_S)
        # The narrow band smears the R wave into its neighbours, so a wider one places it.
        self._wide_band = fir_band_pass(4, 35, _RATE_HZ, _FILTER_S)
        self._slope = Fir(np.array([1, 2, 0, -2, -1]) / 8)
        self._integrator = moving_average(_INTEGRATION)
        self._wide, self._squared, self._energy = (History(_BACKGROUND + 2 * _REFRACTORY) for _ in range(3))
        self._decider = Decider(_RATE_HZ)
        self._level: float | None = None
        self._last = 0.0
        self._scanned = 0
        self._polarity = 0.0
        self._settling = round(self._band_pass.delay_samples) + _INTEGRATION + _REFRACTORY + 4
        self.latency_s = (self._decider.longest_wait + self._settling) / _RATE_HZ

    def process(self, samples: Floats) -> list[Detection]:
        if not len(samples):
            return []
        self._last = float(samples[-1, 0])
        # With the first sample taken off, a flat line gives exact zeros and no rounding noise.
        self._level = float(samples[0, 0]) if self._level is None else self._level
        filtered, energy, beats = self._run(samples[:, 0] - self._level)
        self.trace("band-pass", filtered)
        self.trace("integrated", energy, threshold=np.full(len(energy), self._decider.threshold))
        return beats

    def flush(self) -> list[Detection]:
        if self._level is None:
            return []
        end = self._energy.end
        beats = self._run(np.full(self._settling, self._last - self._level))[2]
        return [replace(beat, decided=end) for beat in beats if beat.sample < end]

    def _run(self, ecg: Floats) -> tuple[Floats, Floats, list[Detection]]:
        filtered = self._band_pass.process(ecg)
        squared = np.square(self._slope.process(filtered))
        energy = self._integrator.process(squared)
        self._wide.extend(self._wide_band.process(ecg))
        self._squared.extend(squared)
        self._energy.extend(energy)
        peaks = self._find_peaks()
        beats = map(self._place, self._decider.decide(peaks, self._scanned))
        return filtered, energy, [beat for beat in beats if beat.sample >= 0]

    def _find_peaks(self) -> list[Peak]:
        """The peaks of the energy that nothing within the refractory time outdoes."""
        from scipy.ndimage import maximum_filter1d

        start = max(0, self._scanned - _REFRACTORY)
        energy = self._energy.between(start, self._energy.end)
        tops = local_maxima(energy)
        tops = tops[energy[tops] >= maximum_filter1d(energy, 2 * _REFRACTORY + 1)[tops]] + start
        first, self._scanned = self._scanned, max(0, self._energy.end - _REFRACTORY)
        return [self._describe(top) for top in tops[(tops >= first) & (tops < self._scanned)].tolist()]

    def _describe(self, top: int) -> Peak:
        around = np.abs(self._wide.between(top + _REFRACTORY - _BACKGROUND, top + _REFRACTORY))
        background = float(np.partition(around, len(around) // 2)[len(around) // 2])
        # The complex lies in the stretch that was integrated.
        first = max(0, top - _INTEGRATION - 6)
        wave = self._wide.between(first, top + 4).copy()
        return Peak(
            sample=top,
            height=float(self._energy.between(top, top + 1)[0]),
            steepness=float(self._squared.between(first, top + 1).max()),
            contrast=float(np.abs(wave).max()) / background if background else np.inf,
            wave=wave,
            wave_start=first - self._band_pass.delay_samples,
        )

    def _place(self, qrs: Qrs) -> Detection:
        wave = qrs.peak.wave
        up, down = max(wave.max(), 0), max(-wave.min(), 0)
        # Where R and S are about as tall, choosing afresh for each beat would make the intervals jump.
        self._polarity = _POLARITY_MEMORY * self._polarity + (up - down) / (up + down or 1)
        wave = wave if self._polarity >= 0 else -wave
        at = int(wave[1:-1].argmax()) + 1
        sample = qrs.peak.wave_start + at + float(peak_offset(*wave[at - 1 : at + 2]))
        confidence = min(1.0, qrs.contrast / _SURE_CONTRAST)
        return Detection(sample, qrs.decided + _REFRACTORY, confidence, follows=qrs.follows)
