"""The method of Barna et al.: band-pass, envelope, a scaled moving mean, and the J wave of each section."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from bcgtui_emfi import ifir
from bcgtui_sdk import Detection, Detector, Floats, Options, UsageError, option
from bcgtui_sdk.dsp import History, moving_average, peak_offset

# A beat's section lasts about 0.3 s. A limit keeps the latency and the memory bounded.
_LONGEST_SECTION_S = 1.0
_POLARITY_MEMORY_BEATS = 50
# Each change of sign moves the beats by half a wave, so it takes a clear lead.
_POLARITY_MARGIN = 0.01


@dataclass(frozen=True)
class EnvelopeOptions(Options):
    low_hz: float = option(4.0, "Lower edge of the band-pass", unit="Hz", minimum=2.5, maximum=15)
    high_hz: float = option(8.0, "Upper edge of the band-pass", unit="Hz", minimum=3, maximum=16)
    envelope_hz: float = option(1.5, "Cutoff of the envelope's low-pass", unit="Hz", minimum=1.2, maximum=4)
    mean_s: float = option(1.0, "Window of the envelope's moving mean", unit="s", minimum=0.2, maximum=5)
    scale: float = option(1.3, "Threshold as a multiple of that mean", minimum=1, maximum=5)
    section_s: float = option(
        0.08,
        "The envelope must stay over the threshold for longer than this",
        unit="s",
        minimum=0,
        maximum=0.5,
    )
    polarity: Literal["auto", "positive", "negative"] = option("auto", "Which way the J wave points")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.low_hz >= self.high_hz:
            raise UsageError(
                f"Cannot filter {self.low_hz:g} to {self.high_hz:g} Hz. Give 'low_hz' below 'high_hz'."
            )


class Envelope(Detector):
    """Envelope of 4–8 Hz, compared with its moving mean (Barna et al.)."""

    name = "envelope"
    options_class = EnvelopeOptions
    options: EnvelopeOptions
    rates_hz = (50, 100, 200, 250, 500)

    def reset(self) -> None:
        options, rate_hz = self.options, self.setup.rate_hz
        self._band_pass = ifir.band_pass(options.low_hz, options.high_hz, rate_hz)
        self._low_pass = ifir.low_pass(options.envelope_hz, rate_hz)
        # The mean is centred on the sample that it judges: 501 samples at 500 Hz.
        self._reach = round(options.mean_s * rate_hz / 2)
        self._mean = moving_average(2 * self._reach + 1)
        self._lag = self._low_pass.delay_samples + self._reach
        self._longest = round(_LONGEST_SECTION_S * rate_hz)
        self._filtered = History(self._lag + self._longest + 2)
        self._waiting_envelope = np.zeros(self._reach)
        self._offset: float | None = None
        self._open_section: int | None = None
        self._upwards = self._sign = 0.0
        self.latency_s = (self._band_pass.delay_samples + self._lag + self._longest + 2) / rate_hz

    def process(self, samples: Floats) -> list[Detection]:
        if not len(samples):
            return []
        if self._offset is None:
            # The filters start from rest, and a body's weight would ring in them like a beat.
            self._offset = float(samples[0, 0])
        start = self._filtered.end
        filtered = self._band_pass.process(samples[:, 0] - self._offset)
        self._filtered.extend(filtered)
        newest = self._low_pass.process(np.abs(filtered))
        threshold = self.options.scale * self._mean.process(newest)
        envelope, self._waiting_envelope = np.split(np.append(self._waiting_envelope, newest), [len(newest)])
        self.trace("band-pass", filtered)
        self.trace("envelope", envelope, threshold)
        return self._j_waves(*self._sections(envelope > threshold, start))

    def _sections(self, is_over: NDArray[np.bool_], start: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The starts and ends of the sections that end in this block and have a beat's length."""
        edges = start + np.flatnonzero(np.diff(is_over, prepend=self._open_section is not None))
        if self._open_section is not None:
            edges = np.append(self._open_section, edges)
        self._open_section = int(edges[-1]) if len(edges) % 2 else None
        starts, ends = edges[: len(edges) // 2 * 2].reshape(-1, 2).T
        lengths = ends - starts
        keep = (lengths > self.options.section_s * self.setup.rate_hz) & (lengths <= self._longest)
        keep &= starts > self._lag + self._band_pass.delay_samples
        return starts[keep], ends[keep]

    def _j_waves(self, starts: NDArray[np.intp], ends: NDArray[np.intp]) -> list[Detection]:
        if not len(starts):
            return []
        held = self._filtered.between(self._filtered.start, self._filtered.end)
        shift = self._lag + self._filtered.start
        # A row for each section; a short one repeats its last sample.
        rows = np.minimum(starts[:, None] + np.arange((ends - starts).max()), ends[:, None] - 1) - shift
        values = held[rows]
        signs = self._signs(values.max(axis=1), -values.min(axis=1))
        tops = starts - shift + (signs[:, None] * values).argmax(axis=1)
        offsets = peak_offset(*(signs * held[tops + step] for step in (-1, 0, 1)))
        samples = tops + self._filtered.start - self._band_pass.delay_samples + offsets
        return list(map(Detection, samples.tolist(), (ends + 1).tolist()))

    def _signs(self, highs: Floats, lows: Floats) -> Floats:
        """The J wave is the tallest, so it points the way that the recent sections reached further."""
        if self.options.polarity != "auto":
            return np.full(len(highs), 1.0 if self.options.polarity == "positive" else -1.0)
        signs = []
        for high, low in zip(highs.tolist(), lows.tolist(), strict=True):
            if size := abs(high) + abs(low):
                self._upwards += ((high - low) / size - self._upwards) / _POLARITY_MEMORY_BEATS
            if not self._sign or self._sign * self._upwards < -_POLARITY_MARGIN:
                self._sign = -1.0 if self._upwards < 0 else 1.0
            signs.append(self._sign)
        return np.array(signs)
