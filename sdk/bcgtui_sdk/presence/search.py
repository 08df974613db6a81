"""First guesses at the beats, for the fit to start from."""

from __future__ import annotations

import numpy as np

from bcgtui_sdk.data import Floats
from bcgtui_sdk.dsp import local_maxima
from bcgtui_sdk.presence.chain import LONGEST, SHORTEST, follow
from bcgtui_sdk.presence.fit import Fit, refit
from bcgtui_sdk.presence.window import FFT_SIZE, Window, bands, power

_ROUNDS = 3
_SNIPPET = 50


def settle(window: Window, score: Floats, period: float, spread: float) -> Fit | None:
    chain = follow(np.clip(2 * (score - score.mean()) / (score.std() + 1e-30) - 2, -4, 5), period, spread)
    fit = None
    for _ in range(_ROUNDS):
        if (fit := refit(window, chain.times, chain.masses)) is None:
            break
        chain = fit.chain
    return fit


def from_bursts(window: Window) -> Fit | None:
    """Needs no rhythm: each beat is a burst of energy."""
    energy = np.square(window.white[: len(window.white) // 2, : window.length]).sum(axis=0)
    return settle(window, np.convolve(energy, np.hanning(25), "same"), 80, 0.4)


def periods(window: Window) -> tuple[list[int], Floats]:
    """The likeliest periods, and how much each band of each view repeats."""
    from scipy.fft import irfft

    average, spread = bands(FFT_SIZE)
    powers = power(window.spectrum) / window.length
    # A rhythm gathers a band's power into lines.
    lines = (powers * powers) @ average / (np.square(window.levels) + 1e-30)
    weights = np.clip(lines - 1.8, 0.05, 3) @ spread
    repeats = np.convolve(irfft((weights * powers).sum(axis=0))[:LONGEST], np.hanning(7), "same")
    peaks = local_maxima(repeats)
    peaks = peaks[(peaks > SHORTEST + 1) & (peaks < 0.9 * LONGEST)]
    return peaks[np.argsort(-repeats[peaks])][:3].tolist(), weights


def from_period(window: Window, period: int, weights: Floats) -> Fit | None:
    """Take the stretch that best repeats after `period` for a beat."""
    from scipy.fft import irfft, rfft

    views = irfft(window.spectrum * weights)[:, : window.length]
    length = min(_SNIPPET, period)
    pairs = np.einsum("vt,vt->t", views[:, :-period], window.white[:, period : window.length])
    threes = np.convolve(pairs[:-period] + pairs[period:], np.hanning(length), "valid")
    start = int(threes.argmax())
    snippet = sum(views[:, start + n * period : start + n * period + length] for n in range(3))
    match = irfft((window.spectrum * rfft(snippet, FFT_SIZE).conj()).sum(axis=0))
    return settle(window, np.roll(match, length // 2)[: window.length], period, 0.12)


def improve(window: Window, fit: Fit | None, locked: bool) -> Fit | None:
    likely, weights = periods(window)
    tried = likely[:2] + [period // 2 for period in likely[:1] if period > 2 * SHORTEST + 6]
    rivals = [from_bursts(window), *(from_period(window, period, weights) for period in tried)]
    best = max((rival for rival in rivals if rival), key=lambda rival: rival.evidence, default=None)
    if best is None or (fit and best.evidence < fit.evidence + 3 + 0.1 * abs(fit.evidence)):
        return fit
    shift = float(best.centre)
    if fit and locked:
        gaps = fit.chain.times[:, None] - best.chain.times
        shift = float(np.median(gaps[np.arange(len(gaps)), np.abs(gaps - shift).argmin(axis=1)]))
    return refit(window, best.chain.times + shift, best.chain.masses)
