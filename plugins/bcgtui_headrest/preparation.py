"""What both methods do first: discard body movements by their range, and keep 1 to 10 Hz."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bcgtui_sdk import Detection, Floats, Options, option
from bcgtui_sdk.dsp import History, butterworth

RATE_HZ = 50
# Windows of one second overlap by half.
_HOP = RATE_HZ // 2
_WINDOWS_REMEMBERED = 60
_FREQUENCIES = 4096


@dataclass(frozen=True)
class PreparationOptions(Options):
    low_hz: float = option(1.0, "Lower edge of the band-pass", unit="Hz", minimum=0.5, maximum=5)
    high_hz: float = option(10.0, "Upper edge of the band-pass", unit="Hz", minimum=2, maximum=24)
    order: int = option(4, "Order of the Butterworth band-pass", minimum=1, maximum=8)
    range_ratio: float = option(3.0, "A second with this many times the usual range is movement", minimum=1)
    range_limit: float | None = option(None, "A fixed range in raw units, in place of range_ratio", minimum=0)


def band_pass_taps(options: PreparationOptions, reach: int, after: Floats | None = None) -> Floats:
    """A linear-phase filter with the Butterworth's gain, followed by the symmetric filter `after`."""
    from scipy.signal import sosfreqz

    sos = butterworth(options.low_hz, options.high_hz, RATE_HZ, options.order).sos
    gain = np.abs(sosfreqz(sos, 2 * np.pi * np.fft.rfftfreq(_FREQUENCIES))[1])
    taps = np.fft.fftshift(np.fft.irfft(gain))
    if after is not None:
        taps = np.convolve(taps, after, "same")
    taps = taps[_FREQUENCIES // 2 - reach : _FREQUENCIES // 2 + reach + 1]
    # Cutting off the tails would let a little of the head's weight through.
    return np.asarray(taps - taps.mean())


class MovementRemover:
    """Discards the beats that lie in a window of too large a range."""

    def __init__(self, options: PreparationOptions, keep_s: float) -> None:
        self._options = options
        self._unjudged = np.empty(0)
        self._ranges = np.full(_WINDOWS_REMEMBERED - 1, np.inf)
        # For each window, how many have been discarded up to and with it.
        self._discarded = History(round(keep_s * RATE_HZ / _HOP) + 4)
        self._total = 0.0
        self._total_at_last_beat = 0.0

    def process(self, raw: Floats) -> None:
        raw = np.concatenate([self._unjudged, raw])
        count = max(0, len(raw) // _HOP - 1)
        self._unjudged = raw[count * _HOP :]
        if count:
            ranges = np.ptp(sliding_window_view(raw, 2 * _HOP)[::_HOP], axis=1)
            totals = self._total + np.cumsum(ranges > self._limits(ranges))
            self._discarded.extend(totals)
            self._total = totals[-1]

    def keep(self, samples: Floats, decided: list[int]) -> list[Detection]:
        """The peaks at `samples` that are beats. Each must lie a second back, unless the input has ended."""
        if not len(samples) or not self._discarded.end:
            return []
        start, end = self._discarded.start, self._discarded.end
        totals = self._discarded.between(start, end)
        # A sample lies in the window that starts in its half second, and in the one before.
        window = np.minimum(samples // _HOP, end - 1).astype(int)
        after = totals[window - start]
        still = after == np.where(window >= 2, totals[np.maximum(window - 2 - start, 0)], 0)
        beats = []
        for index in np.flatnonzero(still).tolist():
            total = after.item(index)
            follows = None if total == self._total_at_last_beat else False
            beats.append(Detection(samples.item(index), decided[index], follows=follows))
            self._total_at_last_beat = total
        return beats

    def _limits(self, ranges: Floats) -> Floats | float:
        if self._options.range_limit is not None:
            return self._options.range_limit
        joined = np.concatenate([self._ranges, ranges])
        self._ranges = joined[len(ranges) :]
        recent = np.sort(sliding_window_view(joined, _WINDOWS_REMEMBERED), axis=1)
        known = np.minimum(self._discarded.end + np.arange(1, len(ranges) + 1), _WINDOWS_REMEMBERED)
        return np.asarray(self._options.range_ratio * recent[np.arange(len(ranges)), known // 2])
