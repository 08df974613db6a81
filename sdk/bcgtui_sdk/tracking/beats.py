"""Follows the likeliest train of beats from window to window, and says how far to trust it."""

from __future__ import annotations

from dataclasses import dataclass

from bcgtui_sdk.tracking.chain import IRREGULAR_SPREAD
from bcgtui_sdk.tracking.fit import LIKELY_EVIDENCE, PEAKED_CLARITY, Fit, refit
from bcgtui_sdk.tracking.rate import RateGuess
from bcgtui_sdk.tracking.rhythm import is_out_of_step, is_tone, order_log_odds
from bcgtui_sdk.tracking.search import search_beat_trains, start_at_rate, start_from_template
from bcgtui_sdk.tracking.spectra import RATE_HZ
from bcgtui_sdk.tracking.window import WINDOW_S, Window

# Log odds. A train needs the first of each pair to be trusted, and the second to stay so.
_EVIDENCE = (LIKELY_EVIDENCE, 6.0)
_ORDER = (4.0, -4.0)
_ORDER_A_BEAT = 0.45  # The chain finds some order in anything, and more in a longer train.
_LEAST_EVIDENCE = 1.0  # The spectrum cannot help a train with less.
_SPECTRUM_WEIGHT, _MOST_HELP = 4.0, 10.0  # Of the spectrum's log odds for the train's rate.
_LEAST_CLARITY = 1.55  # A sine wave reaches the square root of 2.
_GUIDING_CHANCE, _CONFIRMING_CHANCE = 0.3, 0.9  # Of the spectrum's rate.
_DOUBT_S = 4  # How long a train is not used after it was out of step.
_GUIDE_EVERY_S = 2  # A start at the spectrum's rate costs as much as four refits.
# A search costs as much as ten. The wait grows each time that one changes nothing, up to a limit that is
# higher for a trusted train, and highest while the spectrum confirms it.
_FIRST_WAIT_S, _WAIT_GROWTH, _LONGEST_WAIT_S = 1, 3, (36, 90, 240)
_MOST_NEW_S = 6  # With more new signal than this, too few beats are left to learn from.


@dataclass(frozen=True, eq=False)
class Train:
    """A fit, and how far it is trusted."""

    fit: Fit
    log_odds: float = 0.0
    """That it is a rhythm, and neither noise nor knocks. It has no credit for the spectrum or its past."""
    is_trusted: bool = False


