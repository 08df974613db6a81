"""Weighs the evidence of successive seconds into a verdict."""

from __future__ import annotations

import math
from dataclasses import dataclass

from bcgtui_sdk.data import Floats
from bcgtui_sdk.presence.chain import IRREGULAR_SPREAD
from bcgtui_sdk.presence.estimate import BreathWave, Verdict
from bcgtui_sdk.presence.fit import LIKELY_EVIDENCE, PEAKED_CLARITY, Fit
from bcgtui_sdk.presence.life import AVERAGE_S, FADING_PERSISTENCE, HINTED_BREATHING, Life, echoes_breathing
from bcgtui_sdk.presence.rhythm import is_out_of_step, order, persistence
from bcgtui_sdk.presence.window import RATE_HZ


@dataclass(frozen=True)
class _Bar:
    """The log odds that a train of beats needs for a lock."""

    evidence_at_once: float
    evidence_that_lasts: float
    order: float
    order_a_beat: float
    irregular_order: float


_WITH_SOMEBODY = _Bar(14, 6, 4, 0.45, 4)
_ANYWHERE = _Bar(32, 11, 10, 0.85, 18)
# A lock is harder to win than to keep.
_HOLD_EVIDENCE = 1.0
_HOLD_ORDER = -4.0
# A sine wave reaches the square root of 2.
_LEAST_CLARITY = 1.55
_UNSURE_S = 15
_OTHER_TRAIN = 0.1
_DOUBT_S = 4
_QUIETER = 0.5


class Jury:
    """A heart is a beat that repeats, in a rhythm, in something that lives."""

    def __init__(self, source_rate_hz: float) -> None:
        self._source_rate_hz = source_rate_hz
        self._occupied_loudness: Floats | None = None
        self.reset()

    def reset(self) -> None:
        """Forget all but whether somebody was there, and how loud it was then."""
        self.locked = False
        self._life = Life(self._source_rate_hz)
        self._was_occupied = self._occupied_loudness is not None
        self._unsure = True
        self._order = self._mean_evidence = self._period = 0.0
        self._sign_s = self._doubted_until_s = -math.inf

    def judge(self, second: int, fit: Fit | None, breath: BreathWave | None, loudness: Floats) -> Verdict:
        self._life.note(second, fit, breath, float(loudness.max()))
        if fit and echoes_breathing(fit, breath, self.locked):
            fit = None
        steady = min(fit.evidence, _ANYWHERE.evidence_at_once) if fit and fit.spread < IRREGULAR_SPREAD else 0
        self._mean_evidence += (steady - self._mean_evidence) / AVERAGE_S
        was_locked, decide = self.locked, self._holds if self.locked else self._locks
        self.locked = fit is not None and decide(fit, self._bar(second))
        period, self._period = self._period, fit.period if fit else 0.0
        if was_locked and (not self.locked or abs(self._period / period - 1) > _OTHER_TRAIN):
            self._life.lose_beats(second)
        if self.locked and fit and self._life.drives(second, fit):
            self._occupied_loudness, self._sign_s = loudness, second
            if is_out_of_step(fit):
                self._doubted_until_s = second + _DOUBT_S
                self._life.lose_beats(second)
            return "body" if self.doubts(second) else "heart"
        return self._without_a_heart(second, fit, breath, loudness)

    def doubts(self, second: int) -> bool:
        """A heart is there, but lately the train has not fitted it."""
        return second < self._doubted_until_s

    def _bar(self, second: int) -> _Bar:
        """Lower where something other than the beats says that somebody is there."""
        just_turned = self._was_occupied and second < 2 * _UNSURE_S
        return (
            _WITH_SOMEBODY
            if just_turned or self._life.breathes(second) or self._life.keeps_swinging
            else _ANYWHERE
        )

    def _holds(self, fit: Fit, bar: _Bar) -> bool:
        self._order = 0.0
        if (
            bar is _WITH_SOMEBODY
            and fit.evidence > _ANYWHERE.evidence_at_once
            and fit.spread < IRREGULAR_SPREAD
        ):
            return True
        return fit.evidence > _HOLD_EVIDENCE and order(fit) > _HOLD_ORDER

    def _locks(self, fit: Fit, bar: _Bar) -> bool:
        lasts = min(fit.evidence, self._mean_evidence) > bar.evidence_that_lasts
        if not lasts and fit.evidence < bar.evidence_at_once:
            self._order = 0.0
            return False
        now, window_s = order(fit), len(fit.match) / RATE_HZ
        # An irregular rhythm may need more than one window to stand out from chance.
        self._order = max(now, self._order + now / window_s) if now > 0 else 0.0
        if fit.spread > IRREGULAR_SPREAD:
            return self._order > bar.irregular_order and fit.clarity > PEAKED_CLARITY
        needed = max(bar.order, bar.order_a_beat * max(len(fit.chain.times), window_s))
        return now > needed and fit.clarity > _LEAST_CLARITY

    def _without_a_heart(
        self, second: int, fit: Fit | None, breath: BreathWave | None, loudness: Floats
    ) -> Verdict:
        """Less is asked of a body than of a rate, since calling an occupied bed empty is a mistake too."""
        if breath and breath.strict_evidence > LIKELY_EVIDENCE and self._life.breathed_s == second:
            self._occupied_loudness = loudness
        if self._life.keeps_swinging or self._is_as_loud(loudness) or self._is_a_faint_heart(fit):
            self._sign_s = second
        if second - self._sign_s < _UNSURE_S:
            return "body"
        hint = (fit and fit.evidence > _HOLD_EVIDENCE) or (breath and breath.evidence > HINTED_BREATHING)
        self._unsure &= second < _UNSURE_S * (2 if hint else 1)
        if self._unsure:
            return "unsure"
        self._occupied_loudness = None
        return "nobody"

    def _is_as_loud(self, loudness: Floats) -> bool:
        before = self._occupied_loudness
        return before is not None and 2 * int((loudness > _QUIETER * before).sum()) > len(loudness)

    def _is_a_faint_heart(self, fit: Fit | None) -> bool:
        lasts = not self.locked and self._mean_evidence > _HOLD_EVIDENCE
        return lasts and fit is not None and persistence(fit) < FADING_PERSISTENCE
