"""Weighs the evidence of successive seconds into a verdict."""

from __future__ import annotations

import math

import numpy as np

from bcgtui_sdk.data import Floats
from bcgtui_sdk.presence.chain import IRREGULAR_SPREAD
from bcgtui_sdk.presence.estimate import BreathWave, Verdict
from bcgtui_sdk.presence.fit import PEAKED_CLARITY, Fit
from bcgtui_sdk.presence.rhythm import loses_step, order, unevenness
from bcgtui_sdk.presence.window import RATE_HZ

# Log odds. Each pair is what is asked where somebody is known to be, and what is asked anywhere else.
_EVIDENCE_AT_ONCE = (14.0, 32.0)
_EVIDENCE_THAT_LASTS = (6.0, 11.0)
_ORDER = (4.0, 10.0)
_ORDER_A_BEAT = (0.45, 0.85)
_ORDER_IRREGULAR = (4.0, 18.0)
# A lock is harder to win than to keep.
_HOLD_EVIDENCE = 1.0
_HOLD_ORDER = -4.0
LIKELY_EVIDENCE = 14.0
_PLAIN_BREATHING = 12.0
_LASTING_BREATHING = 6.0
_PLAINLY_UNEVEN = 3.0
_LASTINGLY_UNEVEN = 1.0

# A sine wave reaches the square root of 2.
_LEAST_CLARITY = 1.55
_PLAIN_CLARITY = 3.3
_LEAST_BEATS_A_BREATH = 2.2
_LEAST_STRAY_S = 0.0025
_LEAST_WANDER = 1.05
_AVERAGE_S = 12
_LONGEST_HELD_BREATH_S = 90
_UNSURE_S = 15
_QUIETER = 0.5


