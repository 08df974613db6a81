"""Signs that tell a body from a machine: it breathes, and its rhythm is never quite even."""

from __future__ import annotations

import math

from bcgtui_sdk.presence.chain import IRREGULAR_SPREAD
from bcgtui_sdk.presence.estimate import BreathWave
from bcgtui_sdk.presence.fit import LIKELY_EVIDENCE, Fit
from bcgtui_sdk.presence.rhythm import (
    LEAST_STRAY,
    MACHINE_PERSISTENCE,
    UNEVEN,
    glide,
    is_mechanical,
    persistence,
    unevenness,
)
from bcgtui_sdk.presence.window import RATE_HZ, WINDOW_S

AVERAGE_S = 12
FADING_PERSISTENCE = 0.75

# Log odds.
_CERTAIN_BREATHING = 22.0
_PLAIN_BREATHING = 12.0
_SWELLING_BEATS = 10.5
_EARLY_BREATHING = 8.5
HINTED_BREATHING = 6.0
_FAINT_BREATHING = 3.0
_PLAINLY_UNEVEN = 3.0
_STEADY_EVIDENCE = 6.0

_EARLY_S = 12
_PROBATION_S = 15
_EARNED_S = 8
_STEADY_S = 6
_APART_S = 28
_RECHECK_S = 15
_LONGEST_HELD_BREATH_S = 90
_UNLIKE_A_TONE = 2.0
_PLAIN_CLARITY = 3.3
_LEAST_WANDER = 1.05
_MOST_WANDER = 1.25
_LEAST_BEATS_A_BREATH = 2.2
_PANTING_HZ = 0.55
_GLIDES, _ALTERNATES = 0.5, -0.75
_DEEP_SWING = 2.0


