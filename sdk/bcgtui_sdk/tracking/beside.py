"""Looks for a heart beside a rhythm that is as even as a machine."""

from __future__ import annotations

from typing import Literal, TypeAlias

from bcgtui_sdk.data import Floats
from bcgtui_sdk.tracking.fit import LIKELY_EVIDENCE, TONE_CLARITY, Fit
from bcgtui_sdk.tracking.machines import Machine
from bcgtui_sdk.tracking.rate import RateTracker
from bcgtui_sdk.tracking.rhythm import order_log_odds, persistence
from bcgtui_sdk.tracking.search import search_beat_trains, start_at_rate
from bcgtui_sdk.tracking.spectra import RATE_HZ
from bcgtui_sdk.tracking.window import Window

Rest: TypeAlias = Literal["nothing", "noise", "perhaps"]
"""What is left when an even rhythm is taken out: almost nothing, noise, or perhaps another rhythm."""

_LEAST_S = 11  # A faint heart beside a pump does not show in less signal.
_HINT_LOG_ODDS, _HINT_CHANCE = 5.0, 0.5  # Of another rhythm: its train's evidence, and its spectrum.
_HEART_ORDER_LOG_ODDS = 4.0  # Knocks have less.
_HEART_PERSISTENCE = 0.92  # A second machine has more.
_NEARLY_ALL = 0.85  # Of the power. What is left has no room for a heart.


def look_beside(even: Fit, machine: Machine, views: Floats, passed: Floats) -> tuple[Rest, Fit | None]:
    """Take the even train out as if it were this machine. Say what is left, and give a plain heart."""
    window = Window(machine.take_out(views, 0), passed)
    guess = RateTracker().follow(window.steadied, window.length // RATE_HZ)
    other = search_beat_trains(window, None, None)
    if guess.chance > _HINT_CHANCE:
        other = start_at_rate(window, other, None, guess.rate_bpm)
    # What a paced heart leaves behind, as breathing changes its beats, still comes with its beats.
    if other and other.evidence > _HINT_LOG_ODDS and not machine.makes(other):
        is_plain = other.evidence > LIKELY_EVIDENCE and other.clarity > TONE_CLARITY
        is_heart = is_plain and order_log_odds(other) > _HEART_ORDER_LOG_ODDS
        is_heart = is_heart and persistence(other) < min(_HEART_PERSISTENCE, persistence(even))
        return "perhaps", other if is_heart else None
    has_lines = guess.chance > _HINT_CHANCE and not machine.has_lines_of(guess.rate_bpm)
    if has_lines or window.length < _LEAST_S * RATE_HZ:
        return "perhaps", None
    return "nothing" if machine.share > _NEARLY_ALL else "noise", None
