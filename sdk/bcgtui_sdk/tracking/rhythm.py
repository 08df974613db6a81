"""Measures of a train of beats. Knocks have less order than a heart, and a machine has more."""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from bcgtui_sdk import loops
from bcgtui_sdk.compiling import compiled
from bcgtui_sdk.data import Floats
from bcgtui_sdk.tracking.chain import IRREGULAR_SPREAD
from bcgtui_sdk.tracking.fit import Fit
from bcgtui_sdk.tracking.spectra import FFT_SIZE, RATE_HZ, power

_LEAST_BEATS = 5  # Fewer say nothing about a rhythm.
# Spreads of the logarithm of an interval.
_RANDOM_SPREAD = 0.5  # Of knocks, even if they keep some distance.
_LEAST_SPREAD = 0.04  # More order than this is no more like a heart.
_OUTLIER_SPREADS = 3.0  # One early beat may cost no more than this.
_FLAW_LOG_ODDS = 2.0  # The cost of a beat that the chain has invented or skipped.
# A beat is invented if its match is under this share of a strong beat's, and this far below it.
_INVENTED_SHARE, _INVENTED_SIGMAS = 0.45, 2.0
# A peak of the match is a skipped beat if it reaches this share of a usual beat, and this height.
_SKIPPED_SHARE, _SKIPPED_SIGMAS = 0.75, 3.0
_SKIPPED_SAMPLES = 20  # A peak that is nearer to a beat is a part of it.
# A jump of the rate must show within a few seconds, so the newest signal is held to lower limits.
_RECENT_SAMPLES, _RECENT_BEATS, _RECENT_SIGMAS, _RECENT_SKIPS = 450, 6, 1.8, 3
_ABSENT_SHARE, _ABSENT_SIGMAS = 0.3, 2.8  # Of every other beat, for a train at twice the rate.
_SHARP_CLARITY = 3.8  # Beats this sharp hardly overlap with the next unless they are even.
_SHARP_REPEAT = 0.65  # How well a machine with such beats repeats.
_SLOW_SAMPLES = 150  # Under half a breath, which speeds a heart up and slows it down.
_TONE_SHARE = 0.75  # Of the power of the match.
_TONE_WIDTH = 0.05  # As a share of its frequency. Tremor wanders by about half of this.


