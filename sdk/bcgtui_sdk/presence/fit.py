"""One round of learning: average the beats into a template, and find the beats again with it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bcgtui_sdk.data import Floats
from bcgtui_sdk.presence.chain import LONGEST, SHORTEST, Chain, follow
from bcgtui_sdk.presence.window import FFT_SIZE, Window, bands, power

_REACH = 60
_SPAN = np.arange(-_REACH, _REACH)
_TEMPLATE_FFT = 128
_LONGEST_TEMPLATE = 70
_FILL = 0.95
_CHANCE = 1.5
_CLEAN = 0.5
_STRENGTH_SPREAD = 0.25
_LEAST_SPREAD = 0.04
_MOST_SPREAD = 0.3
_TYPICAL_LOG_RATIO = 8.0
_LOWEST = -4.0
_GAIN = 1.0


@dataclass(frozen=True, eq=False)
class Fit:
    chain: Chain
    period: float
    spread: float
    match: Floats
    clarity: float
    log_ratios: Floats
    evidence: float
    shares: Floats
    quality: Floats
    centre: int


def rhythm(times: Floats) -> tuple[float, float]:
    """The usual interval, and the relative spread around it."""
    steps = sorted(np.log(np.diff(times)).tolist())
    middle = (steps[len(steps) // 2] + steps[(len(steps) - 1) // 2]) / 2
    strays = sorted(abs(step - middle) for step in steps)
    spread = strays[len(strays) * 3 // 4] / 1.15
    return min(max(math.exp(middle), SHORTEST + 2), 0.9 * LONGEST), min(
        math.hypot(spread, _LEAST_SPREAD), _MOST_SPREAD
    )


def refit(window: Window, times: Floats, weights: Floats) -> Fit | None:
    from scipy.fft import irfft, rfft

    inside = (times > 30) & (times < window.length - _REACH)
    if inside.sum() < 3:
        return None
    period, spread = rhythm(times[times > 0])
    at, weights = np.rint(times[inside]).astype(np.intp), weights[inside]
    weights = weights / weights.sum()
    mean = weights @ window.white[:, at[:, None] + _SPAN]
    length = int(min(_LONGEST_TEMPLATE, max(SHORTEST, _FILL * period * (1 - spread))))
    taper = _taper(length)
    energy = (mean * mean).sum(axis=0)
    start = int(np.convolve(energy, _taper(length) + 0.2 * np.hanning(length), "valid").argmax())
    template = mean[:, start : start + length] * taper
    average, spread_bands = bands(_TEMPLATE_FFT)
    spectrum = rfft(template, _TEMPLATE_FFT)
    found = power(spectrum) @ average + 1e-30
    whole = window.levels * float(taper @ taper) + 1e-30
    own = float(weights @ weights)
    gains = np.maximum(1 - _CHANCE * own * whole / found, 0) + 1e-3
    explained = np.clip((found / whole - own) / (1 - own), 0, 1)
    gains /= 1 - _CLEAN * explained
    kernel = irfft(spectrum * (gains @ spread_bands))[:, :length] * taper
    match = irfft(np.einsum("vf,vf->f", window.spectrum, rfft(kernel, FFT_SIZE).conj()))
    lead = _REACH - start
    match = np.roll(match, lead)[: window.length]
    scale = math.sqrt(float(match @ match) / window.length)
    if not scale > 0:
        return None
    match /= scale
    widths = spread_bands.sum(axis=1) * 2 / _TEMPLATE_FFT
    # Each beat is part of the template that it is matched with. That part is no evidence.
    flattery = own * float((gains * whole).sum(axis=0) @ widths) / scale
    clarity = max(0.5, float(weights @ match[at]) - flattery)
    ratios = log_ratios(match, clarity)
    ratios[window.length - (length - lead) * 2 // 3 :] = 0
    temper = min(_GAIN, 2 * _TYPICAL_LOG_RATIO / clarity**2)
    chain = follow(np.clip(ratios * temper, _LOWEST, _TYPICAL_LOG_RATIO + 3), period, spread)
    if len(chain.times) < 3:
        return None
    tops = np.clip(np.rint(chain.times).astype(np.intp), 0, window.length - 1)
    heights = ratios[tops]
    evidence = (
        chain.log_odds
        + (1 - temper) * float(np.clip(heights, _LOWEST, clarity**2).sum())
        - len(at) * clarity * flattery
    )
    shares = (gains * explained * whole) @ widths
    quality = (gains * explained) @ widths / (gains @ widths)
    return Fit(
        chain,
        period,
        spread,
        match,
        clarity,
        heights,
        evidence,
        shares / (shares.sum() + 1e-30),
        quality,
        start + int(energy[start : start + length].argmax()) - _REACH,
    )


def log_ratios(match: Floats, clarity: float) -> Floats:
    """The evidence for a beat of uncertain strength, where a usual one gives `clarity` and noise gives 1."""
    doubt = (_STRENGTH_SPREAD * clarity) ** 2
    above = np.maximum(match, 0)
    return np.asarray(
        (doubt * above * above + 2 * clarity * match - clarity**2) / (2 + 2 * doubt) - 0.5 * math.log1p(doubt)
    )


@lru_cache(maxsize=128)
def _taper(length: int) -> Floats:
    return np.asarray(np.minimum(1, np.sin(np.pi * (np.arange(length) + 0.5) / length) * 3))
