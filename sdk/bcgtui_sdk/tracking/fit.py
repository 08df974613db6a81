"""One round of learning: average the beats into a template, and find the beats again with it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk import loops
from bcgtui_sdk.compiling import compiled, inner
from bcgtui_sdk.data import Floats
from bcgtui_sdk.tracking.chain import IRREGULAR_SPREAD, SHORTEST_SAMPLES, Chain, Pace, follow
from bcgtui_sdk.tracking.window import FFT_SIZE, RATE_HZ, STEP_SAMPLES, Window, bands

LIKELY_EVIDENCE = 14.0
"""Gaussian noise of any colour seldom reaches this."""
PEAKED_CLARITY = 2.7
"""Above this, each beat stands out by itself. Below it, the rhythm has to help."""
TONE_CLARITY = 2.0
"""Tones stay below this, and so do faint beats."""

_SAME_RATE = 0.1  # Two rates that differ by a smaller share are those of the same rhythm.
_REACH_SAMPLES = 60  # On each side of a beat's time, to hold all of its waves.
_SAMPLES = np.arange(FFT_SIZE, dtype=float)
_SETTLING_SAMPLES = 30  # At the start of a window, where the filters still ring.
_LONGEST_TEMPLATE_SAMPLES, _TEMPLATE_FFT = 70, 128  # A beat has died away by then.
# A band counts as far as its mean beat exceeds this many times what averaging leaves of noise.
_CHANCE = 1.2
# A band that the beats explain has less noise than its power says. Not 1, or one band would be all.
_CLEAN = 0.9
_SMEAR = 0.01  # The share of the loudest band that cutting the beat out leaks into the others.
_STRENGTH_SPREAD = 0.25  # How much one beat's strength differs from the next, as a share.
_USUAL_LOG_RATIO = 8.0  # A clean beat is sharpened up to this, and no further.
_LOOSE_CLARITY = 1.9  # Clearer beats need less help from the rhythm, and may stray further from it.
_MOST_EXCESS_SIGMAS = 1.8  # A beat that is stronger than usual by more than this gives no more evidence.
# An exponent. A strong beat is partly its own burst, so it loses less than the weights say.
_WEIGHT_POWER = 0.75
_WAVE_SAMPLES = 4  # One wave reaches this far to each side.
_WAVE_TAPER = np.hanning(2 * _WAVE_SAMPLES + 3)[1:-1]
_WAVE_MOMENT = _WAVE_TAPER * np.arange(-_WAVE_SAMPLES, _WAVE_SAMPLES + 1)
_PULL_SAMPLES = 0.1  # One interval takes the whole step, so it is at most a millisecond.


@dataclass(frozen=True, eq=False)
class Template:
    """The mean beat of each view, as a matched filter."""

    mean: Floats
    """A row for each view, with the beat's time in the middle."""
    count: float
    """How many beats the mean is worth."""
    kernel: Floats
    lead: int
    """How far into the kernel a beat's time lies."""
    centre: int
    """How far after a beat's time its energy peaks."""
    pull: float
    """A small step towards the nearest wave. Without it, a beat's time wanders off over the hours."""
    shares: Floats
    """For each channel: its part in the match."""
    quality: Floats
    """For each channel: how much of it the beats explain, in the bands that count."""
    energy: float
    """What one beat explains of all views together."""
    self_match_bias: float
    """What a beat adds to its own match by being in the mean. That is no evidence."""


@dataclass(frozen=True, eq=False)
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

    @property
    def period(self) -> float:
        return self.pace.periods[-1]

    @property
    def spread(self) -> float:
        return self.pace.spread

    @cached_property
    def rate_bpm(self) -> float:
        """The mean over the window, which differs from the usual period if long and short alternate."""
        times = self.chain.times
        return 60 * RATE_HZ * (len(times) - 1) / float(times[-1] - times[0])

    @cached_property
    def whole_beats(self) -> Floats:
        """The times of the beats that lie clear of the window's ends."""
        times = self.chain.times
        return times[(times > _SETTLING_SAMPLES) & (times < len(self.match) - _REACH_SAMPLES)]

    @cached_property
    def whole_matches(self) -> list[float]:
        return list(self.match_at(self.whole_beats).tolist())

    def agrees(self, rate_bpm: float) -> bool:
        """Say whether this is the rate of the whole window, or of one of its parts."""
        return any(
            abs(each / rate_bpm - 1) < _SAME_RATE
            for each in (self.rate_bpm, *(60 * RATE_HZ / each for each in self.pace.periods))
        )

    def match_at(self, times: Floats) -> Floats:
        return np.asarray(np.interp(times, _SAMPLES[: len(self.match)], self.match))


