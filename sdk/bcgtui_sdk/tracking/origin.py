"""Weighs whether a rhythm comes from a heart or from a machine."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeAlias

from bcgtui_sdk.tracking.beside import Rest
from bcgtui_sdk.tracking.fit import TONE_CLARITY, Fit
from bcgtui_sdk.tracking.rhythm import Strays, persistence, strays_of
from bcgtui_sdk.tracking.spectra import RATE_HZ

Beside: TypeAlias = Callable[[Fit, float], Rest]
"""Says what is left without an even train, which is given with its rate."""

# Log odds for a heart. A rhythm counts as one above 0, and then gets a lead so that it does not flicker.
_FIRST, _LEAD, _LEAST, _MOST = -1.4, 5.0, -6.0, 30.0
# What each second adds: for a sign of life, for an even rhythm, and for one that has another beside it.
_SIGN, _EVEN, _CROWDED = 0.75, -0.25, -1.5
_UNBACKED = 0.2  # For lines that no beats have backed. Noise makes such lines for a few seconds.
_EVEN_AND_BREATHING = {"nothing": 1.5, "noise": 0.5}
_SHORT_WEIGHT_S, _LONG_WEIGHT_S = 2, 8  # The most that one look counts for: with few new seconds, or many.

_UNEVEN_LOG_ODDS, _SLOW_SAMPLES, _EACH_SAMPLES = 0.7, 1.0, 0.5  # Of `Strays`: a motor stays under these.
_ROUNDING = 0.55  # In the source's samples: a machine's strokes may each be rounded to the nearest one.
_PERSISTENCE = 0.88  # A machine's chain strays too if it slips, but its match keeps repeating.
_LEAST_PERSISTENCE = 0.78  # Even a faint machine has more.
_SHARP_LOG_ODDS, _SHARP_CLARITY = 1.0, 2.9  # Two tones stay under these.
_WANDERS = 1.05  # From the lowest rate to the highest. No motor does this.
# A larger change of rate, as a share, makes it another rhythm: for the beats, and for the spectrum.
_JUMP, _SPECTRUM_JUMP, _JUMP_A_SECOND = 0.07, 0.15, 0.01
_NEWCOMER_S = 10  # A rhythm that takes a heart's place must fill most of a window before it is judged,
_NOW_SAMPLES = 700  # unless it is uneven in this last part.
_EVEN_SPELL_S = 20  # A heart at rest can be almost as even as a machine for this long.
_REMEMBERED_S = 60  # How long a heart that is not seen is still thought to be there.
_BODY_S = 20  # The same for breathing.
_BREAK_S = 3  # A rhythm that was not seen for longer must show life again, unless a heart is remembered.
_RECHECK_S = 8  # How often a rhythm that is surely a heart is measured again.


class Origin:
    """Adds up the signs of life in one rhythm. It starts again when another rhythm takes its place."""

    def __init__(self, source_rate_hz: float) -> None:
        self._least_each = max(_EACH_SAMPLES, _ROUNDING * RATE_HZ / float(source_rate_hz))
        self.number = 0
        """Goes up with each new rhythm."""
        self._now_s = self._checked_s = 0
        self._heart_s, self._heart_bpm = -math.inf, 0.0
        self._breathed_s: float = -math.inf
        self.restart()

    def restart(self) -> None:
        """Begin with a new rhythm, or in a new stretch."""
        self.log_odds, self.number = _FIRST, self.number + 1
        self.machine_bpm: float | None = None
        """The rate of a rhythm that has long been even, with no sign of life."""
        self.is_newcomer = False
        """It came while a heart with another rate was there."""
        self._seen: tuple[int, list[float]] | None = None
        self._spectrum: tuple[int, list[float]] | None = None
        self._range_bpm = (math.inf, 0.0)
        self._judged_from_s: float = -math.inf
        self._uneven_s: float = -math.inf

    def weigh(
        self,
        new_s: int,
        beats_bpm: float | None,
        spectrum_bpm: float | None,
        fit: Fit | None,
        breathes: bool,
        beside: Beside,
    ) -> None:
        """Take `new_s` more seconds. A rate is None where its tracker is not sure of one."""
        self._now_s += new_s
        self._breathed_s = self._now_s if breathes else self._breathed_s
        if not (rates_bpm := [each for each in (beats_bpm, spectrum_bpm) if each]):
            return
        # Noise gives a faint sign now and then. Such signs must not add up over minutes.
        if self._seen and self._now_s - new_s - self._seen[0] > _BREAK_S and not self._had_heart:
            self.log_odds, self._range_bpm = min(self.log_odds, _FIRST), (math.inf, 0.0)
        jump = max(_JUMP, fit.spread if fit else 0)
        # A train can slide to another rhythm beat by beat, but the spectrum jumps.
        if self._jumps(rates_bpm[0], self._seen, jump) or self._jumps(
            spectrum_bpm, self._spectrum, _SPECTRUM_JUMP
        ):
            self.restart()
            self._judged_from_s = max(self._heart_s + _NEWCOMER_S, self._now_s + 1 if self._had_heart else 0)
        if self._seen is None and self._had_heart:
            self.is_newcomer = self._jumps(rates_bpm[0], (self._now_s, [self._heart_bpm]), jump)
            self.log_odds = _FIRST + _SIGN
        self._seen = self._now_s, rates_bpm
        if spectrum_bpm:
            self._spectrum = self._now_s, [spectrum_bpm]
            self._range_bpm = min(self._range_bpm[0], spectrum_bpm), max(self._range_bpm[1], spectrum_bpm)
        is_due = self.log_odds < _MOST or self._now_s - self._checked_s >= _RECHECK_S
        if is_due and (self._now_s >= self._judged_from_s or self._is_uneven_now(fit)):
            self._checked_s, before = self._now_s, self.log_odds
            weight_s = _LONG_WEIGHT_S if new_s > _LONG_WEIGHT_S else min(new_s, _SHORT_WEIGHT_S)
            after = before + weight_s * self._gain(fit, breathes, beside)
            self.log_odds = min(max(after + _LEAD * (before <= 0 < after), _LEAST), _MOST)
        if self.log_odds > 0:
            self._heart_s, self._heart_bpm, self.is_newcomer = self._now_s, rates_bpm[-1], False

    def even_bpm_now(self, fit: Fit) -> float | None:
        """Give the rate of a train whose last part is as even as a machine."""
        strays = strays_of(fit, _NOW_SAMPLES)
        is_even = strays and strays.log_odds < 2 * _UNEVEN_LOG_ODDS and strays.slow < _SLOW_SAMPLES
        return strays.rate_bpm if strays and is_even and persistence(fit) > _PERSISTENCE else None

    def _signs_of_life(self, fit: Fit, strays: Strays) -> int | None:
        """Count the ways in which the beats stray as a heart's do. None if they are as even as a machine."""
        is_slow, is_each = strays.slow > _SLOW_SAMPLES, strays.each > self._least_each
        is_uneven = strays.log_odds > _UNEVEN_LOG_ODDS
        repeats = persistence(fit)
        if is_slow + is_each + is_uneven < 2:
            return 0 if repeats < _LEAST_PERSISTENCE else None
        fades = repeats < (_PERSISTENCE if fit.clarity > TONE_CLARITY else _LEAST_PERSISTENCE)
        # The beats of two fans slip from one wave to the next, so their intervals differ too.
        varies = is_each and strays.log_odds > _SHARP_LOG_ODDS and fit.clarity > _SHARP_CLARITY
        return fades + varies if fades or is_each else None

    @property
    def _had_heart(self) -> bool:
        return self._now_s - self._heart_s < _REMEMBERED_S

    def _jumps(self, rate_bpm: float | None, before: tuple[int, list[float]] | None, share: float) -> bool:
        if rate_bpm is None or before is None:
            return False
        share += _JUMP_A_SECOND * (self._now_s - before[0])
        return all(abs(each / rate_bpm - 1) > share for each in before[1])

    def _is_uneven_now(self, fit: Fit | None) -> bool:
        strays = strays_of(fit, _NOW_SAMPLES) if fit else None
        return (
            strays is not None and strays.log_odds > 2 * _UNEVEN_LOG_ODDS and strays.each > self._least_each
        )

    def _gain(self, fit: Fit | None, breathes: bool, beside: Beside) -> float:
        has_body, self.machine_bpm = self._now_s - self._breathed_s < _BODY_S or self._had_heart, None
        if fit is None or (strays := strays_of(fit)) is None:
            has_body |= self._range_bpm[1] > _WANDERS * self._range_bpm[0]
            return _SIGN if self._had_heart else _UNBACKED * has_body
        if (signs := self._signs_of_life(fit, strays)) is not None:
            self._uneven_s = self._now_s
            return _SIGN * (signs + has_body)
        is_resting = self._now_s - self._uneven_s < _EVEN_SPELL_S and strays.log_odds > _UNEVEN_LOG_ODDS / 2
        if self.log_odds > 0 and is_resting:
            return 0.0
        # A pacemaker is as even as a pump. It is in a body that breathes, and has no heart beside it.
        rest = beside(fit, strays.rate_bpm)
        if self.log_odds <= _LEAST and (self.is_newcomer or not breathes):
            self.machine_bpm = strays.rate_bpm
        if self.is_newcomer:
            return _CROWDED if len(fit.match) > 2 * _NOW_SAMPLES else 0.0
        if rest == "perhaps":
            return _CROWDED if self.log_odds > 0 else 0.0
        return _EVEN_AND_BREATHING[rest] if breathes else _EVEN
