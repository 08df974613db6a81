"""Who is there: a hidden Markov model with one step a second. See `docs/internals/consensus.md`."""

from __future__ import annotations

import math

from bcgtui_sdk.breathing.tracker import PLAIN_LIKENESS
from bcgtui_sdk.presence.estimate import Presence, Verdict
from bcgtui_sdk.presence.markov import BODY, HEART, MACHINE, NOBODY, Change, States, Step, advance
from bcgtui_sdk.presence.memory import Memory
from bcgtui_sdk.presence.signs import Signs

# The chances, in one second, that somebody comes and that somebody goes.
_STILL = (1e-4, 1e-9)
_TWITCH = (1e-4, 1e-3)
_MOVING = (0.3, 0.1)
_NO_SIGNAL = (0.02, 0.02)
_TWITCH_S = 2  # Nobody gets in or out this quickly.
# What one second adds to the log odds that somebody is there.
_LEVEL, _LOAD = 0.4, 0.55  # For a full vote of the memory.
# With nothing to compare with: as such, while a rhythm has not yet shown life, and after a faint sign.
_NO_SIGN, _NO_SIGN_WITH_RHYTHM, _NO_SIGN_WITH_HINT = -0.135, -0.07, -0.045
_RHYTHM_WEIGHT, _BREATHING_WEIGHT = 0.25, 0.3  # The same signal is in many windows.
_MOST_LOG_ODDS = 8.0  # No one second is ever surer than this.
_OUT_OF_VIEW = 1e-4  # The likelihood of a state that disagrees with what the trackers see.
_NO_EVIDENCE = (1.0,) * 4
_THING_AFTER_S = 300  # Longer than a heart stays out of view on a still body.
_UNKNOWN_AFTER_S = 15  # With no signal for this long, anybody may have come or gone.
_SURE, _SURE_OF_HEART = 0.9, 0.98  # The belief that a verdict needs. A false rate is the worse mistake.


class PresenceModel:
    """Its states are nobody, a machine, a body, and a body with a visible heart."""

    def __init__(self, channel_count: int) -> None:
        self.belief: States = (0.25,) * 4
        self.step: Step = (self.belief, _STILL, _NO_EVIDENCE)
        """The last one."""
        self._memory = Memory(channel_count)
        self._moving_s, self._lifeless_s, self._has_moved = 0, 0, False

    def skip(self, moved: bool) -> None:
        """Take a second of movement, or one with no signal."""
        self._moving_s += moved
        self._has_moved |= self._moving_s > _TWITCH_S
        chances = _NO_SIGNAL if not moved else _MOVING if self._moving_s > _TWITCH_S else _TWITCH
        self._advance(chances, _NO_EVIDENCE)

    def weigh(self, signs: Signs) -> None:
        """Take a still second."""
        rhythm, self._moving_s = signs.rhythm, max(0, self._moving_s - 1)
        is_seen = bool(rhythm.track or rhythm.spectrum_bpm)
        heart, machine = is_seen and rhythm.is_alive, is_seen and not rhythm.is_alive
        life = _RHYTHM_WEIGHT * rhythm.log_odds if heart else 0.0
        if (breaths := signs.breaths) and breaths.shows_life:
            life += _BREATHING_WEIGHT * max(breaths.likeness - PLAIN_LIKENESS, 0)
        self._lifeless_s = 0 if life else self._lifeless_s + 1
        quiet = self._by_memory(signs, machine)
        # A sign of life outweighs a bed that looks empty.
        somebody = max(quiet, 0) + min(life, _MOST_LOG_ODDS) if life else quiet
        odds, likelihood = math.exp(somebody), [_OUT_OF_VIEW] * 4
        likelihood[MACHINE if machine else NOBODY] = 1
        likelihood[BODY:] = [odds * _OUT_OF_VIEW, odds] if heart else [odds, odds * _OUT_OF_VIEW]
        self._advance(_STILL, likelihood)
        chance = self.belief[BODY] + self.belief[HEART]
        in_bed = True if chance > _SURE else False if chance < 1 - _SURE else None
        self._memory.learn(in_bed, life > 0 and chance > _SURE_OF_HEART)

    def _by_memory(self, signs: Signs, has_machine: bool) -> float:
        level, load = self._memory.compare(signs.levels, signs.loads)
        if level is None and not has_machine and self._memory.heaves:
            log_odds = 0.0
        elif level is None:
            has_hint = self._has_moved or signs.breaths is not None
            log_odds = _NO_SIGN_WITH_RHYTHM if has_machine else _NO_SIGN_WITH_HINT if has_hint else _NO_SIGN
        else:
            # A machine is loud too.
            log_odds = _NO_SIGN if has_machine and level > 0 else _LEVEL * level
        # A weight that is as quiet as the empty bed for so long is a thing.
        if load is None or (load > 0 and (level or 0) < 0 and self._lifeless_s > _THING_AFTER_S):
            return log_odds
        return (min(log_odds, 0) if load < 0 else log_odds) + _LOAD * load

    def _advance(self, change: Change, likelihood: States) -> None:
        self.belief = advance(self.belief, change, likelihood)
        self.step = self.belief, change, likelihood


class Verdicts:
    """Turns each second's belief into an estimate. Where the belief is not sure, the last verdict stands."""

    def __init__(self, channel_count: int) -> None:
        self._unknown, self._poor = (None,) * channel_count, (0.0,) * channel_count
        self._verdict: Verdict = "unsure"
        self._unseen_s = 0

    def judge(self, belief: States, signs: Signs) -> Presence:
        """Pass on only the evidence that the verdict allows."""
        self._unseen_s, rhythm, breaths = 0, signs.rhythm, signs.breaths
        self._verdict = verdict = "heart" if belief[HEART] > _SURE_OF_HEART else self._without_heart(belief)
        if verdict in ("unsure", "nobody"):
            return Presence(verdict, self._unknown if verdict == "unsure" else self._poor)
        breaths = breaths.later(signs.breaths_age_s) if breaths and breaths.is_plain else None
        if verdict == "body":
            return Presence(verdict, self._poor, breath=breaths)
        track = rhythm.track.later(signs.rhythm_age_s) if rhythm.track else None
        quality, shares = (track.quality, track.shares) if track else (self._poor, ())
        return Presence(verdict, quality, shares, track, breaths, rhythm.spectrum_bpm)

    def skip(self, belief: States, moved: bool) -> Presence:
        """Give the estimate of a second that cannot be analysed."""
        self._unseen_s = 0 if moved else self._unseen_s + 1
        self._verdict = "unsure" if self._unseen_s > _UNKNOWN_AFTER_S else self._without_heart(belief)
        return Presence(self._verdict, self._unknown)

    def _without_heart(self, belief: States) -> Verdict:
        somebody = belief[BODY] + belief[HEART]
        if somebody > _SURE or (self._verdict == "heart" and somebody > 1 - _SURE):
            return "body"
        if somebody < 1 - _SURE:
            return "nobody"
        # Calling an occupied bed empty is the worse mistake, so that verdict is given up sooner.
        return "unsure" if self._verdict == "nobody" and somebody > 0.5 else self._verdict
