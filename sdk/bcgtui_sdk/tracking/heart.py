"""Runs the two trackers together, on the signal with its machines taken out."""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from statistics import fmean

from bcgtui_sdk.breathing.breaths import LEAST_BEATS_A_BREATH, Breaths
from bcgtui_sdk.data import Floats
from bcgtui_sdk.tracking.beats import BeatTracker, guide, weigh
from bcgtui_sdk.tracking.beside import Rest, look_beside
from bcgtui_sdk.tracking.chain import IRREGULAR_SPREAD
from bcgtui_sdk.tracking.fit import LIKELY_EVIDENCE, PEAKED_CLARITY, TONE_CLARITY, Fit
from bcgtui_sdk.tracking.hidden import HiddenBeats
from bcgtui_sdk.tracking.look import Look, track_of
from bcgtui_sdk.tracking.machines import Machine
from bcgtui_sdk.tracking.origin import Origin
from bcgtui_sdk.tracking.rate import RateGuess, RateTracker
from bcgtui_sdk.tracking.rhythm import is_out_of_step
from bcgtui_sdk.tracking.search import start_at_rate, start_from_template
from bcgtui_sdk.tracking.spectra import RATE_HZ
from bcgtui_sdk.tracking.track import Track
from bcgtui_sdk.tracking.window import WINDOW_S, Window, pass_bands

_RIVAL_CHANCE = 0.97  # A spectrum this sure of another rate than the heart's has found something.
_RIVAL_SHARE = 0.6  # Of the heart's evidence.
_FAINT_EVIDENCE = 2 * LIKELY_EVIDENCE  # With more, a train that is not trusted slips, and only seems uneven.
_NO_LINES_CHANCE = 0.05
_KIN_SHARE = 0.06  # A heart's rate over a few seconds lies this near to that of the window.
_LAST_BEATS, _GOING_ON_SHARE = 5, 0.4  # A heart goes on if its last beats have this much of its clarity.
_MOST_MACHINES = 3  # Each costs time, and takes some of the heart with it.
# Between two looks beside a rhythm: at first, at most while there may be another, and at most.
_FIRST_WAIT_S, _UNSURE_WAIT_S, _LONGEST_WAIT_S = 2, 4, 60


