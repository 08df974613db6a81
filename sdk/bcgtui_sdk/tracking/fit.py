"""One round of learning: average the beats into a template, and find the beats again with it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk import loops
from bcgtui_sdk.compiling import compiled, inner
from bcgtui_sdk.data import Floats
from bcgtui_sdk.tracking.chain import IRREGULAR_SPREAD, Chain, Pace, follow
from bcgtui_sdk.tracking.spectra import RATE_HZ
from bcgtui_sdk.tracking.template import CLEAN, Template, learn
from bcgtui_sdk.tracking.window import Window

LIKELY_EVIDENCE = 14.0
"""Gaussian noise of any colour seldom reaches this."""
PEAKED_CLARITY = 2.7
"""Above this, each beat stands out by itself. Below it, the rhythm has to help."""
TONE_CLARITY = 2.0
"""Tones stay below this, and so do faint beats."""

_SAME_RATE = 0.1  # Two rates that differ by a smaller share are those of the same rhythm.
_REACH_SAMPLES = 60  # On each side of a beat's time, to hold all of its waves.
_SETTLING_SAMPLES = 30  # At the start of a window, where the filters still ring.
_STRENGTH_SPREAD = 0.25  # How much one beat's strength differs from the next, as a share.
_USUAL_LOG_RATIO = 8.0  # A clean beat is sharpened up to this, and no further.
_LOOSE_CLARITY = 1.9  # Clearer beats need less help from the rhythm, and may stray further from it.
_MOST_EXCESS_SIGMAS = 1.8  # A beat that is stronger than usual by more than this gives no more evidence.
# An exponent. A strong beat is partly its own burst, so it loses less than the weights say.
_WEIGHT_POWER = 0.75


@dataclass(eq=False)
class Fit:
    """A template, and the beats that it finds."""

    template: Template
    pace: Pace
    match: Floats
    """The matched filter's output, with a variance of 1."""
    cyclic: Floats
    """The same with the window's padding, as a Fourier transform needs it."""
    clarity: float
    """The match of a usual beat."""
    chain: Chain
    evidence: float
    """The log odds of these beats against noise with the same spectrum."""
    rate_bpm: float
    """The mean over the window, which differs from the usual period if long and short alternate."""

    @property
    def period(self) -> float:
        return self.pace.periods[-1]

    @property
    def spread(self) -> float:
        return self.pace.spread

    @property
    def whole_beats(self) -> Floats:
        """The times of the beats that lie clear of the window's ends."""
        return self._whole[0]

    @property
    def whole_matches(self) -> list[float]:
        return self._whole[1]

    @cached_property
    def _whole(self) -> tuple[Floats, list[float]]:
        times, matches = _whole_beats(self.chain.times, self.match)
        return times, matches.tolist()

    def agrees(self, rate_bpm: float) -> bool:
        """Say whether this is the rate of the whole window, or of one of its parts."""
        return abs(self.rate_bpm / rate_bpm - 1) < _SAME_RATE or any(
            abs(60 * RATE_HZ / each / rate_bpm - 1) < _SAME_RATE for each in self.pace.periods
        )

    def match_at(self, times: Floats) -> Floats:
        return _interpolate(self.match, times)


def refit(window: Window, times: Floats, weights: Floats, others: Sequence[Template] = ()) -> Fit | None:
    """Learn from beats at these times, and from other windows' beats. None if too few, or if all is flat."""
    at, weights, own_share, mean = _average_beats(window.white, window.length, times, weights)
    if len(at) < 3:
        return None
    pace = Pace.of(times)
    if others:
        count = 1 / own_share + sum(each.count for each in others)
        mean, own_share = (
            (mean / own_share + sum(each.mean * each.count for each in others)) / count,
            1 / count,
        )
    template = learn(window, mean, own_share, pace)
    cyclic = window.match(template.kernel, template.lead)
    match = cyclic[: window.length]
    if not (scale := _normalize(cyclic, window.length)):
        return None
    self_match_bias = template.self_match_bias / scale
    clarity = max(0.5, _usual_match(match, at, weights) - self_match_bias)
    # A beat that comes early is weak, since the heart has not filled.
    usual = (1 - 1.5 * max(0, pace.spread - 0.8 * IRREGULAR_SPREAD)) * clarity
    seen = window.length - max(0, template.kernel.shape[1] - template.lead) * 2 // 3
    expected, ratios = _log_ratios(match, seen, template.shares, window.weights, at, weights, usual)
    # The beats themselves are most of a clean match's variance, so its true noise is far less than 1.
    noise = 1 - CLEAN * float(template.shares @ template.quality) ** 2 if clarity > PEAKED_CLARITY else 1
    chain = follow(
        match,
        ratios,
        pace,
        sharpness=min(1 / noise, 2 * _USUAL_LOG_RATIO / clarity**2),
        is_loose=clarity > _LOOSE_CLARITY,
    )
    if len(chain.times) < 3:
        return None
    excess = _excess(ratios, expected, chain.times, self_match_bias)
    evidence = chain.log_odds - excess - len(at) * clarity * self_match_bias
    rate_bpm = 60 * RATE_HZ * (len(chain.times) - 1) / (chain.times.item(-1) - chain.times.item(0))
    return Fit(template, pace, match, cyclic, clarity, chain, evidence, rate_bpm)


