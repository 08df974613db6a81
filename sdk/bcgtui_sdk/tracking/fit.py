"""One round of learning: average the beats into a template, and find the beats again with it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk.data import Floats
from bcgtui_sdk.tracking.chain import IRREGULAR_SPREAD, SHORTEST_SAMPLES, Chain, Pace, follow
from bcgtui_sdk.tracking.window import FFT_SIZE, RATE_HZ, Window, bands, power

LIKELY_EVIDENCE = 14.0
"""Gaussian noise of any colour seldom reaches this."""
PEAKED_CLARITY = 2.7
"""Above this, each beat stands out by itself. Below it, the rhythm has to help."""
TONE_CLARITY = 2.0
"""Tones stay below this, and so do faint beats."""

_SAME_RATE = 0.1  # Two rates that differ by a smaller share are those of the same rhythm.
_REACH_SAMPLES = 60  # On each side of a beat's time, to hold all of its waves.
_SPAN = np.arange(-_REACH_SAMPLES, _REACH_SAMPLES)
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
_WAVE = np.arange(-4, 5)  # The samples of one wave.
_WAVE_MOMENTS = np.hanning(len(_WAVE) + 2)[1:-1] * _WAVE ** np.arange(2)[:, None]
_PULL_SAMPLES = 0.1  # One interval takes the whole step, so it is at most a millisecond.


@dataclass(frozen=True, eq=False)
class Template:
    """The mean beat of each view, as a matched filter."""

    mean: Floats
    """A row for each view, with the beat's time in the middle."""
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
    match_spectrum: NDArray[np.complex128]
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


def refit(window: Window, times: Floats, weights: Floats) -> Fit | None:
    """Learn from beats at these times. None if they are too few, or the window is flat."""
    from scipy.fft import irfft, rfft

    inside = (times > _SETTLING_SAMPLES) & (times < window.length - _REACH_SAMPLES)
    at, weights = np.rint(times[inside]).astype(np.intp), weights[inside]
    if len(at) < 3:
        return None
    weights = weights / weights.sum()
    pace = Pace.of(times[times > 0])
    template = _learn(window, weights @ window.white[:, at[:, None] + _SPAN], float(weights @ weights), pace)
    spectrum = np.einsum("vf,vf->f", window.spectrum, rfft(template.kernel, FFT_SIZE).conj())
    cyclic = irfft(spectrum)
    match = np.concatenate([cyclic[-template.lead :], cyclic[: -template.lead]])[: window.length]
    scale = math.sqrt(float(match @ match) / window.length)
    if not scale > 1e-9:
        return None
    match /= scale
    self_match_bias = template.self_match_bias / scale
    # The median too, or a few knocks would carry a chain of invented beats.
    clarity = max(
        0.5, min(float(weights @ match[at]), float(np.sort(match[at])[len(at) // 2])) - self_match_bias
    )
    expected = (template.shares @ window.weights) ** _WEIGHT_POWER
    # A beat that comes early is weak, since the heart has not filled.
    expected *= (
        (1 - 1.5 * max(0, pace.spread - 0.8 * IRREGULAR_SPREAD)) * clarity / (weights @ expected[at] + 1e-9)
    )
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
    # No one beat may count for much more than the others.
    tops = np.minimum(np.maximum(np.rint(chain.times).astype(np.intp), 0), window.length - 1)
    excess = np.maximum(
        ratios[tops] - _log_ratios(expected[tops] + self_match_bias + _MOST_EXCESS_SIGMAS, expected[tops]), 0
    )
    evidence = chain.log_odds - float(excess.sum()) - len(at) * clarity * self_match_bias
    return Fit(template, pace, match, spectrum, clarity, chain, evidence)


def _learn(window: Window, mean: Floats, own_share: float, pace: Pace) -> Template:
    """Cut the beat out of the mean, and weigh each band of each view by how well it repeats."""
    from scipy.fft import irfft, rfft

    length = int(
        min(
            _LONGEST_TEMPLATE_SAMPLES,
            max(SHORTEST_SAMPLES, 0.95 * min(pace.periods) * (1 - 1.5 * pace.spread)),
        )
    )
    taper, pointed = _tapers(length)
    energy = np.einsum("vt,vt->t", mean, mean)
    start = int(np.convolve(energy, pointed, "valid").argmax())
    spectrum = rfft(mean[:, start : start + length] * taper, _TEMPLATE_FFT)
    average, spread = bands(_TEMPLATE_FFT)
    whole = window.levels * float(taper @ taper) + 1e-30
    # Bands outside the pass band hold only what cutting the beat out has smeared into them.
    kept = power(spectrum) @ average / (whole + _SMEAR * whole.max(axis=1, keepdims=True)) + 1e-30
    explained = np.minimum(np.maximum((kept - own_share) / (1 - own_share), 0), 1)
    gains = (np.maximum(1 - _CHANCE * own_share / kept, 0) + 1e-3) / (1 - _CLEAN * explained)
    widths = _band_widths()
    weighed = gains * whole
    counted, found = weighed @ widths, (weighed * explained) @ widths + 1e-60
    parts = found.reshape(2, -1).sum(axis=0)
    return Template(
        mean=mean,
        kernel=irfft(spectrum * (gains @ spread))[:, :length] * taper,
        lead=_REACH_SAMPLES - start,
        centre=start + int(energy[start : start + length].argmax()) - _REACH_SAMPLES,
        pull=_pull(energy),
        shares=parts / parts.sum(),
        quality=(found / counted).reshape(2, -1).max(axis=0),
        energy=float(((np.maximum(explained - own_share, 0) * whole) @ widths).sum()),
        self_match_bias=own_share * float(counted.sum()),
    )


def _pull(energy: Floats) -> float:
    total, moment = (
        _WAVE_MOMENTS @ energy[_REACH_SAMPLES + _WAVE[0] : _REACH_SAMPLES + _WAVE[-1] + 1]
    ).tolist()
    return float(_PULL_SAMPLES * max(-1, min(1, moment / (total + 1e-60))))


def _log_ratios(match: Floats, expected: Floats) -> Floats:
    """Give the evidence for a beat of uncertain strength, against noise with a variance of 1."""
    doubt = np.square(_STRENGTH_SPREAD * expected)
    gain = doubt * np.square(np.maximum(match, 0)) + expected * (2 * match - expected)
    return np.asarray(0.5 * (gain / (1 + doubt) - np.log1p(doubt)))


@lru_cache(maxsize=_LONGEST_TEMPLATE_SAMPLES)
def _tapers(length: int) -> tuple[Floats, Floats]:
    flat = np.minimum(1, 3 * np.sin(np.pi * (np.arange(length) + 0.5) / length))
    return flat, flat + 0.2 * np.hanning(length)


@lru_cache(maxsize=1)
def _band_widths() -> Floats:
    return np.asarray(bands(_TEMPLATE_FFT)[1].sum(axis=1) * 2 / _TEMPLATE_FFT)