class Jury:
    """A heart is a beat that repeats, in a rhythm, in something that lives."""

    def __init__(self, source_rate_hz: float) -> None:
        # A machine's beats may each be rounded to the nearest sample.
        self._least_stray = RATE_HZ * max(_LEAST_STRAY_S, 0.45 / source_rate_hz)
        self._occupied: Floats | None = None
        self.reset()

    def reset(self) -> None:
        """Forget all but whether somebody was there, and how loud it was then."""
        self._was_occupied = self._occupied is not None
        self.locked = False
        self._unsure = True
        self._order = self._unevenness = self._mean_evidence = self._mean_breathing = 0.0
        self._periods = (math.inf, 0.0)
        self._alive_s = self._breathed_s = self._sign_s = -math.inf

    def judge(self, second: int, fit: Fit | None, breath: BreathWave | None, loudness: Floats) -> Verdict:
        self._note_breathing(second, fit, breath)
        fit = None if fit and _echoes(fit, breath, self.locked) else fit
        self._note_beats(fit)
        if fit is None:
            self.locked = False
        else:
            self.locked = (self._holds if self.locked else self._locks)(fit, self._expects(second))
        if not self.locked:
            self._unevenness = 0.0
        elif fit and self._is_alive(second, fit):
            self._occupied, self._sign_s = loudness, second
            return "heart"
        return self._without_a_heart(second, fit, breath, loudness)

    def _note_breathing(self, second: int, fit: Fit | None, breath: BreathWave | None) -> None:
        self._mean_breathing += (
            (breath.strict_evidence if breath else 0) - self._mean_breathing
        ) / _AVERAGE_S
        if breath and breath.evidence > _PLAIN_BREATHING:
            # A swing at half the pace of the beats, or more, is part of whatever makes them.
            beats = fit is not None and fit.evidence > LIKELY_EVIDENCE
            if not (fit and beats and _beats_a_breath(fit, breath) < _LEAST_BEATS_A_BREATH):
                self._breathed_s = second

    def _note_beats(self, fit: Fit | None) -> None:
        counted = min(fit.evidence, _EVIDENCE_AT_ONCE[1]) if fit and fit.spread < IRREGULAR_SPREAD else 0
        self._mean_evidence += (counted - self._mean_evidence) / _AVERAGE_S
        shortest, longest = self._periods
        if not fit or counted < _EVIDENCE_THAT_LASTS[0] or not longest / 1.25 < fit.period < shortest * 1.25:
            self._periods = math.inf, 0.0
        elif len(fit.match) > _UNSURE_S * RATE_HZ:
            self._periods = min(shortest, fit.period), max(longest, fit.period)

    def _expects(self, second: int) -> bool:
        """Whether anything but the beats says that somebody is there."""
        breathes = second - self._breathed_s < _LONGEST_HELD_BREATH_S
        just_turned = self._was_occupied and second < 2 * _UNSURE_S
        return breathes or just_turned or self._mean_breathing > _LASTING_BREATHING

    def _holds(self, fit: Fit, expected: bool) -> bool:
        self._order = 0.0
        if expected and fit.evidence > _EVIDENCE_AT_ONCE[1] and fit.spread < IRREGULAR_SPREAD:
            return True
        return fit.evidence > _HOLD_EVIDENCE and order(fit) > _HOLD_ORDER

    def _locks(self, fit: Fit, expected: bool) -> bool:
        which = 0 if expected else 1
        lasts = min(fit.evidence, self._mean_evidence) > _EVIDENCE_THAT_LASTS[which]
        if not lasts and fit.evidence < _EVIDENCE_AT_ONCE[which]:
            self._order = 0.0
            return False
        # An irregular rhythm may need more than one window to stand out from chance.
        now = order(fit)
        self._order = max(now, self._order + now * RATE_HZ / len(fit.match)) if now > 0 else 0.0
        if fit.spread > IRREGULAR_SPREAD:
            return self._order > _ORDER_IRREGULAR[which] and fit.clarity > PEAKED_CLARITY
        needed = max(_ORDER[which], _ORDER_A_BEAT[which] * len(fit.chain.times))
        return now > needed and fit.clarity > _LEAST_CLARITY

    def _is_alive(self, second: int, fit: Fit) -> bool:
        self._alive_s = max(self._alive_s, self._breathed_s)
        if second - self._alive_s > _UNSURE_S:
            uneven = unevenness(fit, self._least_stray)
            self._unevenness += (uneven - self._unevenness) / _AVERAGE_S
            wanders = len(fit.pace.periods) > 1 or self._periods[1] > _LEAST_WANDER * self._periods[0]
            varies = wanders or uneven > _PLAINLY_UNEVEN or self._unevenness > _LASTINGLY_UNEVEN
            # A chain that slips about on a faint machine varies too.
            if varies and (fit.clarity > _PLAIN_CLARITY or loses_step(fit)):
                self._alive_s, self._periods = second, (fit.period, fit.period)
        return second - self._alive_s < _LONGEST_HELD_BREATH_S

    def _without_a_heart(
        self, second: int, fit: Fit | None, breath: BreathWave | None, loudness: Floats
    ) -> Verdict:
        """Less is asked of a body than of a rate, since calling an occupied bed empty is a mistake too."""
        if breath and breath.strict_evidence > LIKELY_EVIDENCE and self._breathed_s == second:
            self._occupied, self._sign_s = loudness, second
        faint = fit is not None and not self.locked and self._mean_evidence > _HOLD_EVIDENCE
        if self._mean_breathing > _LASTING_BREATHING or (fit and faint and loses_step(fit)):
            self._sign_s = second
        if self._is_as_loud(loudness):
            self._sign_s = second
        if second - self._sign_s < _UNSURE_S:
            return "body"
        hint = (fit and fit.evidence > _HOLD_EVIDENCE) or (breath and breath.evidence > _LASTING_BREATHING)
        self._unsure &= second < _UNSURE_S * (2 if hint else 1)
        if self._unsure:
            return "unsure"
        self._occupied = None
        return "nobody"

    def _is_as_loud(self, loudness: Floats) -> bool:
        return self._occupied is not None and 2 * int((loudness > _QUIETER * self._occupied).sum()) > len(
            loudness
        )


def _beats_a_breath(fit: Fit, breath: BreathWave) -> float:
    return RATE_HZ / fit.period / breath.rate_hz


def _echoes(fit: Fit, breath: BreathWave | None, locked: bool) -> bool:
    """Whether the beats are only the sharp turns, the noisy halves or an overtone of each breath."""
    if breath is None or breath.evidence < _PLAIN_BREATHING:
        return False
    ratio = _beats_a_breath(fit, breath)
    if locked or fit.clarity > _PLAIN_CLARITY:
        return ratio < 1.2
    overtone = fit.clarity < 2 and ratio < 4.5 and abs(ratio / max(1, round(ratio)) - 1) < 0.04
    return overtone or ratio < _LEAST_BEATS_A_BREATH
