"""Follows the likeliest train of beats from window to window, and says how far to trust it."""

from __future__ import annotations

import math

from bcgtui_sdk.tracking.chain import IRREGULAR_SPREAD
from bcgtui_sdk.tracking.fit import PEAKED_CLARITY, Fit, Template, refit
from bcgtui_sdk.tracking.rate import RateGuess
from bcgtui_sdk.tracking.rhythm import is_out_of_step, is_tone, order_log_odds
from bcgtui_sdk.tracking.search import search_beat_trains, start_at_rate, start_from_template
from bcgtui_sdk.tracking.window import RATE_HZ, WINDOW_S, Window

SAME_RATE = 0.1
"""Two rates that differ by a smaller share are those of the same rhythm."""

# Log odds. A train needs the first of each pair to be trusted, and the second to stay so.
_EVIDENCE = (14.0, 6.0)  # Gaussian noise of any colour seldom reaches the first.
_ORDER = (4.0, -4.0)
_ORDER_A_BEAT = 0.45  # The chain finds some order in anything, and more in a longer train.
_SPECTRUM_WEIGHT, _MOST_HELP = 4.0, 10.0  # Of the spectrum's log odds for the train's rate.
_LEAST_CLARITY = 1.55  # A sine wave reaches the square root of 2.
_GUIDING_CHANCE, _CONFIRMING_CHANCE = 0.3, 0.9  # Of the spectrum's rate.
_DOUBT_S = 4  # How long a train is not used after it was out of step.
# A search costs as much as ten refits. The wait doubles each time that a search changes nothing.
_SHORTEST_WAIT_S, _LONGEST_WAIT_S, _LONGEST_TRUSTED_WAIT_S = 1, 24, 240
_GUIDE_EVERY_S = 2


