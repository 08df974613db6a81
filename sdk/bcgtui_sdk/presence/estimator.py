"""Says who is there as the seconds come."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk.data import Floats
from bcgtui_sdk.presence.estimate import Presence, Verdict
from bcgtui_sdk.presence.model import PresenceModel, verdict_of
from bcgtui_sdk.presence.signs import SignFinder, Signs
from bcgtui_sdk.tracking.window import RATE_HZ

_UNKNOWN_AFTER_S = 15  # With no signal for this long, anybody may have come or gone.


class PresenceEstimator:
    """Needs no knowledge of the sensor. `docs/consensus.md` describes the method."""

    def __init__(self, channel_count: int, source_rate_hz: float) -> None:
        self._channel_count = channel_count
        self._finder = SignFinder(channel_count, source_rate_hz)
        self._model = PresenceModel(channel_count)
        self._verdict: Verdict = "unsure"
        self._usable = np.ones(channel_count, bool)
        self._last: Signs | None = None
        self._unseen_s = 0

    def reset(self) -> None:
        """Start a new stretch of signal. It remembers who was there, and their beat and rate."""
        self._finder.restart()
        self._last = None

    def skip(self, moved: bool) -> Presence:
        """Take a second that cannot be analysed: one of movement, or else one with no signal."""
        self._last = None
        self._finder.skip(moved)
        self._model.skip(moved)
        self._unseen_s = 0 if moved else self._unseen_s + 1
        before = "unsure" if self._unseen_s > _UNKNOWN_AFTER_S else self._verdict
        self._verdict = "body" if before == "heart" else before
        return Presence(self._verdict, (None,) * self._channel_count)

    def process(self, samples: Floats, usable: NDArray[np.bool_] | None = None) -> list[Presence]:
        """Take whole seconds at `RATE_HZ`, a column for each channel. Return an estimate for each second.

        `usable` has a row for each second and a column for each channel. What it marks False is ignored.
        """
        if not len(samples):
            return []
        if usable is None:
            usable = np.ones((len(samples) // RATE_HZ, self._channel_count), bool)
        self._usable, self._unseen_s, found = usable[-1], 0, []
        for self._last in self._finder.process(samples, usable):
            self._model.weigh(self._last)
            self._verdict = verdict_of(self._model.belief, self._verdict)
            found.append(presence_of(self._verdict, self._last))
        return found

    def flush(self) -> Presence | None:
        """The input has ended. If its last second was only carried on from the one before, judge it."""
        if self._last is None or (rhythm := self._finder.flush(self._usable)) is None:
            return None
        return presence_of(self._verdict, replace(self._last, rhythm=rhythm))


def presence_of(verdict: Verdict, signs: Signs) -> Presence:
    """Pass on only the evidence that the verdict allows."""
    rhythm, blanks = signs.rhythm, (None if verdict == "unsure" else 0.0,) * len(signs.levels)
    breaths = signs.breaths if signs.breaths and signs.breaths.is_plain else None
    if verdict == "heart":
        quality = rhythm.quality or blanks
        return Presence(verdict, quality, rhythm.shares, rhythm.track, breaths, rhythm.spectrum_bpm)
    return Presence(verdict, blanks, breath=breaths if verdict == "body" else None)
