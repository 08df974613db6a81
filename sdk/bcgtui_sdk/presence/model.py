"""Who is there: a hidden Markov model that takes one step each second. `docs/consensus.md` explains it."""

from __future__ import annotations

import numpy as np

from bcgtui_sdk.breathing.tracker import PLAIN_LIKENESS
from bcgtui_sdk.data import Floats
from bcgtui_sdk.presence.estimate import Verdict
from bcgtui_sdk.presence.memory import Memory
from bcgtui_sdk.presence.signs import Signs
from bcgtui_sdk.tracking.markov import advance

NOBODY, MACHINE, BODY, HEART = range(4)

# The chances, in one second, that somebody comes and that somebody goes.
_STILL = (1e-4, 1e-9)
_TWITCH = (1e-4, 1e-3)
_MOVING = (0.3, 0.1)
_NO_SIGNAL = (0.02, 0.02)
_TWITCH_S = 2  # Nobody gets in or out this quickly.
# What one second adds to the log odds that somebody is there.
_NO_SIGN, _LEVEL, _LOAD = -0.135, 0.4, 0.55
_RHYTHM_WEIGHT, _BREATHING_WEIGHT = 0.25, 0.3  # The same signal is in many windows.
_MOST_LOG_ODDS = 8.0
_IN_VIEW_LOG_ODDS = 9.0
_SURE, _SURE_OF_HEART = 0.9, 0.98


class PresenceModel:
    """Its states are nobody, a machine, a body, and a body with a visible heart."""

    def __init__(self, channel_count: int) -> None:
        self.belief = np.full(4, 0.25)
        self.change = _CHANGES[_STILL]
        """What led to `belief`."""
        self._memory = Memory(channel_count)
        self._moving_s, self._has_moved = 0, False

    def skip(self, moved: bool) -> None:
        """Take a second of movement, or one with no signal."""
        self._moving_s += moved
        self._has_moved |= self._moving_s > _TWITCH_S
        chances = _NO_SIGNAL if not moved else _MOVING if self._moving_s > _TWITCH_S else _TWITCH
        self._advance(chances, None)

    def weigh(self, signs: Signs) -> None:
        """Take a still second."""
        rhythm, self._moving_s = signs.rhythm, max(0, self._moving_s - 1)
        is_seen = bool(rhythm.track or rhythm.spectrum_bpm)
        heart, machine = is_seen and rhythm.is_alive, is_seen and not rhythm.is_alive
        life = _RHYTHM_WEIGHT * rhythm.log_odds if heart else 0.0
        if (breaths := signs.breaths) and breaths.shows_life:
            life += _BREATHING_WEIGHT * max(breaths.likeness - PLAIN_LIKENESS, 0)
        level, load = self._memory.compare(signs.levels, signs.loads)
        # A machine is loud too.
        somebody = _NO_SIGN if level is None or (machine and level > 0) else _LEVEL * level
        if level is None and not machine and (self._has_moved or breaths):
            somebody /= 3
        if load is not None:
            somebody = min(somebody, 0) + _LOAD * load if load < 0 else somebody + _LOAD * load
        somebody = (max(somebody, 0) if life else somebody) + min(life, _MOST_LOG_ODDS)
        log_odds = np.array([0, 0, somebody, somebody], float)
        log_odds[[NOBODY if machine else MACHINE, BODY if heart else HEART]] -= _IN_VIEW_LOG_ODDS
        self._advance(_STILL, np.exp(log_odds))
        chance = float(self.belief[BODY:].sum())
        in_bed = True if chance > _SURE else False if chance < 1 - _SURE else None
        self._memory.learn(in_bed, life > 0 and chance > _SURE_OF_HEART)

    def _advance(self, chances: tuple[float, float], likelihood: Floats | None) -> None:
        self.change = _CHANGES[chances]
        self.belief = advance(self.belief, self.change, likelihood)


def verdict_of(belief: Floats, before: Verdict) -> Verdict:
    """Give the verdict of a belief. Where the belief is not sure, the one before stands."""
    nobody, machine, _, heart = belief.tolist()
    if heart > _SURE_OF_HEART:
        return "heart"
    if nobody + machine > _SURE:
        return "nobody"
    return "body" if nobody + machine < 1 - _SURE or before == "heart" else before


def _changes(comes: float, goes: float) -> Floats:
    # A heart or a machine may come into view, or go out of it, at any time.
    in_view = np.full((2, 2), 0.5)
    return np.kron([[1 - comes, comes], [goes, 1 - goes]], in_view)


_CHANGES = {chances: _changes(*chances) for chances in (_STILL, _TWITCH, _MOVING, _NO_SIGNAL)}
