"""Turns down the short bursts of noise in a window whose beats are known.

The window itself can only turn down long ones, since it cannot yet tell a short burst from a beat.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np

from bcgtui_sdk import loops
from bcgtui_sdk.data import Floats
from bcgtui_sdk.tracking.fit import Fit, Template
from bcgtui_sdk.tracking.window import FFT_SIZE, STEP_SAMPLES, Window, bands, power

# Such a burst lasts about a tenth of a second, and adds little to the waves below 2.5 Hz.
_SHORT_TAPS, _SLOW_TAPS = (np.hanning(count) / np.hanning(count).sum() for count in (15, 41))


def without_short_bursts(window: Window, fit: Fit, others: Sequence[Template]) -> Window:
    """Give a copy in which each moment's fast waves count less, the louder it is without the beats.

    `others` are the templates of the same beat from other windows.
    """
    from scipy.fft import rfft

    count, own = len(window.weights), fit.template
    slow = loops.smooth(window.white, _SLOW_TAPS)
    fast = window.white - slow
    mean = np.add.reduce([each.mean[:count] * each.count for each in (own, *others)])
    first = mean.shape[1] // 2 - own.lead
    beat = (mean - loops.smooth(mean, _SLOW_TAPS))[:, first : first + own.kernel.shape[1]]
    noise = _without_beats(fast[:count], beat, fit.chain.times - own.lead)
    loudness = loops.smooth(noise * noise, _SHORT_TAPS)
    rising = np.sort(loudness[:, : window.length : STEP_SAMPLES])
    weights = 2 / (1 + loudness / (rising[:, rising.shape[1] // 2, None] + 1e-30))
    new = copy.copy(window)
    new.white = slow + fast * np.concatenate([weights, weights])
    new.spectrum = rfft(new.white)
    new.levels = power(new.spectrum) @ bands(FFT_SIZE)[0] / window.length
    return new


def _without_beats(waves: Floats, beat: Floats, starts: Floats) -> Floats:
    """Subtract the beat at each start, at its own strength. An early one reaches back into the padding."""
    places = (np.rint(starts).astype(np.intp)[:, None] + np.arange(beat.shape[1])) % FFT_SIZE
    beat, rest = beat[:, None], waves.copy()
    strengths = np.maximum(np.vecdot(waves[:, places], beat), 0) / (np.vecdot(beat, beat) + 1e-30)
    rest[:, places] -= strengths[..., None] * beat
    return rest
