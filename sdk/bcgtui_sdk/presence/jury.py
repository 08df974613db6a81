"""Weighs the evidence of successive seconds into a verdict."""

from __future__ import annotations

import math

import numpy as np

from bcgtui_sdk.data import Floats
from bcgtui_sdk.presence.estimate import BreathWave, Verdict
from bcgtui_sdk.presence.fit import Fit
from bcgtui_sdk.presence.rhythm import order, unevenness
from bcgtui_sdk.presence.window import RATE_HZ

# Log odds. A lock is harder to win than to keep.
LOCK_EVIDENCE = 14.0
_STEADY_EVIDENCE = 6.0
_HOLD_EVIDENCE = 1.0
_LOCK_ORDER = 10.0
_LOCK_ORDER_IRREGULAR = 18.0
_LOCK_ORDER_BREATHING = 4.0
_HOLD_ORDER = -4.0
_PLAIN_BREATHING = 12.0
_STEADY_BREATHING = 5.0
_BODY_BREATHING = 8.0
_PLAINLY_UNEVEN = 3.0
_STEADILY_UNEVEN = 1.0

# A sine wave reaches the square root of 2.
_LOCK_CLARITY = 1.55
_PLAIN_CLARITY = 2.8
_IRREGULAR_SPREAD = 0.1
_LEAST_STRAY_S = 0.0025
_LEAST_WANDER = 1.05
_AVERAGE_S = 12
_LONGEST_HELD_BREATH_S = 90
_UNSURE_S = 15
_QUIETER = 0.5


class Jury:
    """For one stretch between resets. Only the loudness of the last heart is handed on to the next."""

    def __init__(self, source_rate_hz: float, occupied: Floats | None = None) -> None:
        self.locked = False
        """The same beat keeps coming, in a rhythm. It may yet be a machine."""
        self.occupied = occupied
        """How loud each channel was when a heart was last in it."""
        # A machine's beats may each be rounded to the nearest sample.
        self._least_stray = RATE_HZ * max(_LEAST_STRAY_S, 0.45 / source_rate_hz)
        self._order = self._unevenness = self._mean_evidence = self._mean_breathing = 0.0
        self._periods = (math.inf, 0.0)
        self._alive_s = self._breathed_s = self._sign_s = -math.inf

    def judge(self, second: int, fit: Fit | None, breath: BreathWave | None, loudness: Floats) -> Verdict:
        if breath and breath.evidence > _PLAIN_BREATHING:
            self._breathed_s = second
        self._mean_breathing += (
            (breath.strict_evidence if breath else 0) - self._mean_breathing
        ) / _AVERAGE_S
        if fit is None or _echoes(fit, breath, self.locked):
            self.locked, self._mean_evidence = False, 0.0
        else:
            self._average(fit)
            self.locked = self._holds(fit) if self.locked else self._locks(second, fit)
        if not self.locked:
            self._unevenness = 0.0
        elif fit and self._is_alive(second, fit):
            self.occupied, self._sign_s = loudness, second
            return "heart"
        return self._without_a_heart(second, fit, breath, loudness)

    def _average(self, fit: Fit) -> None:
        steady = fit.spread < _IRREGULAR_SPREAD
        counted = min(fit.evidence, LOCK_EVIDENCE) if steady else 0
        self._mean_evidence += (counted - self._mean_evidence) / _AVERAGE_S
        shortest, longest = self._periods
        if not steady or fit.evidence < _STEADY_EVIDENCE or not longest / 1.25 < fit.period < shortest * 1.25:
            shortest, longest = math.inf, 0.0
        elif len(fit.match) > _UNSURE_S * RATE_HZ:
            shortest, longest = min(shortest, fit.period), max(longest, fit.period)
        self._periods = shortest, longest

    def _holds(self, fit: Fit) -> bool:
        self._order = 0.0
        return fit.evidence > _HOLD_EVIDENCE and order(fit) > _HOLD_ORDER

    def _locks(self, second: int, fit: Fit) -> bool:
        # A faint beat is believed when it lasts, and something breathes.
        lasts = min(fit.evidence, self._mean_evidence) > _STEADY_EVIDENCE
        if fit.evidence < LOCK_EVIDENCE and not (lasts and self._mean_breathing > _STEADY_BREATHING):
            self._order = 0.0
            return False
        # An irregular rhythm may need more than one window to stand out from chance.
        now = order(fit)
        self._order = max(now, self._order + now * RATE_HZ / len(fit.match)) if now > 0 else 0.0
        irregular = fit.spread > _IRREGULAR_SPREAD
        needed = _LOCK_ORDER_IRREGULAR if irregular else _LOCK_ORDER
        if second - self._breathed_s < _LONGEST_HELD_BREATH_S:
            needed = _LOCK_ORDER_BREATHING
        return self._order > needed and fit.clarity > (_PLAIN_CLARITY if irregular else _LOCK_CLARITY)

    def _is_alive(self, second: int, fit: Fit) -> bool:
        self._alive_s = max(self._alive_s, self._breathed_s)
        if self._periods[1] > _LEAST_WANDER * self._periods[0]:
            self._alive_s, self._periods = second, (fit.period, fit.period)
        if second - self._alive_s > _UNSURE_S:
            uneven = unevenness(fit, self._least_stray)
            self._unevenness += (uneven - self._unevenness) / _AVERAGE_S
            if uneven > _PLAINLY_UNEVEN or self._unevenness > _STEADILY_UNEVEN:
                self._alive_s = second
        return second - self._alive_s < _LONGEST_HELD_BREATH_S

    def _without_a_heart(
        self, second: int, fit: Fit | None, breath: BreathWave | None, loudness: Floats
    ) -> Verdict:
        """Less is asked of a body than of a rate, since calling an occupied bed empty is a mistake too."""
        faint_heart = fit is not None and not self.locked and self._mean_evidence > _HOLD_EVIDENCE
        if faint_heart and fit and fit.clarity > _LOCK_CLARITY:
            self._sign_s = second
        if breath and (breath.strict_evidence > LOCK_EVIDENCE or self._mean_breathing > _BODY_BREATHING):
            self._sign_s = second
        as_loud = self.occupied is not None and bool(np.mean(loudness > _QUIETER * self.occupied) > 0.5)
        if as_loud or second - self._sign_s < (
            _LONGEST_HELD_BREATH_S if self.occupied is None else _UNSURE_S
        ):
            return "body"
        if second < _UNSURE_S * (2 if fit and fit.evidence > _HOLD_EVIDENCE else 1):
            return "unsure"
        self.occupied = None
        return "nobody"


def _echoes(fit: Fit, breath: BreathWave | None, locked: bool) -> bool:
    """Whether the beats are only the sharp turns or the noisy halves of each breath."""
    if breath is None or breath.evidence < _PLAIN_BREATHING:
        return False
    beats_a_breath = RATE_HZ / fit.period / breath.rate_hz
    return beats_a_breath < (1.2 if locked or fit.clarity > _PLAIN_CLARITY else 2.2)
