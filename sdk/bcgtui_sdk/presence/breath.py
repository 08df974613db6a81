"""Looks for breathing in each channel's baseline, and in the strength of its beats."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk.data import Floats
from bcgtui_sdk.dsp import History, butterworth
from bcgtui_sdk.presence.estimate import BREATH_DELAY_S, BREATH_RATE_HZ, BreathWave
from bcgtui_sdk.presence.swings import FASTEST_HZ, Swings, strongest_swings
from bcgtui_sdk.presence.window import RATE_HZ

_WINDOW_S = 32
_SMOOTH_HZ = 1.6
_STEP = RATE_HZ // BREATH_RATE_HZ
_BEAT = np.arange(-20, 30)
_REVISED_S = 3
# Swings as shares of the channel's loudness. Aliasing gives a machine slow lines too, but faint ones.
_LEAST_STRENGTH_SWING = 0.08
_LEAST_BASELINE_SWING = 0.15
# Beats that swell and fade put a line of about this size just below the heart's own.
_SIDEBAND_SWING = 0.5
# Panting is as fast as a slow heart, but its baseline swings by more than all the rest.
_PANTING_SWING = 1.0
_SAME_RATE = 0.15
_LEAST_DEPTH_SHARE = 0.55
# As a share of the heart rate. Strong and weak beats in turn are no breathing.
_FASTEST_SWELL = 0.4
# Another source is out of step with the present one, so it must be clearly better.
_BETTER = 1.5
_BEYOND_DOUBT = 30.0

_Scored = list[tuple[float, BreathWave]]


class BreathFinder:
    """Its sources are each channel's baseline, and then the strength of each channel's beats."""

    def __init__(self, channel_count: int) -> None:
        self._channel_count = channel_count
        self._smooth = butterworth(None, _SMOOTH_HZ, RATE_HZ, order=6)
        self._baselines = History(_WINDOW_S * BREATH_RATE_HZ)
        self._beats_s = np.empty(0)
        self._strengths = np.empty((0, channel_count))
        self._wave: BreathWave | None = None

    def extend(self, samples: Floats) -> None:
        """Take whole seconds of the channels."""
        self._baselines.extend(self._smooth.process(samples)[_STEP - 1 :: _STEP])

    def note_beats(self, second: int, waves: Floats, beats: Floats | None) -> None:
        """`waves` ends at this second, and `beats` are places in it. None if no beat is likely."""
        if beats is None:
            self._beats_s, self._strengths = self._beats_s[:0], self._strengths[:0]
            return
        start_s = second - len(waves) / RATE_HZ
        since_s = second - _REVISED_S if len(self._beats_s) else start_s
        beats = beats[beats > (since_s - start_s) * RATE_HZ - _BEAT[0]]
        if not len(beats):
            return
        beats_s = start_s + beats / RATE_HZ
        pieces = waves[np.rint(beats).astype(np.intp)[:, None] + _BEAT]
        kept = slice(*self._beats_s.searchsorted((second - _WINDOW_S - 2, beats_s[0] - 0.2)))
        self._beats_s = np.concatenate([self._beats_s[kept], beats_s])
        self._strengths = np.concatenate([self._strengths[kept], np.sqrt(np.square(pieces).mean(axis=1))])

    def look(
        self, second: int, heart_hz: float | None, loudness: Floats, usable: NDArray[np.bool_]
    ) -> BreathWave | None:
        """The source that swings most like breathing."""
        loudness = np.where(usable, loudness + 1e-90, np.inf)
        found = self._in_baselines(second, heart_hz, loudness)
        if heart_hz and len(self._beats_s) > 5 and not (found and found[0][0] > _BEYOND_DOUBT):
            found += self._in_strengths(second, heart_hz, loudness)
        self._wave = max(found, key=lambda each: each[0])[1] if found else None
        return self._wave

    def carry_on(self, second: int) -> BreathWave | None:
        """The source that `look` last chose, up to this second."""
        if (wave := self._wave) is None:
            return None
        if wave.source < self._channel_count:
            return replace(wave, values=self._recent_baselines(second)[:, wave.source])
        if not len(self._beats_s):
            return None
        return replace(wave, values=self._recent_strengths(second, wave.source - self._channel_count))

    def _in_baselines(self, second: int, heart_hz: float | None, loudness: Floats) -> _Scored:
        baselines = self._recent_baselines(second)
        if heart_hz and heart_hz < 1.1 * FASTEST_HZ and (swings := strongest_swings(baselines)):
            same = np.abs(swings.rates_hz / heart_hz - 1) < _SAME_RATE
            if panting := self._best(swings, same & (swings.sizes > _PANTING_SWING * loudness), baselines, 0):
                return panting
        if (swings := strongest_swings(baselines, heart_hz)) is None:
            return []
        least = np.where(swings.rates_hz > (heart_hz or math.inf) / 2, _SIDEBAND_SWING, _LEAST_BASELINE_SWING)
        return self._best(swings, swings.sizes > least * loudness, baselines, 0)

    def _in_strengths(self, second: int, heart_hz: float, loudness: Floats) -> _Scored:
        strengths = np.column_stack([self._recent_strengths(second, n) for n in range(self._channel_count)])
        if (swings := strongest_swings(strengths, top_hz=heart_hz / 2)) is None:
            return []
        large = swings.sizes > _LEAST_STRENGTH_SWING * np.maximum(loudness, strengths.mean(axis=0))
        slow = swings.rates_hz < _FASTEST_SWELL * heart_hz
        return self._best(swings, large & slow, strengths, self._channel_count)

    def _best(self, swings: Swings, allowed: NDArray[np.bool_], signals: Floats, first: int) -> _Scored:
        scores = swings.evidence * allowed
        if self._wave and 0 <= self._wave.source - first < len(scores):
            scores[self._wave.source - first] *= _BETTER
        best = int(scores.argmax())
        strict = swings.strict_evidence[best] if _is_steady(signals[:, best]) else 0
        figures = (swings.rates_hz[best], swings.evidence[best], strict)
        wave = BreathWave(signals[:, best], first + best, first > 0, *map(float, figures))
        return [(float(scores[best]), wave)] if scores[best] > 0 else []

    def _recent_baselines(self, second: int) -> Floats:
        return self._baselines.between((second - _WINDOW_S) * BREATH_RATE_HZ, second * BREATH_RATE_HZ)

    def _recent_strengths(self, second: int, channel: int) -> Floats:
        """On the clock of the baselines, in whole seconds since the first beat."""
        length_s = min(_WINDOW_S, math.ceil(second - self._beats_s[0]))
        times_s = second - BREATH_DELAY_S - np.arange(length_s * BREATH_RATE_HZ)[::-1] / BREATH_RATE_HZ
        return np.asarray(np.interp(times_s, self._beats_s, self._strengths[:, channel]))


def _is_steady(values: Floats) -> bool:
    """One breath is about as deep as the next, whereas a knock rings out and narrow noise comes and goes."""
    depths = values[len(values) % 3 :].reshape(3, -1).std(axis=1)
    return bool(depths.min() > _LEAST_DEPTH_SHARE * depths.max())