class Life:
    """For one stretch between resets."""

    def __init__(self, source_rate_hz: float) -> None:
        # A machine's beats may each be rounded to the nearest sample.
        self._least_stray = max(LEAST_STRAY, 0.45 * RATE_HZ / source_rate_hz)
        self._mean_breathing = self._mean_unevenness = 0.0
        self._periods = (math.inf, 0.0)
        self._varied_s = self._swung_s = self._lost_s = -math.inf
        self.breathed_s = self._breathing_after_s = self._vouched_until_s = -math.inf

    @property
    def keeps_swinging(self) -> bool:
        """Something like breathing has lasted, though it may be too rough to prove much."""
        return self._mean_breathing > HINTED_BREATHING

    def breathes(self, second: int) -> bool:
        return second < self._vouched_until_s

    def note(self, second: int, fit: Fit | None, breath: BreathWave | None, loudness: float) -> None:
        self._mean_breathing += ((breath.strict_evidence if breath else 0) - self._mean_breathing) / AVERAGE_S
        if breath and self._is_breathing(
            second, fit if fit and fit.evidence > LIKELY_EVIDENCE else None, breath
        ):
            self.breathed_s = second
            # A window still shows breathing long after it has ended, but then its depth is not steady.
            since_s = second - (_STEADY_S if breath.strict_evidence else _APART_S)
            self._breathing_after_s = max(self._breathing_after_s, since_s)
            # Breathing that has lasted outlives a held breath. A glimpse of it soon has to be seen again.
            earned_s = max(self._vouched_until_s + _EARNED_S, second + _PROBATION_S)
            self._vouched_until_s = min(earned_s, second + _LONGEST_HELD_BREATH_S)
        elif second <= _EARLY_S and fit and breath and _is_promising(fit, breath, loudness):
            # Good only until a few more breaths have had time to prove it.
            self._vouched_until_s = max(self._vouched_until_s, second + _PROBATION_S)
        shortest, longest = self._periods
        steady = fit if fit and fit.evidence > _STEADY_EVIDENCE and fit.spread < IRREGULAR_SPREAD else None
        if not steady or not longest / _MOST_WANDER < steady.period < shortest * _MOST_WANDER:
            self._periods = math.inf, 0.0
        elif second > _RECHECK_S:
            self._periods = min(shortest, steady.period), max(longest, steady.period)

    def lose_beats(self, second: int) -> None:
        self._mean_unevenness, self._lost_s = 0.0, second

    def drives(self, second: int, fit: Fit) -> bool:
        """Whether something alive makes these beats."""
        if second - max(self._varied_s, self.breathed_s) > _RECHECK_S and self._varies(fit):
            self._varied_s, self._periods = second, (fit.period, fit.period)
        # A machine that takes a heart's place must not live on its credit.
        if max(self._varied_s - WINDOW_S, self._breathing_after_s) < self._lost_s and is_mechanical(fit):
            return False
        return second - self._varied_s < _LONGEST_HELD_BREATH_S or self.breathes(second)

    def _is_breathing(self, second: int, fit: Fit | None, breath: BreathWave) -> bool:
        # A swing at half the pace of the beats, or more, is part of whatever makes them.
        if fit and fit.rate_hz / breath.rate_hz < _LEAST_BEATS_A_BREATH:
            return False
        # A knock makes a bed ring about as fast as panting, but that dies away.
        if breath.rate_hz > _PANTING_HZ and breath.strict_evidence < _PLAIN_BREATHING:
            return False
        # Noise can hardly make plain beats swell and fade.
        if fit and fit.clarity > _PLAIN_CLARITY and breath.from_beats:
            return breath.evidence > _SWELLING_BEATS
        if breath.evidence < _PLAIN_BREATHING:
            # Two breaths prove little by themselves, so at the start two weak signs do for one.
            is_hinted = second <= _EARLY_S and breath.evidence > _EARLY_BREATHING
            if not is_hinted or fit is None:
                return False
            return unevenness(fit) > UNEVEN and glide(fit) > _ALTERNATES
        # Hours of noise do swing now and then, so after the start it must be certain or come twice.
        if second - self._swung_s > _LONGEST_HELD_BREATH_S:
            self._swung_s = second
        again = second - self._swung_s >= _APART_S or self.breathes(second)
        return again or second <= _APART_S or breath.evidence > _CERTAIN_BREATHING

    def _varies(self, fit: Fit) -> bool:
        uneven = unevenness(fit, self._least_stray)
        self._mean_unevenness += (uneven - self._mean_unevenness) / AVERAGE_S
        wanders = len(fit.pace.periods) > 1 or self._periods[1] > _LEAST_WANDER * self._periods[0]
        if not (wanders or uneven > _PLAINLY_UNEVEN or self._mean_unevenness > UNEVEN):
            return False
        # A machine's chain varies too if it slips, hops between two fans, or takes in two strokes.
        return persistence(fit) < (
            MACHINE_PERSISTENCE if fit.clarity > _PLAIN_CLARITY else FADING_PERSISTENCE
        )


def _is_promising(fit: Fit, breath: BreathWave, loudness: float) -> bool:
    """A fast heart varies too little to be plainly uneven in ten seconds, but it glides."""
    is_slow = fit.rate_hz / breath.rate_hz >= _LEAST_BEATS_A_BREATH
    swings = is_slow and breath.evidence > _FAINT_BREATHING and breath.values.std() > _DEEP_SWING * loudness
    is_plain = (
        fit.evidence > LIKELY_EVIDENCE and fit.clarity > _UNLIKE_A_TONE and fit.spread < IRREGULAR_SPREAD
    )
    return swings and is_plain and glide(fit) > _GLIDES


def echoes_breathing(fit: Fit, breath: BreathWave | None, locked: bool) -> bool:
    """Whether the beats are only the sharp turns, the noisy halves or an overtone of each breath."""
    if breath is None or breath.evidence < _PLAIN_BREATHING:
        return False
    beats_a_breath = fit.rate_hz / breath.rate_hz
    if locked or fit.clarity > _PLAIN_CLARITY:
        return beats_a_breath < 1.2
    is_overtone = any(abs(beats_a_breath / number - 1) < 0.04 for number in (3, 4))
    return beats_a_breath < 2.5 or (is_overtone and fit.clarity < 2)
