"""Measures, for each second, all that tells who is there."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk.breathing.breaths import Breaths
from bcgtui_sdk.breathing.tracker import BreathTracker
from bcgtui_sdk.data import Floats
from bcgtui_sdk.dsp import History
from bcgtui_sdk.tracking.heart import HeartTracker
from bcgtui_sdk.tracking.track import Rhythm
from bcgtui_sdk.tracking.window import RATE_HZ, WINDOW_S, Views

_FIRST_S = 7  # No heart rate can come from less signal.
_LONGEST_HOLE_S = 3  # Nobody turns over this quickly, so the beat keeps its shape.
_EAGER_S = 12  # Each second is looked at until then, and every other one afterwards.


@dataclass(frozen=True, eq=False)
class Signs:
    """The evidence of one still second."""

    levels: list[float]
    """For each channel: the RMS of its wave, or 0 if it is not usable."""
    loads: list[float]
    """For each channel: its mean, which holds the weight on a force sensor."""
    rhythm: Rhythm = field(default_factory=Rhythm)
    breaths: Breaths | None = None


class SignFinder:
    """Runs the trackers over one stretch after another."""

    def __init__(self, channel_count: int, source_rate_hz: float) -> None:
        self._channel_count = channel_count
        self.heart = HeartTracker(channel_count, source_rate_hz)
        self._breathing = BreathTracker(channel_count)
        self.restart()

    def restart(self) -> None:
        """Begin a new stretch, at second 0."""
        self.heart.restart()
        self._breathing.restart()
        self._views = Views()
        self._hole_s = 0
        self._last = np.zeros(self._channel_count)
        self._history = History(WINDOW_S * RATE_HZ)
        self._offset: Floats | None = None
        self._looked_s = 0
        self._seen: tuple[Rhythm, Breaths | None] = Rhythm(), None

    def skip(self, moved: bool) -> None:
        """Take a second that cannot be analysed. A few such leave a hole, and more end the stretch."""
        is_hole = self._hole_s < _LONGEST_HOLE_S and self._history.end >= _LONGEST_HOLE_S * RATE_HZ
        self.heart.skip(moved, is_hole)
        if is_hole:
            self._hole_s, self._views, self._offset = self._hole_s + 1, Views(), None
            silence = np.zeros((RATE_HZ, self._channel_count))
            self._history.extend(np.hstack([silence, silence]))
            self._breathing.extend(silence + self._last, silence)
        elif self._history.end:
            self.restart()

    def process(self, samples: Floats, usable: NDArray[np.bool_]) -> list[Signs]:
        """Take whole seconds, and give the signs that each had at its end."""
        first_s, found = self._history.end // RATE_HZ + 1, []
        for second, (levels, loads) in enumerate(self._extend(samples, usable), first_s):
            if second >= _FIRST_S and (
                second <= _EAGER_S or second - self._looked_s > 1 or self.heart.is_changing
            ):
                self._look(second, usable[second - first_s])
            found.append(Signs(levels, loads, *self._seen_from(second)))
        return found

    def flush(self, usable: NDArray[np.bool_]) -> Rhythm | None:
        """Look at the last second too, if that has not been done."""
        if (second := self._history.end // RATE_HZ) < _FIRST_S or second == self._looked_s:
            return None
        self._look(second, usable)
        return self._seen[0]

    def _extend(self, samples: Floats, usable: NDArray[np.bool_]) -> list[tuple[list[float], list[float]]]:
        loads = _by_second(samples).mean(axis=2)
        # A flat line must become exact zeros, since whitening would raise even rounding errors.
        if self._offset is None:
            self._offset, self._joint, self._hole_s = samples[0].copy(), self._last, 0
        samples = samples - self._offset
        views = self._views.process(samples)
        if not usable.all():
            views *= np.tile(usable, 2).repeat(RATE_HZ, axis=0)
        waves = views[:, : self._channel_count]
        self._history.extend(views)
        self._breathing.extend(samples + self._joint, waves)
        self._last = samples[-1] + self._joint
        return list(
            zip(np.sqrt(np.square(_by_second(waves)).mean(axis=2)).tolist(), loads.tolist(), strict=True)
        )

    def _look(self, second: int, usable: NDArray[np.bool_]) -> None:
        breaths = self._breathing.follow(second, self.heart.rate_bpm, usable)
        views = self._history.between((second - WINDOW_S) * RATE_HZ, second * RATE_HZ)
        self._seen = self.heart.follow(views, second, breaths), breaths
        self._looked_s = second

    def _seen_from(self, second: int) -> tuple[Rhythm, Breaths | None]:
        (rhythm, breaths), by_s = self._seen, second - self._looked_s
        if by_s and rhythm.track:
            rhythm = replace(rhythm, track=rhythm.track.later(by_s))
        return rhythm, breaths.later(by_s) if by_s and breaths else breaths


def _by_second(samples: Floats) -> Floats:
    """Give rows that are summed in the same order however many seconds there are."""
    return np.ascontiguousarray(samples.reshape(-1, RATE_HZ, samples.shape[1]).swapaxes(1, 2))
