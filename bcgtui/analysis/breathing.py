"""Breaths and their rate, from the slow signal in which the presence estimator sees breathing."""

from __future__ import annotations

import math
from collections import deque
from functools import lru_cache

import numpy as np

from bcgtui.analysis.resample import DELAY_S
from bcgtui_sdk import Floats
from bcgtui_sdk.dsp import peak_offset
from bcgtui_sdk.events import Breath
from bcgtui_sdk.presence import BREATH_DELAY_S, BREATH_RATE_HZ, BreathWave

RATE_WINDOW_S = 30.0
# 40 and 6 a minute, with room for one breath to stray.
_SHORTEST_INTERVAL_S = 1.2
_LONGEST_INTERVAL_S = 12.5
_FIRST_EVIDENCE = 9.0
_LEAST_EVIDENCE = 6.0
# Overtones and fidgeting look like fast breathing. The real thing has many cycles to prove itself.
_FAST_HZ = 0.47
_FAST_EVIDENCE = 22.0
_STRAY = 1.6
_LEAST_DEPTH = 0.8
_LEAST_INTERVALS = 3
# Beats sample a breath only a few times, so its top is known less well.
_LEAST_S_FROM_BEATS = 22.0
_MOST_VARIATION = 0.25


class Breathing:
    """Follows the breaths of one run."""

    def __init__(self) -> None:
        self._latest_s = -math.inf
        self.restart()

    def restart(self) -> None:
        """No interval, and no rate, reaches back across a gap or a movement."""
        self._source: int | None = None
        self._joins = self._from_beats = False
        self._rough_hz = self._period_s = 0.0
        self._recent: deque[tuple[float, float]] = deque()

    def follow(self, now_s: int, wave: BreathWave | None) -> list[Breath]:
        """The breaths that are decided at this second."""
        least = _FIRST_EVIDENCE if self._source is None else _LEAST_EVIDENCE
        if wave is None or wave.evidence < (_FAST_EVIDENCE if wave.rate_hz > _FAST_HZ else least):
            self.restart()
            return []
        if wave.source != self._source:
            self._source, self._from_beats, self._joins = wave.source, wave.from_beats, False
        # The next top counts only when half a breath has followed it.
        if now_s < self._latest_s + 1.5 * self._period_s + BREATH_DELAY_S:
            return []
        if wave.rate_hz != self._rough_hz:
            self._rough_hz, self._period_s = wave.rate_hz, _whole_period_s(wave)
        ages_s = _ages_of_tops_s(wave.values, self._period_s)
        return [breath for age_s in ages_s if (breath := self._add(round(now_s - DELAY_S - age_s, 2)))]

    def rate_bpm(self, now_s: int) -> float | None:
        """60 over the mean trusted interval of the 30 s that end at the last breath."""
        intervals_s = [interval_s for _, interval_s in self._recent]
        if len(intervals_s) < _LEAST_INTERVALS or (
            self._from_beats and sum(intervals_s) < _LEAST_S_FROM_BEATS
        ):
            return None
        mean_s = sum(intervals_s) / len(intervals_s)
        variance = sum((each - mean_s) ** 2 for each in intervals_s) / len(intervals_s)
        if now_s - self._recent[-1][0] > 2.2 * mean_s + 2 or variance > (_MOST_VARIATION * mean_s) ** 2:
            return None
        return round(60 / mean_s, 2)

    def _add(self, time_s: float) -> Breath | None:
        step_s = round(time_s - self._latest_s, 2)
        if step_s < max(_SHORTEST_INTERVAL_S, 0.5 * self._period_s) or time_s < 0:
            return None
        usual = self._period_s / _STRAY < step_s < min(_LONGEST_INTERVAL_S, self._period_s * _STRAY)
        trusted, self._latest_s, self._joins = usual and self._joins, time_s, True
        if trusted:
            self._recent.append((time_s, step_s))
        while self._recent and self._recent[0][0] <= time_s - RATE_WINDOW_S:
            self._recent.popleft()
        return Breath(time_s, step_s if trusted else None)


def _whole_period_s(wave: BreathWave) -> float:
    """A sensor that feels the flow of air may show its strongest line at twice or three times the rate."""
    values = _band(wave.values, round(BREATH_RATE_HZ / wave.rate_hz), wide=True)
    repeats = np.correlate(values, values, "full")[len(values) - 1 :] / np.arange(len(values), 0, -1)
    best_s, best = 1 / wave.rate_hz, -math.inf
    for period_s in (multiple / wave.rate_hz for multiple in (1, 2, 3)):
        lag = period_s * BREATH_RATE_HZ
        if period_s < _LONGEST_INTERVAL_S and lag < len(values) / 2:
            repeat = repeats[math.floor(0.9 * lag) : math.ceil(1.1 * lag) + 1].max()
            if repeat > best + 0.25 * repeats[0]:
                best_s, best = period_s, repeat
    return best_s


def _ages_of_tops_s(values: Floats, period_s: float) -> list[float]:
    """How long ago each breath peaked, oldest first, of those that have plainly turned."""
    from scipy.signal import find_peaks

    period = period_s * BREATH_RATE_HZ
    band = _band(values, round(period), wide=False)
    tops = find_peaks(band, prominence=_LEAST_DEPTH * band.std(), distance=max(1, period / 2))[0]
    tops = tops[(tops > period / 2) & (tops < len(band) - period / 2)]
    places = tops + peak_offset(band[tops - 1], band[tops], band[tops + 1])
    return list(map(float, (len(band) - 1 - places) / BREATH_RATE_HZ + BREATH_DELAY_S))


def _band(values: Floats, period: int, wide: bool) -> Floats:
    kernel = _kernel(period, wide)
    ends = np.ones(len(kernel) // 2)
    before, after = values[:period].mean(), values[-period:].mean()
    return np.convolve(np.concatenate([before * ends, values, after * ends]) - after, kernel, "valid")


@lru_cache(maxsize=256)
def _kernel(period: int, wide: bool) -> Floats:
    """The difference of two bells: it passes swings of about this period, and delays nothing."""
    slow = period * (1.5 if wide else 0.5)
    places = np.arange(-round(3 * slow), round(3 * slow) + 1)
    narrow, broad = (np.exp(-0.5 * (places / width) ** 2) for width in (period / 7, slow))
    return np.asarray(narrow / narrow.sum() - broad / broad.sum())
