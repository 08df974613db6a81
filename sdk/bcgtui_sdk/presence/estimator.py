"""Says who is there as the seconds come."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk.breathing.breaths import Breaths
from bcgtui_sdk.data import Floats
from bcgtui_sdk.presence.estimate import Presence
from bcgtui_sdk.presence.model import PresenceModel, Verdicts
from bcgtui_sdk.presence.signs import FIRST_S, SignFinder, Signs
from bcgtui_sdk.tracking.spectra import RATE_HZ
from bcgtui_sdk.tracking.track import Rhythm

# Seconds between two looks at the heart: while the train is new or its rate changes fast, while it is
# trusted, and while there is none.
_EAGER_S, _TRUSTED_S, _IDLE_S = 1, 2, 3
_HINT_CHANCE = 0.03  # A spectrum this sure of a rate is looked at as often as a trusted train.
_NEW_S = 12  # Of a stretch.
_FAST_CHANGE = 0.1  # Of the rate within one window, as a share.
_BREATHS_S, _NEW_BREATHS_S = 4, 16  # Between two looks at the breathing, after this much of a stretch.


class PresenceEstimator:
    """Needs no knowledge of the sensor. `docs/internals/consensus.md` describes the method."""

    def __init__(self, channel_count: int, source_rate_hz: float) -> None:
        self._finder = SignFinder(channel_count, source_rate_hz)
        self._model = PresenceModel(channel_count)
        self._verdicts = Verdicts(channel_count)
        self._usable = np.ones(channel_count, bool)
        self._last: Signs | None = None
        self._forget()

    def reset(self) -> None:
        """Start a new stretch of signal. It remembers who was there, and their beat and rate."""
        self._finder.restart()
        self._forget()

    def skip(self, moved: bool) -> Presence:
        """Take a second that cannot be analysed: one of movement, or else one with no signal."""
        if not self._finder.can_skip:
            self._forget()
        self._last = None
        self._finder.skip(moved)
        self._model.skip(moved)
        return self._verdicts.skip(self._model.belief, moved)

    def process(self, samples: Floats, usable: NDArray[np.bool_] | None = None) -> list[Presence]:
        """Take whole seconds at `RATE_HZ`, a column for each channel. Return an estimate for each second.

        `usable` has a row for each second and a column for each channel. What it marks False is ignored.
        """
        if not len(samples):
            return []
        if usable is None:
            usable = np.ones((len(samples) // RATE_HZ, len(self._usable)), bool)
        first_s, found = self._finder.second + 1, []
        for second, (levels, loads) in enumerate(self._finder.extend(samples, usable), first_s):
            self._usable = usable[second - first_s]
            if second >= FIRST_S and second - self._looked_s >= self._wait_s(second):
                self._look(second)
            self._last = Signs(
                levels, loads, self._rhythm, second - self._looked_s, self._breaths, second - self._breaths_s
            )
            self._model.weigh(self._last)
            found.append(self._verdicts.judge(self._model.belief, self._last))
        return found

    def flush(self) -> Presence | None:
        """The input has ended. If its last second was only carried on from the one before, judge it."""
        if self._last is None or not self._last.rhythm_age_s or self._finder.second < FIRST_S:
            return None
        self._look(self._finder.second)
        self._last = self._last._replace(rhythm=self._rhythm, rhythm_age_s=0)
        return self._verdicts.judge(self._model.belief, self._last)

    def _forget(self) -> None:
        self._rhythm, self._last, self._looked_s, self._breaths_s = Rhythm(), None, 0, 0
        self._breaths: Breaths | None = None
        self._has_hint = False

    def _wait_s(self, second: int) -> int:
        fit = self._finder.heart.beats.trusted
        if self._last is None or (fit and (second <= _NEW_S or fit.pace.change > _FAST_CHANGE)):
            return _EAGER_S
        return _TRUSTED_S if fit or self._has_hint or second <= _NEW_BREATHS_S else _IDLE_S

    def _look(self, second: int) -> None:
        if second <= _NEW_BREATHS_S or second - self._breaths_s >= _BREATHS_S:
            self._breaths, self._breaths_s = self._finder.find_breaths(second, self._usable), second
        look, guess = self._finder.find_rhythm(second, self._breaths)
        self._rhythm, self._looked_s, self._has_hint = look.rhythm(guess), second, guess.chance > _HINT_CHANCE
