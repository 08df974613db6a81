"""Weighs whether a rhythm comes from a heart or from a machine."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Literal, TypeAlias

from bcgtui_sdk.tracking.fit import Fit
from bcgtui_sdk.tracking.rhythm import Strays, persistence, strays_of
from bcgtui_sdk.tracking.window import RATE_HZ

Beside: TypeAlias = Literal["nothing", "noise", "perhaps"]
"""What is left when an even rhythm is taken out: almost nothing, noise, or perhaps another rhythm."""

# Log odds for a heart. A rhythm counts as one above 0, and then gets a lead so that it does not flicker.
_FIRST, _LEAD, _LEAST, _MOST = -1.4, 5.0, -6.0, 30.0
# What each second adds: for a sign of life, and for an even rhythm.
_SIGN, _EVEN = 0.75, -0.25
_EVEN_AND_BREATHING = {"nothing": 1.5, "noise": 0.5, "perhaps": -1.5}

_UNEVEN_LOG_ODDS = 0.7  # Of `Strays`.
_SLOW_SAMPLES, _EACH_SAMPLES = 1.0, 0.5  # Of `Strays`: a motor stays under both.
_PERSISTENCE = 0.88  # A machine's chain strays too if it slips, but its match keeps repeating.
_TWO_TONES_CLARITY = 2.35  # Two tones together reach about 2.
_WANDERS = 1.05  # From the lowest rate to the highest. No motor does this.
_JUMP, _JUMP_A_SECOND = 0.07, 0.01  # A larger change of rate, as a share, makes it another rhythm.
_NEWCOMER_S = 10  # A rhythm that takes a heart's place must fill most of a window before it is judged.
_NOW_SAMPLES = 700  # Or it must be uneven in this last part.
_EVEN_SPELL_S = 20  # A heart at rest can be as even as a machine for this long.
_REMEMBERED_S = 60  # How long a heart that is not seen is still thought to be there.
_FIRST_WEIGHT_S = 2
_RECHECK_S = 8  # How often a rhythm that is surely a heart is measured again.


class Origin:
    """Adds up the signs of life in one rhythm. It starts again when another rhythm takes its place."""

    def __init__(self, source_rate_hz: float) -> None:
        # A machine's strokes may each be rounded to the nearest sample.
        self._least_each = max(_EACH_SAMPLES, 0.55 * RATE_HZ / float(source_rate_hz))
        self.number = 0
        """Goes up with each new rhythm."""
        self._now_s = self._seen_s = self._checked_s = 0
        self._heart_s, self._heart_bpm = -math.inf, 0.0
        self.restart()

    def restart(self) -> None:
        """Begin with a new rhythm, or in a new stretch."""
        self.log_odds, self.number = _FIRST, self.number + 1
        self.machine_bpm: float | None = None
        """The rate of a rhythm that has long been even, with no sign of life."""
        self.is_newcomer = False
        """It came while a heart with another rate was there."""
        self._rates_bpm: tuple[float, ...] = ()
        self._range_bpm, self._spectrum = (math.inf, 0.0), (0.0, 0)
        self._judged_from_s, self._uneven_s = 0.0, -math.inf

    def weigh(
        self,
        new_s: int,
        beats_bpm: float | None,
        spectrum_bpm: float | None,
        fit: Fit | None,
        breathes: bool,
        beside: Callable[[Fit, float], Beside],
    ) -> None:
        """Take `new_s` more seconds. A rate is None where its tracker is not sure of one."""
        self._now_s += new_s
        if not (rates_bpm := tuple(each for each in (beats_bpm, spectrum_bpm) if each)):
            return
        # A train can slide to another rhythm beat by beat, but the spectrum jumps.
        before_bpm, then_s = self._spectrum
        has_jumped = bool(spectrum_bpm and before_bpm) and not self._is_near(
            spectrum_bpm, (before_bpm,), then_s - 8, None
        )
        if has_jumped or (
            self._rates_bpm and not self._is_near(rates_bpm[0], self._rates_bpm, self._seen_s, fit)
        ):
            self.restart()
            self._judged_from_s = self._heart_s + _NEWCOMER_S
        if not self._rates_bpm:
            is_same = self._is_near(rates_bpm[0], (self._heart_bpm,), self._now_s, fit)
            self.is_newcomer = self._had_heart and not is_same
            self.log_odds = _FIRST + _SIGN * self._had_heart
        self._rates_bpm, self._seen_s = rates_bpm, self._now_s
        self._spectrum = (spectrum_bpm, self._now_s) if spectrum_bpm else self._spectrum
        is_due = self.log_odds < _MOST or self._now_s - self._checked_s >= _RECHECK_S
        if is_due and (self._now_s >= self._judged_from_s or self._is_uneven_now(fit)):
            self._checked_s, before = self._now_s, self.log_odds
            after = before + min(new_s, max(_FIRST_WEIGHT_S, new_s * (new_s > 8))) * self._gain(
                fit, breathes, beside
            )
            self.log_odds = min(max(after + _LEAD * (before <= 0 < after), _LEAST), _MOST)
        if self.log_odds > 0:
            self._heart_s, self._heart_bpm, self.is_newcomer = self._now_s, rates_bpm[-1], False

    def signs_of_life(self, fit: Fit, strays: Strays) -> int | None:
        """Count the ways in which the beats stray as a heart's do. None if they are as even as a machine."""
        is_slow, is_each = strays.slow > _SLOW_SAMPLES, strays.each > self._least_each
        is_uneven = strays.log_odds > _UNEVEN_LOG_ODDS
        if is_slow + is_each + is_uneven < 2:
            return None
        fades = persistence(fit) < _PERSISTENCE
        # The beats of two fans slip from one wave to the next, so their intervals differ too.
        varies = is_uneven and is_each and fit.clarity > _TWO_TONES_CLARITY
        return fades + varies if fades or is_each else None

    def _is_uneven_now(self, fit: Fit | None) -> bool:
        strays = strays_of(fit, _NOW_SAMPLES) if fit else None
        return (
            strays is not None and strays.log_odds > 2 * _UNEVEN_LOG_ODDS and strays.each > self._least_each
        )

    @property
    def _had_heart(self) -> bool:
        return self._now_s - self._heart_s < _REMEMBERED_S

    def _is_near(self, rate_bpm: float, others_bpm: tuple[float, ...], then_s: int, fit: Fit | None) -> bool:
        jump = max(_JUMP, fit.spread if fit else 0) + _JUMP_A_SECOND * (self._now_s - then_s)
        return any(abs(other / rate_bpm - 1) < jump for other in others_bpm)

    def _gain(self, fit: Fit | None, breathes: bool, beside: Callable[[Fit, float], Beside]) -> float:
        rate_bpm, self.machine_bpm = self._rates_bpm[-1], None
        self._range_bpm = min(self._range_bpm[0], rate_bpm), max(self._range_bpm[1], rate_bpm)
        has_body = breathes or self._had_heart
        if fit is None or (strays := strays_of(fit)) is None:
            return _SIGN * (has_body or self._range_bpm[1] > _WANDERS * self._range_bpm[0])
        if (signs := self.signs_of_life(fit, strays)) is not None:
            self._uneven_s = self._now_s
            return _SIGN * (signs + has_body)
        if self.log_odds > 0 and self._now_s - self._uneven_s < _EVEN_SPELL_S * (
            strays.log_odds > _UNEVEN_LOG_ODDS / 2
        ):
            return 0.0
        # A pacemaker is as even as a pump. It is in a body that breathes, and has no heart beside it.
        rest = beside(fit, strays.period)
        if self.log_odds <= _LEAST and (self.is_newcomer or not breathes):
            self.machine_bpm = 60 * RATE_HZ / strays.period
        if rest == "perhaps" and self.log_odds <= 0 and not (self.is_newcomer and len(fit.match) > 1500):
            return 0.0
        if self.is_newcomer or rest == "perhaps":
            return _EVEN_AND_BREATHING["perhaps"] if self.is_newcomer or self.log_odds > _FIRST else 0.0
        return _EVEN_AND_BREATHING[rest] if breathes else _EVEN
