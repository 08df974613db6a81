"""Signs that tell a body from a machine: it breathes, and its rhythm is never quite even."""

from __future__ import annotations

import math

from bcgtui_sdk.presence.chain import IRREGULAR_SPREAD
from bcgtui_sdk.presence.estimate import BreathWave
from bcgtui_sdk.presence.fit import LIKELY_EVIDENCE, Fit
from bcgtui_sdk.presence.rhythm import glide, persistence, unevenness
from bcgtui_sdk.presence.window import RATE_HZ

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
_LASTINGLY_UNEVEN = 1.0
_STEADY_EVIDENCE = 6.0

_EARLY_S = 12
_PROBATION_S = 15
_APART_S = 28
_RECHECK_S = 15
_LONGEST_HELD_BREATH_S = 90
_UNLIKE_A_TONE = 2.0
_PLAIN_CLARITY = 3.3
_PLAIN_PERSISTENCE = 0.92
# In samples: a quarter of one is 2.5 ms.
_LEAST_STRAY = 0.25
_LEAST_WANDER = 1.05
_MOST_WANDER = 1.25
_LEAST_BEATS_A_BREATH = 2.2
_GLIDES, _ALTERNATES = 0.5, -0.75
_DEEP_SWING = 2.0


class Life:
    """For one stretch between resets."""

    def __init__(self, source_rate_hz: float) -> None:
        # A machine's beats may each be rounded to the nearest sample.
        self._least_stray = max(_LEAST_STRAY, 0.45 * RATE_HZ / source_rate_hz)
        self._mean_breathing = self._mean_unevenness = 0.0
        self._periods = (math.inf, 0.0)
        self._varied_s = self._swung_s = self.breathed_s = -math.inf

    @property
    def keeps_swinging(self) -> bool:
        """Something like breathing has lasted, though it may be too rough to prove much."""
        return self._mean_breathing > HINTED_BREATHING

    def breathes(self, second: int) -> bool:
        return second - self.breathed_s < _LONGEST_HELD_BREATH_S

    def note(self, second: int, fit: Fit | None, breath: BreathWave | None, loudness: float) -> None:
        self._mean_breathing += ((breath.strict_evidence if breath else 0) - self._mean_breathing) / AVERAGE_S
        if breath and self._is_breathing(
            second, fit if fit and fit.evidence > LIKELY_EVIDENCE else None, breath
        ):
            self.breathed_s = second
        elif second <= _EARLY_S and fit and breath and _is_promising(fit, breath, loudness):
            # Good only until a few more breaths have had time to prove it.
            self.breathed_s = max(self.breathed_s, second - _LONGEST_HELD_BREATH_S + _PROBATION_S)
        shortest, longest = self._periods
        steady = fit if fit and fit.evidence > _STEADY_EVIDENCE and fit.spread < IRREGULAR_SPREAD else None
        if not steady or not longest / _MOST_WANDER < steady.period < shortest * _MOST_WANDER:
            self._periods = math.inf, 0.0
        elif second > _RECHECK_S:
            self._periods = min(shortest, steady.period), max(longest, steady.period)

    def lose_beats(self) -> None:
        self._mean_unevenness = 0.0

    def drives(self, second: int, fit: Fit) -> bool:
        """Whether something alive makes these beats."""
        if second - max(self._varied_s, self.breathed_s) > _RECHECK_S and self._varies(fit):
            self._varied_s, self._periods = second, (fit.period, fit.period)
        return second - max(self._varied_s, self.breathed_s) < _LONGEST_HELD_BREATH_S

    def _is_breathing(self, second: int, fit: Fit | None, breath: BreathWave) -> bool:
        # A swing at half the pace of the beats, or more, is part of whatever makes them.
        if fit and fit.rate_hz / breath.rate_hz < _LEAST_BEATS_A_BREATH:
            return False
        # Noise can hardly make plain beats swell and fade.
        if fit and fit.clarity > _PLAIN_CLARITY and breath.from_beats:
            return breath.evidence > _SWELLING_BEATS
        if breath.evidence < _PLAIN_BREATHING:
            # Two breaths prove little by themselves, so at the start two weak signs do for one.
            is_hinted = second <= _EARLY_S and breath.evidence > _EARLY_BREATHING
            if not is_hinted or fit is None:
                return False
            return unevenness(fit, _LEAST_STRAY) > _LASTINGLY_UNEVEN and glide(fit) > _ALTERNATES
        # Hours of noise do swing now and then, so after the start it must be certain or come twice.
        if second - self._swung_s > _LONGEST_HELD_BREATH_S:
            self._swung_s = second
        again = second - self._swung_s >= _APART_S or self.breathes(second)
        return again or second <= _APART_S or breath.evidence > _CERTAIN_BREATHING

    def _varies(self, fit: Fit) -> bool:
        uneven = unevenness(fit, self._least_stray)
        self._mean_unevenness += (uneven - self._mean_unevenness) / AVERAGE_S
        wanders = len(fit.pace.periods) > 1 or self._periods[1] > _LEAST_WANDER * self._periods[0]
        if not (wanders or uneven > _PLAINLY_UNEVEN or self._mean_unevenness > _LASTINGLY_UNEVEN):
            return False
        # A machine's chain varies too if it slips, hops between two fans, or takes in two strokes.
        return persistence(fit) < (_PLAIN_PERSISTENCE if fit.clarity > _PLAIN_CLARITY else FADING_PERSISTENCE)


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
