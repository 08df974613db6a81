"""Fresh starts for the fit, which by itself only improves on what it has."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from bcgtui_sdk import loops
from bcgtui_sdk.compiling import compiled
from bcgtui_sdk.data import Floats
from bcgtui_sdk.dsp import local_maxima
from bcgtui_sdk.tracking.chain import IRREGULAR_SPREAD, LONGEST_SAMPLES, SHORTEST_SAMPLES, Chain, Pace, follow
from bcgtui_sdk.tracking.fit import PEAKED_CLARITY, Fit, refit
from bcgtui_sdk.tracking.rhythm import is_tone
from bcgtui_sdk.tracking.spectra import RATE_HZ, into_bands, over_bins, power, scale
from bcgtui_sdk.tracking.template import Template
from bcgtui_sdk.tracking.window import Window

_SNIPPET_SAMPLES = 50  # Most of a beat.
_BETTER = 0.2  # A fresh start must be better by this share, or trains would swap by chance.
# Evidence, in log odds.
_HOPELESS_EVIDENCE = -2.0  # Another round will not save such a start.
_WORTH_VARYING_EVIDENCE = 5.0  # Only such a train is tried at half and at twice its rate.
_PLAIN_EVIDENCE = 10.0  # Two trains above this are both real, and are compared by what they explain.
_AMPLE_EVIDENCE = 40.0  # Such a template finds the next window's beats in one round.
_LONGEST_SYSTOLE_SAMPLES = 60  # A shorter period may be that between two heart sounds.
_ALIKE = 0.75  # Neighbouring beats of one kind are at least this alike, against those further apart.
_SAME_SHAPE = 0.3  # The correlation of two templates of the same beat, at least.
_FURTHEST_WAVE_SAMPLES = 45  # From the middle of a beat.
_WIDEST_SPREAD = 0.25  # A train with a wider one has most likely skipped beats.
_FREE_SPREAD, _GUIDED_SPREAD = 0.12, 0.06  # Of a first chain: at a guessed period, and at the spectrum's.
_CORE = np.arange(-12, 13)  # The samples of a beat's main waves.

_bell = cache(np.hanning)


def search_beat_trains(
    window: Window, fit: Fit | None, known: Template | None, is_guided: bool = False
) -> Fit | None:
    """Give the fit in hand, unless a fresh start leads to one that is clearly better.

    `known` is the last beat that was taken for a heart's. `is_guided` says that the spectrum's rate has been
    tried.
    """
    periods, gains = _likely_periods(window)
    best = _from_bursts(window)
    for period in periods[: 1 if is_guided else 2]:
        best = _winner(window, best, _from_period(window, period, gains, _FREE_SPREAD))
    leader = _winner(window, fit, best)
    if leader and leader.evidence > _WORTH_VARYING_EVIDENCE:
        times = leader.chain.times
        if leader.period < 0.45 * LONGEST_SAMPLES:
            best = _winner(window, best, _settle(window, times[::2].copy(), rounds=2))
        if leader.period > 2 * SHORTEST_SAMPLES + 6:
            halves = np.interp(np.arange(2 * len(times) - 1) / 2, np.arange(len(times)), times)
            best = _winner(window, best, _settle(window, halves, rounds=2))
    return _keep_or_replace(window, fit, best, known)


def start_at_rate(window: Window, fit: Fit | None, known: Template | None, rate_bpm: float) -> Fit | None:
    """Do as `search_beat_trains` does, with one fresh start at a rate that is known already."""
    period = round(60 * RATE_HZ / rate_bpm)
    best = _from_period(window, period, _line_gains(window)[0], _GUIDED_SPREAD)
    return _keep_or_replace(window, fit, best, known)


def start_from_template(window: Window, known: Fit, rate_bpm: float | None) -> Fit | None:
    """Look for the beat of another window, at a new rate or at its own. It keeps its time on its wave."""
    template = known.template
    pace = Pace((60 * RATE_HZ / (rate_bpm or known.rate_bpm),), max(_FREE_SPREAD, known.spread))
    chain = _first_chain(window.match(template.kernel, template.lead)[: window.length], pace)
    rounds = 1 if known.evidence > _AMPLE_EVIDENCE and not rate_bpm else 2
    return _settle(window, chain.times + template.pull, rounds)


def _keep_or_replace(window: Window, fit: Fit | None, best: Fit | None, known: Template | None) -> Fit | None:
    if best is None or _winner(window, fit, best, _BETTER) is fit:
        return fit
    return refit(window, best.chain.times + _shift(best.template, known), best.chain.masses)


def _shift(template: Template, known: Template | None) -> int:
    """Say where to put the beat's time: on the same wave as before, or reported beats would jump."""
    if known is not None:
        new, old = template.mean, known.mean * _bell(known.mean.shape[1])
        likeness = sum(np.correlate(each, other, "same") for each, other in zip(new, old, strict=True))
        shift = int(np.argmax(likeness) - new.shape[1] // 2)
        is_same = np.max(likeness) > _SAME_SHAPE * math.sqrt(np.square(new).sum() * np.square(old).sum())
        if is_same and abs(shift - template.centre) < _FURTHEST_WAVE_SAMPLES:
            return shift
    return template.centre


def _from_bursts(window: Window) -> Fit | None:
    """Start from bursts of energy, which needs no rhythm."""
    energy = np.square(window.white[: len(window.white) // 2, : window.length]).sum(axis=0)
    return _settle(window, _first_chain(np.convolve(energy, _bell(25), "same"), Pace((80,), 0.4)).times)


def _likely_periods(window: Window) -> tuple[list[int], Floats]:
    """Give the two best peaks of the autocorrelation, and gains that favour the bands that repeat."""
    from scipy.fft import irfft

    gains, powers = _line_gains(window)
    repeats = np.convolve(irfft((gains * powers).sum(axis=0))[:LONGEST_SAMPLES], _bell(7), "same")
    peaks = local_maxima(repeats)
    peaks = peaks[(peaks > SHORTEST_SAMPLES + 1) & (peaks < 0.9 * LONGEST_SAMPLES)]
    return peaks[np.argsort(-repeats[peaks])][:2].tolist(), gains


def _line_gains(window: Window) -> tuple[Floats, Floats]:
    """Give gains that favour the bands that repeat, and the power spectrum."""
    powers = power(window.spectrum) / window.length
    # A rhythm gathers a band's power into lines. For noise this ratio is 2.
    lines = into_bands(np.square(powers)) / (np.square(window.levels) + 1e-30)
    return over_bins((lines - 1.8).clip(0.05, 3)), powers


def _from_period(window: Window, period: int, gains: Floats, spread: float) -> Fit | None:
    """Start from the part that best repeats twice after `period`, which needs no peak."""
    from scipy.fft import irfft

    views = irfft(scale(window.spectrum.copy(), gains))[:, : window.length]
    length = min(_SNIPPET_SAMPLES, period)
    pairs = np.einsum("vt,vt->t", views[:, :-period], window.white[:, period : window.length])
    start = int(np.convolve(pairs[:-period] + pairs[period:], _bell(length), "valid").argmax())
    first, second, third = (views[:, start + n * period : start + n * period + length] for n in range(3))
    match = window.match(first + second + third, length // 2)[: window.length]
    return _settle(window, _first_chain(match, Pace((period,), spread)).times)


def _first_chain(score: Floats, pace: Pace) -> Chain:
    return follow(*_standardize(score), pace)


@compiled
def _standardize(score: Floats) -> tuple[Floats, Floats]:
    """Give the score with a mean of 0 and a variance of 1, and a rough evidence for a beat from that."""
    scaled, ratios, mean = np.zeros(len(score)), np.zeros(len(score)), loops.total(score) / len(score)
    for at in range(len(score)):
        scaled[at] = score[at] - mean
    gain = 1 / (math.sqrt(loops.dot(scaled, scaled) / len(score)) + 1e-30)
    for at in range(len(score)):
        scaled[at] *= gain
        ratios[at] = min(max(2 * scaled[at] - 2, -4.0), 5.0)
    return scaled, ratios


def _settle(window: Window, times: Floats, rounds: int = 3) -> Fit | None:
    fit = refit(window, times, np.ones(len(times)))
    for _ in range(rounds - 1):
        if fit and fit.evidence > _HOPELESS_EVIDENCE:
            fit = refit(window, fit.chain.times, fit.chain.masses)
    return None if fit is None or is_tone(fit) else fit


def _winner(window: Window, holder: Fit | None, rival: Fit | None, margin: float = 0.0) -> Fit | None:
    if holder is None or rival is None:
        return holder or rival
    if min(holder.evidence, rival.evidence) < _PLAIN_EVIDENCE:
        return rival if rival.evidence > holder.evidence + margin * _PLAIN_EVIDENCE else holder
    return rival if _merit(window, rival) > (1 + margin) * _merit(window, holder) else holder


def _merit(window: Window, fit: Fit) -> float:
    """Rank a train. Evidence alone may count each heart sound, and energy alone every other beat."""
    explained = fit.template.energy * len(fit.chain.times)
    # A chain that skips the weak beats has strong ones only, and intervals of every length.
    skipping = 1 + (fit.spread / _WIDEST_SPREAD) ** 4
    return fit.evidence * explained * _likeness(window, fit) ** 2 / (skipping * math.sqrt(fit.period))


def _likeness(window: Window, fit: Fit) -> float:
    """Give less than 1 where each beat is less like the next than like later ones, as heart sounds are."""
    at = np.rint(fit.whole_beats).astype(np.intp)
    is_fast = fit.period < _LONGEST_SYSTOLE_SAMPLES
    # Premature beats have another shape too, but they do not come evenly.
    is_even = fit.period < LONGEST_SAMPLES / 2 and fit.spread < IRREGULAR_SPREAD
    if len(at) < 6 or not (is_fast or is_even):
        return 1.0
    beats = window.white[:, at[:, None] + _CORE]
    first, second, third = (float(np.mean(beats[:, lag:] * beats[:, :-lag])) for lag in (1, 2, 3))
    if not is_fast and fit.clarity < PEAKED_CLARITY:
        # Noise and breathing make faint beats unlike, but never opposite.
        return float(first > 0)
    return min(1.0, max(first, 0) / (_ALIKE * max(second, third, 1e-30)))
