"""Looks for breathing in each channel's baseline, and in the loudness of its beats."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk.data import Floats
from bcgtui_sdk.dsp import History, butterworth
from bcgtui_sdk.presence.estimate import BREATH_RATE_HZ, BreathWave
from bcgtui_sdk.presence.swings import FASTEST_HZ, strongest_swings
from bcgtui_sdk.presence.window import RATE_HZ

_WINDOW_S = 32
_SMOOTH_HZ = 1.6
_STEP = RATE_HZ // BREATH_RATE_HZ
# The least swing of a baseline and of a loudness, as shares of the loudness. Aliasing gives a machine
# slow lines too, but faint ones.
_LEAST_SWINGS = (0.15, 0.04)
# Panting is as fast as a slow heart, but its baseline swings by more than all the rest.
_PANTING_SWINGS = (1.0, np.inf)
# A loudness may swing twice in a breath, so a baseline is preferred.
_PREFERENCES = (1.0, 0.6)
# Another source is out of step with the present one, so it must be clearly better.
_BETTER = 1.5


class BreathFinder:
    """Its sources are each channel's baseline, and then each channel's loudness."""

    def __init__(self) -> None:
        self._smooth = butterworth(None, _SMOOTH_HZ, RATE_HZ, order=6)
        self._sources = History(_WINDOW_S * BREATH_RATE_HZ)
        self._wave: BreathWave | None = None

    def extend(self, samples: Floats, waves: Floats) -> None:
        """Take whole seconds of the channels, as they came and with their baselines removed."""
        self._sources.extend(self._smooth.process(np.hstack([samples, np.abs(waves)]))[_STEP - 1 :: _STEP])

    def loudness(self, second: int, length_s: int) -> Floats:
        """For each channel, over the last few seconds."""
        sources = self._recent(second, length_s)
        return np.asarray(
            np.ascontiguousarray(sources[:, sources.shape[1] // 2 :]).sum(axis=0) / len(sources)
        )

    def look(self, second: int, heart_hz: float | None, usable: NDArray[np.bool_]) -> BreathWave | None:
        """The source that swings most like breathing."""
        if heart_hz and heart_hz < FASTEST_HZ:
            panting = self._best(second, None, _PANTING_SWINGS, usable)
            if panting and abs(panting.rate_hz / heart_hz - 1) < 0.15:
                self._wave = panting
                return panting
        self._wave = self._best(second, heart_hz, _LEAST_SWINGS, usable)
        return self._wave

    def carry_on(self, second: int) -> BreathWave | None:
        """The source that `look` last chose, up to this second."""
        wave = self._wave
        return wave and replace(wave, values=self._recent(second, _WINDOW_S)[:, wave.source])

    def _best(
        self, second: int, heart_hz: float | None, least: tuple[float, float], usable: NDArray[np.bool_]
    ) -> BreathWave | None:
        sources = self._recent(second, _WINDOW_S)
        if (swings := strongest_swings(sources, heart_hz)) is None:
            return None
        large = swings.sizes.reshape(2, -1) > np.outer(least, self.loudness(second, _WINDOW_S) + 1e-90)
        scores = swings.evidence * ((large & usable) * np.array(_PREFERENCES)[:, None]).ravel()
        if self._wave:
            scores[self._wave.source] *= _BETTER
        best = int(scores.argmax())
        figures = (swings.rates_hz[best], swings.evidence[best], swings.strict_evidence[best])
        return BreathWave(sources[:, best], best, *map(float, figures)) if scores[best] > 0 else None

    def _recent(self, second: int, length_s: int) -> Floats:
        return self._sources.between((second - length_s) * BREATH_RATE_HZ, second * BREATH_RATE_HZ)