@compiled
def _average_beats(
    white: Floats, length: int, times: Floats, weights: Floats
) -> tuple[NDArray[np.intp], Floats, float, Floats]:
    """Give the beats that lie clear of the ends, the share of each, the usual share, and their mean."""
    at, shares, count = np.zeros(len(times), np.intp), np.zeros(len(times)), 0
    for beat in range(len(times)):
        if _SETTLING_SAMPLES < times[beat] < length - _REACH_SAMPLES:
            at[count], shares[count] = int(np.rint(times[beat])), weights[beat]
            count += 1
    mean, total = np.zeros((len(white), 2 * _REACH_SAMPLES)), loops.total(shares)
    for beat in range(count):
        shares[beat] /= total
        # An early beat reaches back into the padding at the end.
        first = at[beat] - _REACH_SAMPLES
        early = max(-first, 0)
        for view in range(len(white)):
            loops.add_scaled(mean[view, :early], white[view, first:], shares[beat])
            loops.add_scaled(mean[view, early:], white[view, first + early :], shares[beat])
    return at[:count], shares[:count], loops.dot(shares, shares), mean


@compiled
def _whole_beats(times: Floats, match: Floats) -> tuple[Floats, Floats]:
    whole, matches, count = np.zeros(len(times)), np.zeros(len(times)), 0
    for beat in range(len(times)):
        if _SETTLING_SAMPLES < times[beat] < len(match) - _REACH_SAMPLES:
            whole[count], matches[count] = times[beat], loops.between(match, times[beat])
            count += 1
    return whole[:count], matches[:count]


@compiled
def _interpolate(values: Floats, places: Floats) -> Floats:
    found = np.zeros(len(places))
    for at in range(len(places)):
        found[at] = loops.between(values, places[at])
    return found


@compiled
def _normalize(match: Floats, length: int) -> float:
    """Give the first `length` samples a variance of 1, in place. Return their RMS, or 0 if they are flat."""
    scale = math.sqrt(loops.dot(match[:length], match) / length)
    for at in range(len(match)):
        match[at] *= 1 / scale
    return scale if scale > 1e-9 else 0.0


@compiled
def _usual_match(match: Floats, at: NDArray[np.intp], weights: Floats) -> float:
    """Give the mean, or the median if that is lower. Else a few knocks would carry many invented beats."""
    heights = np.zeros(len(at))
    for beat in range(len(at)):
        heights[beat] = match[at[beat]]
    return min(loops.dot(weights, heights), float(loops.ordered(heights)[len(at) // 2]))


@compiled
def _log_ratios(
    match: Floats,
    seen: int,
    shares: Floats,
    left: Floats,
    at: NDArray[np.intp],
    weights: Floats,
    usual: float,
) -> tuple[Floats, Floats]:
    """Give a beat's expected match in each step, and the evidence for one at each sample up to `seen`.

    `left` is how much of a beat is left in each channel and step. The beats `at` have a `usual` match.
    """
    expected, ratios, width = np.zeros(left.shape[1]), np.zeros(len(match)), len(match) // left.shape[1]
    for channel in range(len(shares)):
        loops.add_scaled(expected, left[channel], shares[channel])
    for step in range(len(expected)):
        expected[step] **= _WEIGHT_POWER
    mean = 0.0
    for beat in range(len(at)):
        mean += weights[beat] * expected[at[beat] // width]
    for step in range(len(expected)):
        expected[step] = height = expected[step] * (usual / (mean + 1e-9))
        for sample in range(step * width, min((step + 1) * width, seen)):
            ratios[sample] = _log_ratio(match[sample], height)
    return expected, ratios


@inner
def _log_ratio(match: float, expected: float) -> float:
    """Give the evidence for a beat of uncertain strength, against noise with a variance of 1."""
    doubt, rise = _STRENGTH_SPREAD * expected * _STRENGTH_SPREAD * expected, max(match, 0.0)
    gain = doubt * rise * rise + expected * (2 * match - expected)
    return 0.5 * (gain / (1 + doubt) - math.log1p(doubt))


@compiled
def _excess(ratios: Floats, expected: Floats, times: Floats, self_match_bias: float) -> float:
    """Give the evidence to take away, so that no one beat counts for much more than the others."""
    excess = 0.0
    for beat in range(len(times)):
        top = min(max(round(times[beat]), 0), len(ratios) - 1)
        height = expected[top * len(expected) // len(ratios)]
        excess += max(ratios[top] - _log_ratio(height + self_match_bias + _MOST_EXCESS_SIGMAS, height), 0.0)
    return excess