def refit(window: Window, times: Floats, weights: Floats, others: Sequence[Template] = ()) -> Fit | None:
    """Learn from beats at these times, and from other windows' beats. None if too few, or if all is flat."""
    at, weights, mean = _average_beats(window.white, window.length, times, weights)
    if len(at) < 3:
        return None
    pace = Pace.of(times[times > 0])
    own_share = float(weights @ weights)
    if others:
        count = 1 / own_share + sum(each.count for each in others)
        mean, own_share = (
            (mean / own_share + sum(each.mean * each.count for each in others)) / count,
            1 / count,
        )
    template = _learn(window, mean, own_share, pace)
    cyclic = window.match(template.kernel, template.lead)
    match = cyclic[: window.length]
    scale = math.sqrt(float(match @ match) / window.length)
    if not scale > 1e-9:
        return None
    cyclic *= 1 / scale
    self_match_bias = template.self_match_bias / scale
    clarity = max(0.5, _usual_match(match, at, weights) - self_match_bias)
    expected = (template.shares @ window.weights) ** _WEIGHT_POWER
    # A beat that comes early is weak, since the heart has not filled.
    usual = (1 - 1.5 * max(0, pace.spread - 0.8 * IRREGULAR_SPREAD)) * clarity
    expected *= usual / (weights @ expected[at // STEP_SAMPLES] + 1e-9)
    ratios = _log_ratios(match, expected)
    ratios[window.length - max(0, template.kernel.shape[1] - template.lead) * 2 // 3 :] = 0
    # The beats themselves are most of a clean match's variance, so its true noise is far less than 1.
    noise = 1 - _CLEAN * float(template.shares @ template.quality) ** 2 * (clarity > PEAKED_CLARITY)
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
    return Fit(template, pace, match, cyclic, clarity, chain, evidence)


@compiled
def _average_beats(
    white: Floats, length: int, times: Floats, weights: Floats
) -> tuple[NDArray[np.intp], Floats, Floats]:
    """Give the beats that lie clear of the ends, their shares of the weight, and their mean."""
    at, shares, count = np.zeros(len(times), np.intp), np.zeros(len(times)), 0
    for beat in range(len(times)):
        if _SETTLING_SAMPLES < times[beat] < length - _REACH_SAMPLES:
            at[count], shares[count] = int(np.rint(times[beat])), weights[beat]
            count += 1
    mean, total = np.zeros((len(white), 2 * _REACH_SAMPLES)), loops.total(shares)
    for beat in range(count):
        shares[beat] /= total
        for view in range(len(white)):
            # An early beat reaches back to negative samples, which are the padding at the end.
            for step in range(2 * _REACH_SAMPLES):
                mean[view, step] += shares[beat] * white[view, at[beat] - _REACH_SAMPLES + step]
    return at[:count], shares[:count], mean


@compiled
def _usual_match(match: Floats, at: NDArray[np.intp], weights: Floats) -> float:
    """Give the mean, or the median if that is lower. Else a few knocks would carry many invented beats."""
    heights = np.zeros(len(at))
    for beat in range(len(at)):
        heights[beat] = match[at[beat]]
    return min(loops.dot(weights, heights), float(loops.ordered(heights)[len(at) // 2]))


@compiled
def _log_ratios(match: Floats, expected: Floats) -> Floats:
    """Give the evidence for a beat at each sample. `expected` has one value for each step of the window."""
    ratios, step_samples = np.zeros(len(match)), len(match) // len(expected)
    for step in range(len(expected)):
        height = expected[step]
        for at in range(step * step_samples, (step + 1) * step_samples):
            ratios[at] = _log_ratio(match[at], height)
    return ratios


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


def _learn(window: Window, mean: Floats, own_share: float, pace: Pace) -> Template:
    """Cut the beat out of the mean, and weigh each band of each view by how well it repeats."""
    length = int(
        min(
            _LONGEST_TEMPLATE_SAMPLES,
            max(SHORTEST_SAMPLES, 0.95 * min(pace.periods) * (1 - 1.5 * pace.spread)),
        )
    )
    taper, pointed = _tapers(length)
    start, peak, pull = _locate(mean, pointed)
    waves, average, spread, widths = _transform()
    spectrum = (mean[:, start : start + length] * taper) @ waves[:length]
    gains, shares, quality, energy, counted = _weigh_bands(
        (spectrum * spectrum) @ average, window.levels * float(taper @ taper), own_share, widths
    )
    return Template(
        mean=mean,
        count=1 / own_share,
        kernel=(spectrum * (gains @ spread)) @ waves[:length].T * taper,
        lead=_REACH_SAMPLES - start,
        centre=peak - _REACH_SAMPLES,
        pull=pull,
        shares=shares,
        quality=quality,
        energy=energy,
        self_match_bias=own_share * counted,
    )


@compiled
def _locate(mean: Floats, pointed: Floats) -> tuple[int, int, float]:
    """Give where the beat starts in the mean, where its energy peaks, and its pull."""
    energy = np.zeros(mean.shape[1])
    for view in range(len(mean)):
        for at in range(len(energy)):
            energy[at] += mean[view, at] * mean[view, at]
    held = np.zeros(len(energy) - len(pointed) + 1)
    loops.add_slid(held, energy, pointed)
    start = loops.argmax(held)
    wave = energy[_REACH_SAMPLES - _WAVE_SAMPLES :]
    offset = loops.dot(_WAVE_MOMENT, wave) / (loops.dot(_WAVE_TAPER, wave) + 1e-60)
    peak = start + loops.argmax(energy[start : start + len(pointed)])
    return start, peak, _PULL_SAMPLES * max(-1.0, min(1.0, offset))


@compiled
def _weigh_bands(
    powers: Floats, levels: Floats, own_share: float, widths: Floats
) -> tuple[Floats, Floats, Floats, float, float]:
    """Hold the power of the mean beat against that of the signal, for each view and band.

    Give the gains, each channel's share and quality, the energy, and the power that the gains let through.
    """
    count = len(powers) // 2
    gains, shares, quality = np.zeros((len(powers), len(widths))), np.zeros(count), np.zeros(count)
    energy = all_counted = all_found = 0.0
    for view in range(len(powers)):
        # Bands outside the pass band hold only what cutting the beat out has smeared into them.
        smear = _SMEAR * (loops.highest(levels[view]) + 1e-30)
        counted, found = 0.0, 1e-60
        for band in range(len(widths)):
            whole = levels[view, band] + 1e-30
            kept = powers[view, band] / (whole + smear) + 1e-30
            explained = min(max((kept - own_share) / (1 - own_share), 0.0), 1.0)
            gains[view, band] = (max(1 - _CHANCE * own_share / kept, 0.0) + 1e-3) / (1 - _CLEAN * explained)
            counted += gains[view, band] * whole * widths[band]
            found += gains[view, band] * whole * explained * widths[band]
            energy += max(explained - own_share, 0.0) * whole * widths[band]
        shares[view % count] += found
        quality[view % count] = max(quality[view % count], found / counted)
        all_counted, all_found = all_counted + counted, all_found + found
    for channel in range(count):
        shares[channel] /= all_found
    return gains, shares, quality, energy, all_counted


@lru_cache(maxsize=_LONGEST_TEMPLATE_SAMPLES)
def _tapers(length: int) -> tuple[Floats, Floats]:
    flat = np.minimum(1, 3 * np.sin(np.pi * (np.arange(length) + 0.5) / length))
    return flat, flat + 0.2 * np.hanning(length)


@lru_cache(maxsize=1)
def _transform() -> tuple[Floats, Floats, Floats, Floats]:
    """Give a Fourier transform as a matrix, which is faster for so few samples. Sines follow the cosines.

    Also give `bands` for such a spectrum, with the scale of the way back, and the width of each band.
    """
    average, spread = bands(_TEMPLATE_FFT)
    bins = np.arange(len(average))
    angles = 2 * np.pi * np.outer(np.arange(_LONGEST_TEMPLATE_SAMPLES), bins) / _TEMPLATE_FFT
    # The first and the last bin have no mirror image.
    back = spread * np.where((bins == 0) | (bins == bins[-1]), 1, 2) / _TEMPLATE_FFT
    waves, widths = np.hstack([np.cos(angles), np.sin(angles)]), spread.sum(axis=1) * 2 / _TEMPLATE_FFT
    return waves, np.vstack([average, average]), np.hstack([back, back]), widths