class BeatTracker:
    """Holds one train of beats. Its template and rate outlast a movement."""

    def __init__(self) -> None:
        self._known: Fit | None = None
        self.restart()

    def restart(self) -> None:
        """Begin a new stretch of signal, at second 0."""
        self.train: Train | None = None
        self.displaced: Fit | None = None
        """A trusted train that has just lost its place to another."""
        self._start_s = self._end_s = self._searched_s = self._guided_s = self._doubted_until_s = 0
        self._wait_s = _FIRST_WAIT_S

    @property
    def trusted(self) -> Fit | None:
        return self.train.fit if self.train and self.train.is_trusted else None

    @property
    def is_in_step(self) -> bool:
        """False for some seconds after the newest signal has contradicted the train."""
        return self._end_s >= self._doubted_until_s

    def adopt(self, fit: Fit | None) -> None:
        """Go on from another train of the last window, and trust it."""
        self.train, self._wait_s = Train(fit, is_trusted=True) if fit else None, _FIRST_WAIT_S

    def follow(self, window: Window, end_s: int, guess: RateGuess) -> None:
        """Bring the train up to a window that ends at this second."""
        held, known = self.trusted, self._known.template if self._known else None
        new_s = end_s - self._end_s if end_s >= WINDOW_S else 1
        self.train = weigh(self._carry_on(window, end_s, guess), held, guess)
        carried = self.trusted if held else None
        if end_s - self._guided_s >= _GUIDE_EVERY_S:
            before, self.train = self.train, guide(window, self.train, held, self._known, guess)
            self._guided_s = self._guided_s if self.train is before else end_s
        fit = self.train.fit if self.train else None
        is_confirmed = bool(self.trusted and _confirms(guess, fit))
        # A beat that is known from before the movement has won its searches already.
        if is_confirmed and not self._end_s and self._known and fit and fit.agrees(self._known.rate_bpm):
            self._wait_s = _LONGEST_WAIT_S[-1] // _WAIT_GROWTH
        if end_s - self._searched_s >= min(
            self._wait_s, _LONGEST_WAIT_S[2 if is_confirmed else bool(self.trusted)]
        ):
            if (found := search_beat_trains(window, fit, known, guess.chance > _GUIDING_CHANCE)) is not fit:
                self.train = weigh(found, held, guess)
            is_new = self.trusted and not (fit and self.trusted.agrees(fit.rate_bpm))
            self._wait_s = (
                _FIRST_WAIT_S if is_new else min(max(self._wait_s, new_s) * _WAIT_GROWTH, _LONGEST_WAIT_S[-1])
            )
            self._searched_s = end_s
        self._known = self.trusted or self._known
        if self.trusted and is_out_of_step(self.trusted):
            self._doubted_until_s = end_s + _DOUBT_S
        self._start_s, self._end_s = end_s - window.length // RATE_HZ, end_s
        if held and not (self.trusted and self.is_in_step):
            self._wait_s = min(self._wait_s, _DOUBT_S - 1)
        self.displaced = None if self.trusted is carried else carried

    def _carry_on(self, window: Window, end_s: int, guess: RateGuess) -> Fit | None:
        if not self._end_s or end_s - self._end_s > _MOST_NEW_S:
            if (known := self.trusted or self._known) is None or (self._end_s and not self.trusted):
                return None
            is_guided = guess.chance > _GUIDING_CHANCE and not self.trusted
            return start_from_template(window, known, guess.rate_bpm if is_guided else None)
        # A train that is worse than noise is not worth following.
        if self.train is None or (self.train.fit.evidence < 0 and window.length == WINDOW_S * RATE_HZ):
            return None
        old = self.train.fit
        shift = old.template.pull - (RATE_HZ * (end_s - self._start_s) - window.length)
        fit = refit(window, old.chain.times + shift, old.chain.masses)
        return None if fit is None or is_tone(fit) else fit


def guide(
    window: Window, train: Train | None, held: Fit | None, known: Fit | None, guess: RateGuess
) -> Train | None:
    """Try a start at the spectrum's rate, if the train is not trusted or the spectrum contradicts it."""
    fit, is_trusted = (train.fit, train.is_trusted) if train else (None, False)
    is_contradicted = guess.chance > _CONFIRMING_CHANCE and not _confirms(guess, fit)
    if guess.chance < _GUIDING_CHANCE or (is_trusted and not is_contradicted):
        return train
    # A bed that rings makes a train at a wrong rate look better than the right one.
    rival = None if is_contradicted and not is_trusted else fit
    found = start_at_rate(window, rival, known.template if known else None, guess.rate_bpm)
    return train if found is fit else weigh(found, held, guess)


def weigh(fit: Fit | None, held: Fit | None, guess: RateGuess) -> Train | None:
    """Judge a fit. `held` is the trusted train of the window beside this one."""
    if fit is None or fit.evidence < _LEAST_EVIDENCE:
        return Train(fit) if fit else None
    order = order_log_odds(fit)
    credit = min(max(guess.log_odds, 0) * _SPECTRUM_WEIGHT, _MOST_HELP) if fit.agrees(guess.rate_bpm) else 0
    if held and fit.agrees(held.rate_bpm):
        is_trusted = fit.evidence + credit > _EVIDENCE[1] and order > _ORDER[1]
    elif fit.spread > IRREGULAR_SPREAD:
        # With no rhythm to help, each beat must stand out by itself.
        is_trusted = fit.evidence > _EVIDENCE[0] and order > _ORDER[0] and fit.clarity > PEAKED_CLARITY
    else:
        least_order = max(_ORDER[0], _ORDER_A_BEAT * max(len(fit.chain.times), len(fit.match) / RATE_HZ))
        is_trusted = fit.evidence + credit > _EVIDENCE[0] and order > least_order
        is_trusted &= credit > 0 or fit.clarity > _LEAST_CLARITY
    return Train(fit, max(0.0, min(fit.evidence - _EVIDENCE[0], order - _ORDER[0])), bool(is_trusted))


def _confirms(guess: RateGuess, fit: Fit | None) -> bool:
    return fit is not None and guess.chance > _CONFIRMING_CHANCE and fit.agrees(guess.rate_bpm)
