"""The detector of Podbreznik et al.: each local maximum in the band of heart rates is a beat."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from bcgtui_sdk import Detection, Detector, Floats, Options, option
from bcgtui_sdk.dsp import History, fir_band_pass, local_maxima, peak_offset
from bcgtui_speckle.pace import FollowingBandPass

_RATE_HZ = 50


@dataclass(frozen=True)
class BandpassOptions(Options):
    low_hz: float = option(0.75, "Lower edge of the band-pass", unit="Hz", minimum=0.3, maximum=5)
    high_hz: float = option(2.0, "Upper edge of the band-pass", unit="Hz", minimum=0.5, maximum=10)
    filter_s: float = option(3.0, "Length of the band-pass", unit="s", minimum=1, maximum=10)
    rate_intervals: int | None = option(
        None, "Show the mean of this many intervals, not of 10 s; the paper takes 3", minimum=1, maximum=20
    )
    band: Literal["fixed", "auto"] = option(
        "fixed", "The paper's band is fixed; auto, which is not in the paper, follows the heart rate"
    )


class BandpassPeaks(Detector):
    """Local maxima between 0.75 and 2 Hz (Podbreznik et al.)."""

    name = "bandpass-peaks"
    options_class = BandpassOptions
    options: BandpassOptions
    rates_hz = (_RATE_HZ,)

    def reset(self) -> None:
        options = self.options
        make_filter = FollowingBandPass if options.band == "auto" else fir_band_pass
        self._band_pass = make_filter(options.low_hz, options.high_hz, _RATE_HZ, options.filter_s)
        self._level: float | None = None
        self._filtered = History(2)
        self.latency_s = (self._band_pass.delay_samples + 3) / _RATE_HZ
        self.rate_intervals = options.rate_intervals

    def process(self, samples: Floats) -> list[Detection]:
        if not len(samples):
            return []
        # With the first sample taken off, a flat line gives exact zeros and no rounding noise.
        self._level = float(samples[0, 0]) if self._level is None else self._level
        filtered = self._band_pass.process(samples[:, 0] - self._level)
        self.trace("band-pass", filtered)
        self._filtered.extend(filtered)
        start = self._filtered.start
        values = self._filtered.between(start, self._filtered.end)
        tops = local_maxima(values)
        places = start + tops + peak_offset(values[tops - 1], values[tops], values[tops + 1])
        places -= self._band_pass.delay_samples
        return list(map(Detection, places[places >= 0].tolist(), (start + tops + 2)[places >= 0].tolist()))
