"""Tells a heart's rhythm from knocks, which have less order, and from a machine, which has more."""

from __future__ import annotations

import math
from statistics import fmean

import numpy as np

from bcgtui_sdk.dsp import local_maxima
from bcgtui_sdk.presence.chain import IRREGULAR_SPREAD
from bcgtui_sdk.presence.fit import Fit
from bcgtui_sdk.presence.window import FFT_SIZE, power

# In samples: a quarter of one is 2.5 ms.
LEAST_STRAY = 0.25
UNEVEN = 1.0
MACHINE_PERSISTENCE = 0.92

_LEAST_BEATS = 5
# The spread of the logarithms of random intervals, even of knocks that keep some distance.
_RANDOM_SPREAD = 0.5
_LEAST_SPREAD = 0.04
_OUTLIER_SPREADS = 3.0
_FLAW_LOG_ODDS = 2.0
_GHOST_STRENGTH = 0.45
_GHOST_SHORTFALL = 2.0
_ORPHAN_STRENGTH = 0.75
_ORPHAN_MATCH = 3.0
_ORPHAN_DISTANCE = 20
_RECENT = 450
_RECENT_BEATS = 6
_RECENT_ORPHAN_MATCH = 1.8
_RECENT_ORPHAN_STRENGTH = 0.8
_LEAST_ORPHANS = 3
_MADE_UP_STRENGTH = 0.3
_PLAIN_SIGMAS = 2.8
_MACHINE_REPEAT = 0.65
_SHARP_CLARITY = 3.8
_LEAST_GLIDING_INTERVALS = 8
# In samples: half of one is 5 ms.
_LEAST_GLIDE = 0.5


def order(fit: Fit) -> float:
    """The log odds that the beats keep a rhythm, against their coming at random."""
    times = fit.whole_beats()
    if len(times) < _LEAST_BEATS:
        return 0.0
    strays = np.minimum(
        np.abs(np.log(np.diff(times) / fit.pace.periods_at(times[:-1]))), _OUTLIER_SPREADS * fit.spread
    )
    ratio = max(math.sqrt(float(strays @ strays) / len(strays)), _LEAST_SPREAD) / _RANDOM_SPREAD
    # The chain makes up a beat where none came, and passes over one that came too soon.
    matches = np.sort(fit.match_at(times))
    strong = matches[len(matches) * 3 // 4]
    ghosts = int((matches < min(_GHOST_STRENGTH * strong, strong - _GHOST_SHORTFALL)).sum())
    peaks = local_maxima(np.maximum(fit.match, max(_ORPHAN_MATCH, _ORPHAN_STRENGTH * fit.clarity)))
    orphans = int((np.abs(peaks[:, None] - fit.chain.times).min(axis=1) > _ORPHAN_DISTANCE).sum())
    return len(strays) * (ratio**2 / 2 - 0.5 - math.log(ratio)) - _FLAW_LOG_ODDS * (ghosts + orphans)


def is_out_of_step(fit: Fit) -> bool:
    """Whether the newest signal contradicts the train. It clings to its pace when a heart's rate jumps."""
    times = fit.whole_beats()
    matches = fit.match_at(times).tolist()
    if _alternates(matches[-_RECENT_BEATS:]) or _alternates(matches):
        return True
    start = len(fit.match) - _RECENT
    if not (count := int((times > start).sum())):
        return False
    least = max(_RECENT_ORPHAN_MATCH, _RECENT_ORPHAN_STRENGTH * fmean(matches[-count:]))
    peaks = start + local_maxima(np.maximum(fit.match[start:], least))
    orphans = peaks[np.abs(peaks[:, None] - fit.chain.times).min(axis=1) > _ORPHAN_DISTANCE]
    return len(orphans) >= _LEAST_ORPHANS and len(set(times.searchsorted(orphans).tolist())) >= _LEAST_ORPHANS


def _alternates(matches: list[float]) -> bool:
    """Whether every other beat is made up, by more than noise with a variance of 1 explains."""
    if len(matches) < _RECENT_BEATS:
        return False
    weak, strong = sorted((fmean(matches[::2]), fmean(matches[1::2])))
    return weak < _MADE_UP_STRENGTH * strong and (strong - weak) * math.sqrt(len(matches) / 4) > _PLAIN_SIGMAS


def is_mechanical(fit: Fit) -> bool:
    """As even as a machine, or a pacemaker."""
    return unevenness(fit) < UNEVEN and persistence(fit) > MACHINE_PERSISTENCE


def unevenness(fit: Fit, least_stray: float = LEAST_STRAY) -> float:
    """The log odds that a usual beat loses when it is put where a machine would put it.

    Noise moves a machine's beats too, but then the even places match nearly as well: it loses under 0.5.
    Beats that stray by less than `least_stray` samples count as even.
    """
    times = fit.whole_beats()
    if len(times) < _LEAST_BEATS:
        return 0.0
    numbers = np.append(0, np.maximum(1, np.rint(np.diff(times) / fit.pace.periods_at(times[:-1]))).cumsum())
    # A parabola, since a motor may slowly change its speed.
    basis = np.vander(numbers - numbers.mean(), 3 if len(times) > 2 * _LEAST_BEATS else 2)
    even = basis @ np.linalg.solve(basis.T @ basis, basis.T @ times)
    middle = len(times) // 2
    if np.sort(np.abs(times - even))[middle] < least_stray:
        return 0.0
    return fit.clarity * float(np.sort(fit.match_at(times) - fit.match_at(even))[middle])


def glide(fit: Fit) -> float:
    """How each interval follows on from the last, from -1 to 1. It is 0 where there are too few to tell.

    A heart speeds up and slows down over several beats, which is positive. Noise in the timing of a
    machine gives about -0.5, since a late stroke shortens the next interval, and two strokes in turn -1.
    """
    intervals = np.diff(fit.whole_beats())
    if len(intervals) < _LEAST_GLIDING_INTERVALS or intervals.std() < _LEAST_GLIDE:
        return 0.0
    strays = intervals - intervals.mean()
    return float(strays[1:] @ strays[:-1] / (strays @ strays))


def persistence(fit: Fit) -> float:
    """How well the match repeats after several beats, as a share of how well after one.

    A machine keeps in step with itself for ever, and gives 1 or more.
    """
    from scipy.fft import irfft, rfft

    length = len(fit.match)
    repeats = irfft(power(rfft(fit.match, 2 * FFT_SIZE)))[:length] / np.arange(length, 0, -1)
    near = repeats[round(0.8 * min(fit.pace.periods)) : round(1.2 * max(fit.pace.periods))].max()
    far = repeats[round(3.5 * fit.period) : max(round(4.6 * fit.period), length // 2)]
    # Irregular or very sharp beats hardly repeat even once, whereas such a machine repeats almost fully.
    least = _MACHINE_REPEAT if fit.spread > IRREGULAR_SPREAD or fit.clarity > _SHARP_CLARITY else 0.01
    return float(far.max() / max(near, least)) if len(far) else math.inf