def order_log_odds(fit: Fit) -> float:
    """Give the log odds that the beats keep a rhythm, against their coming at random."""
    times = fit.whole_beats
    if len(times) < _LEAST_BEATS:
        return 0.0
    spread = _spread(times, fit.pace.periods_at(times), _OUTLIER_SPREADS * fit.spread)
    ratio = max(spread, _LEAST_SPREAD) / _RANDOM_SPREAD
    matches = sorted(fit.whole_matches)
    strong = matches[len(matches) * 3 // 4]
    least = min(_INVENTED_SHARE * strong, strong - _INVENTED_SIGMAS)
    flaws = sum(match < least for match in matches)
    flaws += len(_skipped(fit.match, fit.chain.times, 0, max(_SKIPPED_SIGMAS, _SKIPPED_SHARE * fit.clarity)))
    return (len(times) - 1) * (ratio**2 / 2 - 0.5 - math.log(ratio)) - _FLAW_LOG_ODDS * flaws


@compiled
def _spread(times: Floats, periods: Floats, most: float) -> float:
    """Give the RMS of how far the intervals stray from their periods. None counts for more than `most`."""
    squares = 0.0
    for at in range(len(times) - 1):
        stray = min(abs(math.log((times[at + 1] - times[at]) / periods[at])), most)
        squares += stray * stray
    return math.sqrt(squares / (len(times) - 1))


def is_out_of_step(fit: Fit) -> bool:
    """Say whether the newest signal contradicts the train. It keeps its pace when a heart's rate jumps."""
    times, matches = fit.whole_beats, fit.whole_matches
    if _alternates(matches[-_RECENT_BEATS:]) or _alternates(matches):
        return True
    start = len(fit.match) - _RECENT_SAMPLES
    if not (count := len(times) - int(times.searchsorted(start))):
        return False
    least = max(_RECENT_SIGMAS, _SKIPPED_SHARE * fmean(matches[-count:]))
    skipped = _skipped(fit.match, fit.chain.times, start, least)
    return len(set(times.searchsorted(skipped).tolist())) >= _RECENT_SKIPS


@compiled
def _skipped(match: Floats, times: Floats, start: int, least: float) -> Floats:
    """Give the peaks of the match after `start` that are over `least`, and near no beat."""
    peaks, count = np.zeros(len(match)), 0
    for at in range(max(start, 0) + 1, len(match) - 1):
        if match[at] > least and loops.is_top(match, at):
            distance = math.inf
            for beat in range(len(times)):
                distance = min(distance, abs(at - times[beat]))
            if distance > _SKIPPED_SAMPLES:
                peaks[count], count = at, count + 1
    return peaks[:count]


def _alternates(matches: list[float]) -> bool:
    """Say whether every other beat is absent, by more than noise with a variance of 1 explains."""
    if len(matches) < _RECENT_BEATS:
        return False
    weak, strong = sorted((fmean(matches[::2]), fmean(matches[1::2])))
    return weak < _ABSENT_SHARE * strong and (strong - weak) * math.sqrt(len(matches) / 4) > _ABSENT_SIGMAS


@dataclass(frozen=True)
class Strays:
    """How far the beats lie from where a machine would put them."""

    rate_bpm: float
    """Of that machine."""
    log_odds: float
    """What a beat loses when it is moved to the machine's time. With noise alone it loses under 0.5."""
    slow: float
    """In samples: the usual stray, averaged over some beats. A motor that wanders has under 1."""
    each: float
    """In samples: how much two intervals together usually differ from the rest. A slip leaves this small."""


def strays_of(fit: Fit, last_samples: int = FFT_SIZE) -> Strays | None:
    """Hold the beats of the window's end against an even grid. None if they are too few."""
    first = int(fit.whole_beats.searchsorted(len(fit.match) - last_samples))
    times = fit.whole_beats[first:]
    if len(times) < _LEAST_BEATS:
        return None
    period, even, slow, each = _strays(times, fit.pace.periods_at(times))
    loss = fmean(fit.whole_matches[first:]) - fmean(fit.match_at(even).tolist())
    return Strays(60 * RATE_HZ / period, fit.clarity * loss, slow, each)


@compiled
def _strays(times: Floats, periods: Floats) -> tuple[float, Floats, float, float]:
    """Give the period and the times of the even grid that fits best, and `slow` and `each` of `Strays`."""
    numbers, even, offsets = np.zeros(len(times)), np.zeros(len(times)), np.zeros(len(times))
    for at in range(len(times) - 1):
        numbers[at + 1] = numbers[at] + max(1.0, np.rint((times[at + 1] - times[at]) / periods[at]))
    middle = loops.total(numbers) / len(times)
    for at in range(len(times)):
        numbers[at] -= middle
    period = loops.dot(numbers, times) / loops.dot(numbers, numbers)
    for at in range(len(times)):
        even[at] = loops.total(times) / len(times) + period * numbers[at]
        offsets[at] = times[at] - even[at]
    count = min(len(times) - 1, max(2, round(_SLOW_SAMPLES / period)))
    slow, pairs = np.zeros(len(times) - count + 1), np.zeros(len(times) - 2)
    for at in range(len(slow)):
        slow[at] = abs(loops.total(offsets[at : at + count])) / count
    for at in range(len(pairs)):
        pairs[at] = times[at + 2] - times[at]
    usual = loops.median(pairs)
    for at in range(len(pairs)):
        pairs[at] = abs(pairs[at] - usual)
    return period, even, loops.median(slow), loops.median(pairs)


def persistence(fit: Fit) -> float:
    """Give how well the match repeats after several beats, as a share of how well after one.

    A machine keeps in step with itself for ever, and gives 1 or more.
    """
    from scipy.fft import irfft, rfft

    length = len(fit.match)
    # No lag over half a window is read, so half a window of padding is enough.
    repeats = irfft(power(rfft(fit.match[None], FFT_SIZE * 3 // 2))[0])[:length] / np.arange(length, 0, -1)
    near = repeats[round(0.8 * min(fit.pace.periods)) : round(1.2 * max(fit.pace.periods))].max()
    far = repeats[round(3.5 * fit.period) : max(round(4.6 * fit.period), length // 2)]
    least = _SHARP_REPEAT if fit.spread > IRREGULAR_SPREAD or fit.clarity > _SHARP_CLARITY else 0.01
    return float(far.max() / max(near, least)) if len(far) else math.inf


def is_tone(fit: Fit) -> bool:
    """Say whether the match is mostly one line, as of tremor or hum. A heart has several."""
    from scipy.fft import rfft

    return _is_one_line(power(rfft(fit.cyclic[None]))[0], round(2 * FFT_SIZE / len(fit.match)))


@compiled
def _is_one_line(powers: Floats, least_reach: int) -> bool:
    top = loops.argmax(powers)
    reach = max(round(_TONE_WIDTH * top), least_reach)
    return loops.total(powers[max(0, top - reach) : top + reach + 1]) > _TONE_SHARE * loops.total(powers)
