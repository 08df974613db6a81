"""Measures, for each second, all that tells who is there."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk.breathing.breaths import Breaths
from bcgtui_sdk.breathing.tracker import BreathTracker
from bcgtui_sdk.data import Floats
from bcgtui_sdk.dsp import History
from bcgtui_sdk.tracking.heart import HeartTracker
from bcgtui_sdk.tracking.look import Look
from bcgtui_sdk.tracking.rate import RateGuess
from bcgtui_sdk.tracking.spectra import RATE_HZ
from bcgtui_sdk.tracking.track import Rhythm
from bcgtui_sdk.tracking.window import WINDOW_S, Views

FIRST_S = 7
"""No heart rate can come from less signal."""
LONGEST_HOLE_S = 3
"""Nobody turns over this quickly, so the beat keeps its shape across a movement or gap of this length."""


class Signs(NamedTuple):
    """The evidence of one still second."""

    levels: list[float]
    """For each channel: the RMS of its wave, or 0 if it is not usable."""
    loads: list[float]
    """For each channel: its mean, which holds the weight on a force sensor."""
    rhythm: Rhythm
    rhythm_age_s: int
    """How long before the end of this second the rhythm's window ended. Negative with hindsight."""
    breaths: Breaths | None
    breaths_age_s: int


class SignFinder:
    """Holds the recent signal of one stretch after another, and runs the trackers on it when asked."""

    def __init__(self, channel_count: int, source_rate_hz: float) -> None:
        self._channel_count = channel_count
        self.heart = HeartTracker(channel_count, source_rate_hz)
        self._breathing = BreathTracker(channel_count)
        self.restart()

    @property
    def second(self) -> int:
        """How long the stretch is so far, with its holes."""
        return self._history.end // RATE_HZ

    @property
    def can_skip(self) -> bool:
        """Whether the stretch would go on after one more second that cannot be analysed."""
        return self._hole_s < LONGEST_HOLE_S <= self.second

    def restart(self) -> None:
        """Begin a new stretch, at second 0."""
        self.heart.restart()
        self._breathing.restart()
        self._history = History(2 * WINDOW_S * RATE_HZ)
        self._views: Views | None = None
        self._offset = self._joint = self._last = np.zeros(self._channel_count)
        self._hole_s = 0

    def skip(self, moved: bool) -> None:
        """Take a second that cannot be analysed. A few such leave a hole, and more end the stretch."""
        self.heart.skip(moved, self.can_skip)
        if self.can_skip:
            self._hole_s, self._views = self._hole_s + 1, None
            silence = np.zeros((RATE_HZ, self._channel_count))
            self._history.extend(np.hstack([silence, silence]))
            self._breathing.extend(silence + self._last, silence)
        elif self.second:
            self.restart()

    def extend(self, samples: Floats, usable: NDArray[np.bool_]) -> list[tuple[list[float], list[float]]]:
        """Take whole seconds. Give the levels and the loads of each."""
        loads = _by_second(samples).mean(axis=2)
        if self._views is None:
            # A flat line must become exact zeros, since whitening would raise even rounding errors.
            self._views, self._offset, self._joint, self._hole_s = Views(), samples[0].copy(), self._last, 0
        samples = samples - self._offset
        views = self._views.process(samples)
        if not usable.all():
            views *= np.tile(usable, 2).repeat(RATE_HZ, axis=0)
        waves = views[:, : self._channel_count]
        self._history.extend(views)
        self._breathing.extend(samples + self._joint, waves)
        self._last = samples[-1] + self._joint
        levels = np.sqrt(np.square(_by_second(waves)).mean(axis=2))
        return list(zip(levels.tolist(), loads.tolist(), strict=True))

    def find_breaths(self, second: int, usable: NDArray[np.bool_]) -> Breaths | None:
        """Look for breathing in the signal up to this second of the stretch."""
        fit = self.heart.beats.trusted
        return self._breathing.follow(second, fit.rate_bpm if fit else None, usable)

    def find_rhythm(self, second: int, breaths: Breaths | None) -> tuple[Look, RateGuess]:
        """Look for a heart in the window that ends at this second of the stretch."""
        views = self._history.between((second - WINDOW_S) * RATE_HZ, second * RATE_HZ)
        return self.heart.follow(views, second, breaths)


def _by_second(samples: Floats) -> Floats:
    """Give rows that are summed in the same order however many seconds there are."""
    return np.ascontiguousarray(samples.reshape(-1, RATE_HZ, samples.shape[1]).swapaxes(1, 2))
