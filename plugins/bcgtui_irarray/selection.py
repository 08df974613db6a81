"""Which channels are heard in a window: artefact rejection, and the paper's three tests."""

from __future__ import annotations

from collections import deque
from statistics import median

import numpy as np

from bcgtui_irarray.options import FusionOptions
from bcgtui_sdk import Floats
from bcgtui_sdk.dsp import kurtosis

_AMPLITUDE_MEMORY_S = 30
# The kurtosis of a few beats swings with each breath.
_KURTOSIS_MEMORY_S = 10
# A filter leaves rounding errors of a constant, at about 1e-14 of it.
_FLAT_SHARE = 1e-10


class ChannelTests:
    """Judges the channels once a second."""

    def __init__(self, options: FusionOptions, channel_count: int) -> None:
        self._options = options
        self._amplitudes = [deque[float](maxlen=_AMPLITUDE_MEMORY_S) for _ in range(channel_count)]
        self._kurtoses = [deque[float](maxlen=_KURTOSIS_MEMORY_S) for _ in range(channel_count)]
        self.artefact_limits = np.zeros(channel_count)

    def judge(self, raw: Floats, filtered: Floats) -> list[str]:
        """For each channel, why it is left out, or nothing. Both hold what this second's windows span."""
        amplitudes, reasons = np.abs(filtered).max(axis=0), []
        kurtoses = kurtosis(filtered)
        for index, is_flat in enumerate(np.ptp(raw, axis=0) <= _FLAT_SHARE * np.abs(raw[0])):
            if is_flat:
                reasons.append("flat")
                continue
            # Artefacts enter the median too, so a level that lasts becomes the usual one.
            self._amplitudes[index].append(float(amplitudes[index]))
            self.artefact_limits[index] = self._options.artefact * median(self._amplitudes[index])
            reasons.append("artefact" if amplitudes[index] > self.artefact_limits[index] else "")
            if not reasons[-1]:
                self._kurtoses[index].append(float(kurtoses[index]))
        self._drop_weak(reasons, filtered.std(axis=0).tolist())
        self._drop_by_kurtosis(reasons, [median(each or [0.0]) for each in self._kurtoses])
        return reasons

    def _drop_weak(self, reasons: list[str], deviations: list[float]) -> None:
        left = [index for index, reason in enumerate(reasons) if not reason]
        for index in left:
            others = [deviations[other] for other in left if other != index]
            if others and deviations[index] < self._options.weak * median(others):
                reasons[index] = "weak"

    def _drop_by_kurtosis(self, reasons: list[str], values: list[float]) -> None:
        """The test chooses among channels, so where none reaches the mark, the nearest sets it."""
        left = [index for index, reason in enumerate(reasons) if not reason]
        mark = min(self._options.kurtosis, max((values[index] for index in left), default=0))
        for index in left:
            if values[index] < self._options.kurtosis_share * mark:
                reasons[index] = "low kurtosis"
