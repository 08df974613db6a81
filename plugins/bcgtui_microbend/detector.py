"""The six steps of Deepu et al.: band-pass, cube, two averages, cone detection and a threshold."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bcgtui_microbend.threshold import AdaptiveThreshold
from bcgtui_sdk import Detection, Detector, Floats, Options, option
from bcgtui_sdk.dsp import History, fir_band_pass, moving_average, peak_offset

_RATE_HZ = 50
_RISING_STEPS = 4
_FALLING_STEPS = 3
# The paper gives no order. This is about the shortest filter that is 40 dB down at 1 Hz.
_BAND_PASS_S = 1.2


@dataclass(frozen=True)
class CubicOptions(Options):
    low_hz: float = option(2.0, "Lower edge of the band-pass", unit="Hz", minimum=0.5, maximum=20)
    high_hz: float = option(10.0, "Upper edge of the band-pass", unit="Hz", minimum=1, maximum=24)
    short_average_s: float = option(0.06, "Average of the cubed signal", unit="s", minimum=0.02, maximum=0.5)
    long_average_s: float = option(0.3, "Average of its absolute value", unit="s", minimum=0.02, maximum=1)
    learn_s: float = option(
        6.0, "Time at the start that sets the first threshold", unit="s", minimum=1, maximum=12
    )
    threshold: float = option(0.25, "Threshold as a share of the mean recent peak", minimum=0.01, maximum=1)
    memory: int = option(8, "Peaks and intervals in the running means", minimum=1, maximum=100)
    cap: float = option(2.0, "A peak counts as at most this many times the one before", minimum=1)
    step_down: float = option(0.1, "Share of the last peak taken off per missed beat", minimum=0, maximum=1)
    search_s: float = option(0.25, "Longest wait for the falling edge", unit="s", minimum=0.02, maximum=1)
    refractory_s: float = option(
        0.3, "Of two peaks this close, the lower is dropped", unit="s", minimum=0, maximum=1
    )


@dataclass(frozen=True)
class _Cone:
    sample: int
    offset: float
    height: float


class CubicThreshold(Detector):
    """Cubed band-pass, compared with an adaptive threshold (Deepu et al.)."""

    name = "cubic-threshold"
    options_class = CubicOptions
    options: CubicOptions
    rates_hz = (_RATE_HZ,)

    def reset(self) -> None:
        options = self.options
        self._band_pass = fir_band_pass(options.low_hz, options.high_hz, _RATE_HZ, _BAND_PASS_S)
        self._short = moving_average(round(options.short_average_s * _RATE_HZ))
        self._long = moving_average(round(options.long_average_s * _RATE_HZ))
        self._delay = self._band_pass.delay_samples + self._short.delay_samples + self._long.delay_samples
        self._learn = round(options.learn_s * _RATE_HZ)
        self._search = int(options.search_s * _RATE_HZ)
        self._refractory = round(options.refractory_s * _RATE_HZ)
        self._smoothed = History(self._learn + self._search + _RISING_STEPS + _FALLING_STEPS)
        self._scanned = 0
        self._waiting: _Cone | None = None
        self._threshold: AdaptiveThreshold | None = None
        self.latency_s = (self._delay + self._refractory + _FALLING_STEPS + 2) / _RATE_HZ

    def process(self, samples: Floats) -> list[Detection]:
        filtered = self._band_pass.process(samples[:, 0])
        cubed = self._short.process(filtered * filtered * filtered)
        smoothed = self._long.process(np.abs(cubed))
        self._smoothed.extend(smoothed)
        beats = self._decide() if self._smoothed.end >= self._learn and len(samples) else []
        self.trace("band-pass", filtered)
        self.trace("cubed", cubed)
        level = self._threshold.at(self._smoothed.end) if self._threshold else np.nan
        self.trace("smoothed", smoothed, threshold=np.full(len(smoothed), level))
        return beats

    def flush(self) -> list[Detection]:
        return [] if self._waiting is None else self._release(self._smoothed.end)

    def _decide(self) -> list[Detection]:
        if self._threshold is None:
            options, first_maximum = self.options, float(self._smoothed.between(0, self._learn).max())
            self._threshold = AdaptiveThreshold(
                first_maximum, options.threshold, options.memory, options.cap, options.step_down, _RATE_HZ
            )
        beats = []
        for cone in self._find_cones():
            if self._waiting and cone.sample - self._waiting.sample > self._refractory:
                beats += self._release(self._due(self._waiting))
            is_over = cone.height > self._threshold.at(cone.sample)
            if is_over and (self._waiting is None or cone.height > self._waiting.height):
                self._waiting = cone
        if self._waiting and self._smoothed.end >= self._due(self._waiting):
            beats += self._release(self._due(self._waiting))
        return beats

    def _due(self, cone: _Cone) -> int:
        """When any rival within the refractory time would have shown its falling edge."""
        return max(self._learn, cone.sample + self._refractory + _FALLING_STEPS + 1)

    def _release(self, decided: int) -> list[Detection]:
        assert self._waiting is not None
        assert self._threshold is not None
        cone, self._waiting = self._waiting, None
        self._threshold.add_peak(cone.sample, cone.height)
        sample = cone.sample + cone.offset - self._delay
        return [Detection(sample, decided)] if sample >= 0 else []

    def _find_cones(self) -> list[_Cone]:
        """Each rising edge that is followed in time by a falling edge, among the samples not yet scanned."""
        start = max(0, self._scanned - self._search - _RISING_STEPS - _FALLING_STEPS - 1)
        values = self._smoothed.between(start, self._smoothed.end)
        steps = np.diff(values)
        # rises[i]: the four steps up to sample i all rose. falls[i]: the three steps from it all fell.
        rises = np.flatnonzero(np.convolve(steps > 0, np.ones(_RISING_STEPS), "valid") == _RISING_STEPS)
        falls = np.flatnonzero(np.convolve(steps < 0, np.ones(_FALLING_STEPS), "valid") == _FALLING_STEPS)
        rises += _RISING_STEPS
        following = np.searchsorted(falls, rises)
        rises, following = rises[following < len(falls)], following[following < len(falls)]
        tops = np.unique(falls[following[falls[following] - rises <= self._search]])
        tops = tops[tops + start >= self._scanned]
        self._scanned = self._smoothed.end - _FALLING_STEPS
        offsets = peak_offset(values[tops - 1], values[tops], values[tops + 1])
        return list(map(_Cone, (tops + start).tolist(), offsets.tolist(), values[tops].tolist()))