class BeatTracker:
    """Holds one train of beats. Its template and rate outlast a movement."""

    def __init__(self) -> None:
        self._known: tuple[Template, float] | None = None
        self.restart()

    def restart(self) -> None:
        """Begin a new stretch of signal, at second 0."""
        self.fit: Fit | None = None
        self.log_odds = -math.inf
        """That the train is a rhythm, and neither noise nor knocks. It is trusted above 0."""
        self.displaced: Fit | None = None
        """A trusted train that has just lost its place to another."""
        self._start_s = self._searched_s = self._guided_s = self._doubted_until_s = 0
        self._wait_s, self._strength = _SHORTEST_WAIT_S, 0.0

    @property
    def strength(self) -> float:
        """The log odds of a trusted train, with no credit for having been trusted before."""
        return self._strength if self.log_odds > 0 else -math.inf

    def is_usable(self, second: int) -> bool:
        """Say whether the train's beats may be reported."""
        return self.log_odds > 0 and second >= self._doubted_until_s

    def adopt(self, fit: Fit | None) -> None:
        """Go on from another train of the last window, and trust it."""
        self.fit, self.log_odds, self._wait_s = fit, 1.0 if fit else -math.inf, _SHORTEST_WAIT_S

    def follow(self, window: Window, end_s: int, guess: RateGuess) -> None:
        """Bring the train up to a window that ends at this second."""
        start_s, held = end_s - window.length // RATE_HZ, self.fit
        trusted_bpm = held.rate_bpm if held and self.log_odds > 0 else None
        fit = self._carry_on(window, start_s, guess)
        log_odds = self._weigh(fit, trusted_bpm, guess)
        carried = fit if trusted_bpm and log_odds > 0 else None
        known, is_sure = self._known[0] if self._known else None, guess.chance > _CONFIRMING_CHANCE
        is_due = end_s - self._guided_s >= _GUIDE_EVERY_S and guess.chance > _GUIDING_CHANCE
        if is_due and (log_odds <= 0 or (is_sure and not agrees(fit, guess.rate_bpm))):
            # A ringing bed makes a train at a wrong rate look better than the right one.
            rival = None if is_sure and log_odds <= 0 and not agrees(fit, guess.rate_bpm) else fit
            fit, self._guided_s = start_at_rate(window, rival, known, guess.rate_bpm), end_s
            log_odds = self._weigh(fit, trusted_bpm, guess)
        is_confirmed = is_sure and agrees(fit, guess.rate_bpm)
        longest_s = _LONGEST_TRUSTED_WAIT_S if is_confirmed else _LONGEST_WAIT_S
        if trusted_bpm and fit and fit.evidence < _EVIDENCE[0] and not is_confirmed and fit.spread > 0.08:
            longest_s = 2
        if end_s - self._searched_s >= min(self._wait_s, longest_s):
            before, fit = fit, search_beat_trains(window, fit, known)
            log_odds = log_odds if fit is before else self._weigh(fit, trusted_bpm, guess)
            is_new = log_odds > 0 and not (before and agrees(fit, before.rate_bpm))
            self._wait_s = _SHORTEST_WAIT_S if is_new else min(self._wait_s * (4 if is_confirmed else 2), 240)
            self._searched_s = end_s
        if fit and log_odds > 0:
            self._known = fit.template, fit.rate_bpm
            if is_out_of_step(fit):
                self._doubted_until_s, self._wait_s = end_s + _DOUBT_S, min(self._wait_s, _DOUBT_S - 1)
        elif trusted_bpm:
            self._wait_s = min(self._wait_s, _DOUBT_S)
        self.fit, self.log_odds, self._start_s = fit, log_odds, start_s
        self.displaced = None if fit is carried else carried

    def _carry_on(self, window: Window, start_s: int, guess: RateGuess) -> Fit | None:
        if (fit := self.fit) is None:
            if self._known is None or self._searched_s:
                return None
            rate_bpm = guess.rate_bpm if guess.chance > _GUIDING_CHANCE else self._known[1]
            return start_from_template(window, self._known[0], rate_bpm)
        # A train that is worse than noise is not worth following.
        if fit.evidence < 0 and window.length == WINDOW_S * RATE_HZ:
            return None
        shift = fit.template.pull - RATE_HZ * (start_s - self._start_s)
        fit = refit(window, fit.chain.times + shift, fit.chain.masses)
        return None if fit is None or is_tone(fit) else fit

    def _weigh(self, fit: Fit | None, trusted_bpm: float | None, guess: RateGuess) -> float:
        if fit is None or fit.evidence < 1:
            return -math.inf
        order = order_log_odds(fit)
        self._strength = min(fit.evidence - _EVIDENCE[0], order - _ORDER[0])
        help_log_odds = max(guess.log_odds, 0) * _SPECTRUM_WEIGHT if agrees(fit, guess.rate_bpm) else 0
        evidence = fit.evidence + min(help_log_odds, _MOST_HELP)
        if trusted_bpm and agrees(fit, trusted_bpm):
            return min(evidence - _EVIDENCE[1], order - _ORDER[1])
        if fit.spread > IRREGULAR_SPREAD:
            # With no rhythm to help, each beat must stand out by itself.
            is_peaked = fit.clarity > PEAKED_CLARITY
            return min(fit.evidence - _EVIDENCE[0], order - _ORDER[0]) if is_peaked else -math.inf
        if fit.clarity < _LEAST_CLARITY and not help_log_odds:
            return -math.inf
        least_order = max(_ORDER[0], _ORDER_A_BEAT * max(len(fit.chain.times), len(fit.match) / RATE_HZ))
        return min(evidence - _EVIDENCE[0], order - least_order)


def agrees(fit: Fit | None, rate_bpm: float) -> bool:
    if fit is None:
        return False
    # The rate may have changed within the window.
    return any(abs(each / rate_bpm - 1) < SAME_RATE for each in (fit.rate_bpm, 60 * RATE_HZ / fit.period))
