"""Turns down the short bursts of noise in a window whose beats are known.

The window itself can only turn down long ones, since it cannot yet tell a short burst from a beat.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np

from bcgtui_sdk import loops
from bcgtui_sdk.compiling import compiled
from bcgtui_sdk.data import Floats
from bcgtui_sdk.tracking.fit import Fit
from bcgtui_sdk.tracking.spectra import into_bands, power
from bcgtui_sdk.tracking.template import Template
from bcgtui_sdk.tracking.window import STEP_SAMPLES, Window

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
    beat = (mean - loops.smooth(mean, _SLOW_TAPS))[:, first : first + own.kernel.shape[1]].copy()
    noise = without_beats(fast[:count], beat, fit.chain.times - own.lead)
    loudness = loops.smooth(noise * noise, _SHORT_TAPS)
    rising = np.sort(loudness[:, : window.length : STEP_SAMPLES])
    weights = 2 / (1 + loudness / (rising[:, rising.shape[1] // 2, None] + 1e-30))
    new = copy.copy(window)
    new.white = slow + fast * np.concatenate([weights, weights])
    new.spectrum = rfft(new.white)
    new.levels = into_bands(power(new.spectrum)) / window.length
    return new


@compiled
def without_beats(waves: Floats, beat: Floats, starts: Floats) -> Floats:
    """Subtract the beat at each start, at its own strength. An early one reaches back into the padding."""
    size, rest = waves.shape[1], waves.copy()
    for wave in range(len(waves)):
        energy = loops.dot(beat[wave], beat[wave]) + 1e-30
        for start in starts:
            first, match = int(np.rint(start)), 0.0
            for at in range(beat.shape[1]):
                match += waves[wave, (first + at) % size] * beat[wave, at]
            for at in range(beat.shape[1]):
                place = (first + at) % size
                rest[wave, place] = waves[wave, place] - max(match, 0.0) / energy * beat[wave, at]
    return rest
