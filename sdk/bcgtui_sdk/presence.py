"""Whether a heart is there at all. The pipeline runs this once, and detectors can see what it says."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from bcgtui_sdk.data import Floats
from bcgtui_sdk.dsp import History, butterworth

RATE_HZ = 100
_WINDOW_S = 12
_FIRST_S = 6

Verdict: TypeAlias = Literal["unsure", "heart", "body", "nobody"]


@dataclass(frozen=True)
class Presence:
    """The estimate at the end of one second."""

    verdict: Verdict
    """`body` is someone whose heartbeat cannot be made out. `unsure` is too little signal so far."""
    quality: tuple[float | None, ...]
    """For each channel, from 0 to 1: how clearly a heartbeat repeats in it."""


class PresenceEstimator:
    """Judges by how well each channel repeats at the pace of a heart."""

    def __init__(self, channel_count: int, source_rate_hz: float) -> None:
        self._channel_count = channel_count
        self.reset()

    def reset(self) -> None:
        """Start afresh, after a gap or a movement."""
        self._band = butterworth(1.0, 12.0, RATE_HZ)
        self._history = History(_WINDOW_S * RATE_HZ)

    def process(self, samples: Floats) -> list[Presence]:
        """Take whole seconds at `RATE_HZ`, a column for each channel. Return an estimate for each second."""
        first = self._history.end + RATE_HZ
        self._history.extend(self._band.process(samples))
        return [self._judge(end) for end in range(first, self._history.end + 1, RATE_HZ)]

    def _judge(self, end: int) -> Presence:
        if end < _FIRST_S * RATE_HZ:
            return Presence("unsure", (None,) * self._channel_count)
        window = self._history.between(end - _WINDOW_S * RATE_HZ, end)
        quality = np.maximum(_repetition(window), _repetition(np.abs(window)))
        return Presence("heart" if quality.max() > 0.2 else "body", tuple(quality.tolist()))


def _repetition(window: Floats) -> Floats:
    spectrum = np.fft.rfft(window - window.mean(axis=0), 2048, axis=0)
    correlation = np.fft.irfft(np.abs(spectrum) ** 2, axis=0)
    return np.asarray(np.clip(correlation[30:172].max(axis=0) / np.maximum(correlation[0], 1e-300), 0, 1))
