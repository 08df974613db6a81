"""Runs the two trackers together, on the signal with its machines taken out."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from bcgtui_sdk.breathing.breaths import LEAST_BEATS_A_BREATH, Breaths
from bcgtui_sdk.data import Floats
from bcgtui_sdk.tracking.beats import BeatTracker, agrees
from bcgtui_sdk.tracking.chain import IRREGULAR_SPREAD
from bcgtui_sdk.tracking.fit import LIKELY_EVIDENCE, Fit
from bcgtui_sdk.tracking.hidden import HiddenBeats
from bcgtui_sdk.tracking.machines import Machine
from bcgtui_sdk.tracking.origin import Beside, Origin
from bcgtui_sdk.tracking.rate import RateGuess, RateTracker
from bcgtui_sdk.tracking.rhythm import order_log_odds, persistence, strays_of
from bcgtui_sdk.tracking.search import search_beat_trains, start_at_rate
from bcgtui_sdk.tracking.track import Rhythm, Track
from bcgtui_sdk.tracking.window import RATE_HZ, Window, pass_bands

_SHOWN_CHANCE = (0.93, 0.8)  # Of the spectrum's rate: alone, and where a trusted train agrees.
_MOST_MACHINES = 3  # Each costs time, and takes some of the heart with it.
_LEAST_BESIDE_S = 11  # A faint heart beside a pump does not show in less signal.
_HINT_LOG_ODDS, _HINT_CHANCE = 5.0, 0.5  # Of a rhythm beside an even one: its evidence, and its spectrum.
_UNLIKE_A_TONE_CLARITY = 2.0
_ORDER_LOG_ODDS = 4.0
_MACHINE_PERSISTENCE = 0.92
_NEARLY_ALL = 0.85  # Of the power. What is left has no room for a heart.
_FIRST_WAIT_S, _LONGEST_WAIT_S = 2, 60  # Between two looks beside a rhythm. Each costs as much as a search.


class HeartTracker:
    """Takes one window after another, and says what beats in it."""

    def __init__(self, channel_count: int, source_rate_hz: float) -> None:
        self._passed = pass_bands(channel_count, source_rate_hz)
        self._channel_count = channel_count
        self.rates = RateTracker()
        self._beats = BeatTracker()
        self._origin = Origin(source_rate_hz)
        self._hidden = HiddenBeats()
        self._machines: list[Machine] = []
        self.restart()

    def restart(self) -> None:
        """Begin a new stretch, at second 0. What is known of the heart and the machines stays."""
        # What beat with no sign of life until this movement was there before whoever has now come.
        if rate_bpm := self._origin.machine_bpm:
            self._add_machine(Machine(rate_bpm), None)
        self._beats.restart()
        self._origin.restart()
        self._end_s = self._skipped_s = 0
        self._beside: tuple[int, int, int, Beside] = (-1, 0, 0, "perhaps")

    @property
    def rate_bpm(self) -> float | None:
        """The rate of the last trusted train, be it a heart's or not."""
        return fit.rate_bpm if (fit := self._beats.fit) and self._beats.log_odds > 0 else None

    @property
    def is_changing(self) -> bool:
        """Whether the rate changes so fast that the train must be brought up to date each second."""
        return (fit := self._beats.fit) is not None and self._beats.log_odds > 0 and fit.pace.change > 0.1

    def skip(self, moved: bool, is_hole: bool) -> None:
        """Take a second with no evidence. A hole is a second of the stretch, and is zero in its views."""
        self.rates.skip(moved)
        self._skipped_s += is_hole

    def follow(self, views: Floats, end_s: int, breaths: Breaths | None) -> Rhythm:
        """Take the window of `Views` that ends at this second of the stretch."""
        new_s, self._end_s, self._skipped_s = end_s - self._end_s - self._skipped_s, end_s, 0
        breaths = breaths if breaths and breaths.shows_life else None
        self._machines = [machine for machine in self._machines if machine.is_there]
        for machine in self._machines:
            views = machine.take_out(views, new_s)
        window = Window(views, self._passed)
        guess = self.rates.follow(window.steadied, new_s)
        self._beats.follow(window, end_s, guess)
        self._drop_false_train(breaths)
        fit, is_trusted = self._beats.fit, self._beats.log_odds > 0
        spectrum_bpm = guess.rate_bpm if guess.chance > _SHOWN_CHANCE[is_trusted] else None
        if spectrum_bpm and self._contradicts(spectrum_bpm, breaths):
            spectrum_bpm = None
        rates_bpm = tuple(each for each in (self.rate_bpm, spectrum_bpm) if each)
        if rates_bpm and fit and not is_trusted and not (fit.evidence > 0 and agrees(fit, rates_bpm[0])):
            fit = None
        breathes = bool(breaths and rates_bpm and breaths.beats_in_one(rates_bpm[0]) > LEAST_BEATS_A_BREATH)
        machines = self._machines
        self._origin.weigh(
            new_s, self.rate_bpm, spectrum_bpm, fit, breathes, partial(self._look_beside, views)
        )
        if self._origin.is_newcomer and self._origin.machine_bpm:
            self._add_machine(Machine(self._origin.machine_bpm), None)
        if self._machines is not machines:
            self._origin.restart()
            return Rhythm()
        log_odds = max(self._beats.strength, 0) + (guess.log_odds if spectrum_bpm else 0)
        is_alive = self._origin.log_odds > 0
        if not (fit and self._beats.is_usable(end_s)):
            return Rhythm(log_odds, is_alive, None, None if is_trusted else spectrum_bpm)
        quality, shares = np.sqrt(fit.template.quality).tolist(), fit.template.shares.tolist()
        track = _track(fit, window)
        if (longest_s := self._hidden.longest_s(track, new_s)) < math.inf:
            track = replace(track, longest_s=longest_s)
        return Rhythm(log_odds, is_alive, track, spectrum_bpm, tuple(quality), tuple(shares))

    def _drop_false_train(self, breaths: Breaths | None) -> None:
        """Give up a train that a machine or the breathing makes."""
        fit, heart = self._beats.fit, self._beats.displaced
        if fit is None or self._beats.log_odds <= 0:
            return
        if any(machine.makes(fit) for machine in self._machines):
            self._beats.adopt(heart)
        elif breaths and breaths.echoes(
            fit.rate_bpm, fit.clarity < _UNLIKE_A_TONE_CLARITY and self._origin.log_odds <= 0
        ):
            self._beats.adopt(None)
        elif heart and self._origin.log_odds > 0 and heart.evidence > LIKELY_EVIDENCE:
            # Two rhythms at once, and the new one is even: a machine has started beside the heart.
            strays = strays_of(fit)
            if strays and self._origin.signs_of_life(fit, strays) is None:
                machine = Machine(60 * RATE_HZ / strays.period)
                if not machine.makes(heart):
                    self._add_machine(machine, heart)

    def _contradicts(self, rate_bpm: float, breaths: Breaths | None) -> bool:
        """Say whether something speaks against the spectrum's rate."""
        fit = self._beats.fit
        if fit and (self._beats.log_odds > 0 or fit.evidence > LIKELY_EVIDENCE):
            # An irregular rhythm has no lines, and plain beats know better than the spectrum.
            return fit.spread > IRREGULAR_SPREAD or not agrees(fit, rate_bpm)
        is_machine = any(machine.has_lines_of(rate_bpm) for machine in self._machines)
        return is_machine or (breaths is not None and breaths.echoes(rate_bpm, is_faint=True))

    def _look_beside(self, views: Floats, fit: Fit, period: float) -> Beside:
        """Say what is left without an even train. If that is a heart, the train becomes a machine."""
        number, looked_s, wait_s, found = self._beside
        if number == self._origin.number and self._end_s - looked_s < wait_s:
            return found
        machine = Machine(60 * RATE_HZ / period)
        window = Window(machine.take_out(views, 0), self._passed)
        rates = RateTracker()
        guess = rates.follow(window.steadied, window.length // RATE_HZ)
        other = search_beat_trains(window, None, None)
        if guess.chance > _HINT_CHANCE:
            other = start_at_rate(window, other, None, guess.rate_bpm)
        if other and machine.makes(other):
            other = None
        is_apart = not machine.has_lines_of(guess.rate_bpm)
        is_plain = other and other.evidence > LIKELY_EVIDENCE and other.clarity > _UNLIKE_A_TONE_CLARITY
        is_plain = other and is_plain and order_log_odds(other) > _ORDER_LOG_ODDS
        if other and is_plain and persistence(other) < min(_MACHINE_PERSISTENCE, persistence(fit)):
            self._add_machine(machine, other)
        has_hint = (other and other.evidence > _HINT_LOG_ODDS) or (is_apart and guess.chance > _HINT_CHANCE)
        found = "nothing" if machine.share > _NEARLY_ALL else "noise"
        found = "perhaps" if has_hint or window.length < _LEAST_BESIDE_S * RATE_HZ else found
        wait_s = _FIRST_WAIT_S if number != self._origin.number else min(2 * wait_s, _LONGEST_WAIT_S)
        self._beside = (
            self._origin.number,
            self._end_s,
            min(wait_s, 4) if found == "perhaps" else wait_s,
            found,
        )
        return found

    def _add_machine(self, machine: Machine, heart: Fit | None) -> None:
        self._beats.adopt(heart)
        self.rates.forget()
        self._machines = [*self._machines[1 - _MOST_MACHINES :], machine]


def _track(fit: Fit, window: Window) -> Track:
    chain = fit.chain
    return Track(
        times_s=(chain.times - window.length) / RATE_HZ,
        chances=np.minimum(chain.masses, 1),
        blurs_s=chain.blurs / RATE_HZ,
        strengths=fit.match_at(chain.times) / fit.clarity,
        period_s=fit.period / RATE_HZ,
        spread=fit.spread,
        clarity=fit.clarity,
        match=fit.match / fit.clarity,
        wave=window.white[fit.template.shares.argmax(), : window.length].copy(),
    )