class HeartTracker:
    """Takes one window after another, and says what beats in it."""

    def __init__(self, channel_count: int, source_rate_hz: float) -> None:
        self._passed = pass_bands(channel_count, source_rate_hz)
        self.rates = RateTracker()
        self.beats = BeatTracker()
        self.machines: list[Machine] = []
        self._origin = Origin(source_rate_hz)
        self._hidden = HiddenBeats()
        self._window: Window
        self._rest: Rest = "perhaps"
        self._rest_number = self._rest_s = self._rest_wait_s = 0
        self.restart()

    def restart(self) -> None:
        """Begin a new stretch, at second 0. What is known of the heart and the machines stays."""
        # What beat with no sign of life until this movement was there before whoever has now come.
        if rate_bpm := self._origin.machine_bpm:
            self._add_machine(Machine(rate_bpm), None)
        self.beats.restart()
        self._origin.restart()
        self._end_s = self._skipped_s = 0

    def skip(self, moved: bool, is_hole: bool) -> None:
        """Take a second with no evidence. A hole is a second of the stretch, and is zero in its views."""
        self.rates.skip(moved)
        self._skipped_s += is_hole

    def follow(self, views: Floats, end_s: int, breaths: Breaths | None) -> tuple[Look, RateGuess]:
        """Take the window of `Views` that ends at this second of the stretch."""
        new_s, self._end_s, self._skipped_s = end_s - self._end_s - self._skipped_s, end_s, 0
        breaths = breaths if breaths and breaths.shows_life else None
        self.machines = [machine for machine in self.machines if machine.is_there]
        for machine in self.machines:
            views = machine.take_out(views, new_s)
        self._window = window = Window(views, self._passed)
        guess = self.rates.follow(window.steadied, new_s)
        self.beats.follow(window, end_s, guess)
        self._drop_false_train(breaths)
        taken_out = self.machines
        if self._origin.log_odds > 0:
            self._notice_new_machine(window, guess)
        look, machines = Look(window, self.beats.train, taken_out, breaths), self.machines
        self._weigh_origin(look, new_s, guess)
        if self._origin.is_newcomer and self._origin.machine_bpm and self.machines is machines:
            self._add_machine(Machine(self._origin.machine_bpm), None)
        if self.machines is not machines:
            self._origin.restart()
            look.train = None
        look.number, look.is_alive = self._origin.number, self._origin.log_odds > 0
        is_faint = not look.trusted or look.trusted.clarity < PEAKED_CLARITY
        look.is_machine = is_faint and self._origin.machine_bpm is not None
        if look.trusted and self.beats.is_in_step:
            look.track = self._track(look.trusted, window, new_s)
        return look, guess

    def look_again(self, look: Look, after: Look | None, guess: RateGuess) -> None:
        """Try a window that had no beats once more: from the next one's, or at the rate of hindsight."""
        held = after.trusted if after and after.track else None
        if after and (later := [each for each in after.machines if each not in look.machines]):
            views = look.window.views
            for machine in later:
                views = copy.copy(machine).take_out(views, 0)
            look.window, look.machines, look.train = Window(views, self._passed), after.machines, None
        train = weigh(start_from_template(look.window, held, None), held, guess) if held else None
        train = guide(look.window, train or look.train, held, held, guess)
        if not (train and train.is_trusted) or is_out_of_step(fit := train.fit):
            return
        is_false = any(_is_left_by(machine, fit) for machine in look.machines)
        # Nothing has judged where this train comes from, so it must be the next one's, or uneven itself.
        is_unknown = not (held and fit.agrees(held.rate_bpm)) and self._origin.even_bpm_now(fit)
        if not (is_false or is_unknown or self._echoes(fit, look.breaths, look.is_alive)):
            look.train, look.track = train, self._track(fit, look.window, 0)

    def _track(self, fit: Fit, window: Window, new_s: int) -> Track:
        track = track_of(fit, window)
        longest_s = self._hidden.longest_s(track, new_s)
        return replace(track, longest_s=longest_s) if longest_s < math.inf else track

    def _weigh_origin(self, look: Look, new_s: int, guess: RateGuess) -> None:
        fit, spectrum_bpm = look.trusted, look.spectrum_bpm(guess)
        # Knocks that fall into step for a moment have no lines. A heart has some, unless it is irregular.
        if fit and self._origin.log_odds <= 0 and guess.chance < _NO_LINES_CHANCE:
            is_plain = fit.clarity > PEAKED_CLARITY and self.beats.is_in_step
            fit = fit if is_plain and fit.spread > IRREGULAR_SPREAD else None
        beats_bpm = fit.rate_bpm if fit else None
        # A train that is too faint to be trusted still tells how even the spectrum's rhythm is.
        if not fit and spectrum_bpm and look.train and look.train.fit.evidence > 0:
            faint = look.train.fit
            fit = faint if faint.agrees(spectrum_bpm) and faint.evidence < _FAINT_EVIDENCE else None
        beats = look.breaths.beats_in_one(beats_bpm or spectrum_bpm or math.inf) if look.breaths else 0
        self._origin.weigh(
            new_s, beats_bpm, spectrum_bpm, fit, beats > LEAST_BEATS_A_BREATH, self._look_beside
        )

    def _drop_false_train(self, breaths: Breaths | None) -> None:
        """Give up a train that a machine or the breathing makes."""
        fit, is_alive = self.beats.trusted, self._origin.log_odds > 0
        if fit is None:
            return
        if any(_is_left_by(machine, fit) for machine in self.machines):
            self.beats.adopt(self.beats.displaced)
        elif self._echoes(fit, breaths, is_alive):
            self.beats.adopt(None)

    def _notice_new_machine(self, window: Window, guess: RateGuess) -> None:
        """Take an even rhythm that starts beside a heart for a machine, before it takes the heart's place."""
        heart, rival = self.beats.displaced, self.beats.trusted
        if heart is None and rival and guess.chance > _RIVAL_CHANCE and not _is_kin(rival, guess.rate_bpm):
            heart, rival = rival, start_at_rate(window, None, None, guess.rate_bpm)
        if not (heart and rival and heart.evidence > LIKELY_EVIDENCE and window.length == WINDOW_S * RATE_HZ):
            return
        # Some of the heart's own harmonics make a train too, but one that explains far less.
        if rival.evidence < max(LIKELY_EVIDENCE, _RIVAL_SHARE * heart.evidence):
            return
        goes_on = fmean(heart.whole_matches[-_LAST_BEATS:]) > _GOING_ON_SHARE * heart.clarity
        rate_bpm = self._origin.even_bpm_now(rival) if goes_on else None
        if rate_bpm and not _is_kin(heart, rate_bpm) and not Machine(rate_bpm).makes(heart):
            self._add_machine(Machine(rate_bpm), heart)

    @staticmethod
    def _echoes(fit: Fit, breaths: Breaths | None, is_alive: bool) -> bool:
        return breaths is not None and breaths.echoes(
            fit.rate_bpm, fit.clarity < TONE_CLARITY and not is_alive
        )

    def _look_beside(self, fit: Fit, rate_bpm: float) -> Rest:
        """Say what is left without an even train. If that is a heart, the train becomes a machine."""
        is_new = self._rest_number != self._origin.number
        if is_new or self._end_s - self._rest_s >= self._rest_wait_s:
            self._rest, heart = look_beside(
                fit, machine := Machine(rate_bpm), self._window.views, self._passed
            )
            if heart:
                self._add_machine(machine, heart)
            longest_s = _UNSURE_WAIT_S if self._rest == "perhaps" else _LONGEST_WAIT_S
            self._rest_wait_s = _FIRST_WAIT_S if is_new else min(2 * self._rest_wait_s, longest_s)
            self._rest_number, self._rest_s = self._origin.number, self._end_s
        return self._rest

    def _add_machine(self, machine: Machine, heart: Fit | None) -> None:
        self.beats.adopt(heart)
        self.rates.forget()
        self.machines = [*self.machines[1 - _MOST_MACHINES :], machine]


def _is_left_by(machine: Machine, fit: Fit) -> bool:
    """Say whether the train is what is left of the machine. That takes two signs of three.

    One is too few: a plain heart at a simple fraction of the machine's rate keeps step with it for a while.
    All three are too many: what two fans leave behind slips, and so does not keep step.
    """
    return machine.makes(fit) + (fit.clarity < PEAKED_CLARITY) + machine.has_lines_of(fit.rate_bpm) >= 2


def _is_kin(heart: Fit, rate_bpm: float) -> bool:
    """Say whether this may be the heart itself, or its beats halved or doubled."""
    return any(abs(rate_bpm / (n * heart.rate_bpm) - 1) < _KIN_SHARE for n in (0.5, 1, 2, 3))
