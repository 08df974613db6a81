"""What the trackers found in one window, and what of it may be passed on."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from bcgtui_sdk.breathing.breaths import Breaths
from bcgtui_sdk.tracking.beats import Train
from bcgtui_sdk.tracking.chain import IRREGULAR_SPREAD
from bcgtui_sdk.tracking.fit import LIKELY_EVIDENCE, Fit
from bcgtui_sdk.tracking.machines import Machine
from bcgtui_sdk.tracking.rate import RateGuess
from bcgtui_sdk.tracking.spectra import RATE_HZ
from bcgtui_sdk.tracking.track import Rhythm, Track
from bcgtui_sdk.tracking.window import Window

_SHOWN_CHANCE = (0.93, 0.8)  # Of the spectrum's rate: alone, and where a trusted train agrees.
_DROWNING_SHARE = 0.9  # Of the power. What such a machine leaves behind has lines of its own.


@dataclass(eq=False)
class Look:
    """Hindsight may still change it, by what the next windows show."""

    window: Window
    train: Train | None
    machines: Sequence[Machine]
    """Those that were taken out of the window."""
    breaths: Breaths | None
    """Only such as prove a body."""
    track: Track | None = None
    """Of a trusted train that is in step."""
    number: int = 0
    """Stays the same as long as the rhythm does."""
    is_alive: bool = False
    is_machine: bool = False
    """It is faint, and has long been even. A later sign of life may be noise, and does not change that."""

    @property
    def trusted(self) -> Fit | None:
        return self.train.fit if self.train and self.train.is_trusted else None

    def spectrum_bpm(self, guess: RateGuess) -> float | None:
        """Give the spectrum's rate, if it is sure and nothing speaks against it."""
        rate_bpm, train = guess.rate_bpm, self.train
        if guess.chance < _SHOWN_CHANCE[self.trusted is not None]:
            return None
        if train and (train.is_trusted or train.fit.evidence > LIKELY_EVIDENCE):
            # An irregular rhythm has no lines, and plain beats know better than the spectrum.
            return rate_bpm if train.fit.spread < IRREGULAR_SPREAD and train.fit.agrees(rate_bpm) else None
        is_machine = any(
            each.has_lines_of(rate_bpm) or each.share > _DROWNING_SHARE for each in self.machines
        )
        return None if is_machine or (self.breaths and self.breaths.echoes(rate_bpm, True)) else rate_bpm

    def rhythm(self, guess: RateGuess) -> Rhythm:
        """Put the look and one second's guess together."""
        if self.trusted and not self.track:
            return Rhythm()
        spectrum_bpm = self.spectrum_bpm(guess)
        log_odds = (self.train.log_odds if self.train and self.track else 0) + (
            guess.log_odds if spectrum_bpm else 0
        )
        return Rhythm(log_odds, self.is_alive, self.track, spectrum_bpm)


def held_guesses(guesses: Sequence[RateGuess]) -> list[RateGuess]:
    """Let a rate that is sure at some time count as sure on both sides, for as long as it stays likely."""
    held: list[RateGuess] = []
    for is_likely, group in groupby(guesses, lambda each: each.chance >= _SHOWN_CHANCE[1]):
        run = list(group)
        least = min(max(each.chance for each in run), _SHOWN_CHANCE[0]) * is_likely
        held += [each._replace(chance=least) if each.chance < least else each for each in run]
    return held


def track_of(fit: Fit, window: Window) -> Track:
    """Describe a fit in seconds, counted from the end of its window."""
    chain, template = fit.chain, fit.template
    return Track(
        times_s=(chain.times - window.length) / RATE_HZ,
        chances=np.minimum(chain.masses, 1),
        blurs_s=chain.blurs / RATE_HZ,
        strengths=fit.match_at(chain.times) / fit.clarity,
        period_s=fit.period / RATE_HZ,
        spread=fit.spread,
        clarity=fit.clarity,
        match=fit.match / fit.clarity,
        wave=window.white[template.shares.argmax(), : window.length].copy(),
        quality=tuple(map(math.sqrt, template.quality.tolist())),
        shares=tuple(template.shares.tolist()),
    )
