"""Where the beats probably lie, given how each moment matches a beat and what intervals are likely."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk.data import Floats
from bcgtui_sdk.dsp import local_maxima, peak_offset

# The limits of an interval: 230 and 30 bpm. Here and in the modules that use this one, times are in samples.
SHORTEST_SAMPLES = 26
LONGEST_SAMPLES = 200

IRREGULAR_SPREAD = 0.1
"""Intervals that stray from the usual one by more than this share are an irregular rhythm."""

# A beat may be hidden, so no sample rules one out. Above the top, a fast heart's odds would overflow.
_LEAST_LOG_RATIO, _MOST_LOG_RATIO = -4.0, 12.0
_CELL_SAMPLES = 2  # Intervals are weighed no finer than this, which takes a quarter of the time.
_NEAR_SAMPLES = 8  # All the probability this near to a peak is that of one beat.
_AROUND = np.arange(-_NEAR_SAMPLES, _NEAR_SAMPLES + 1)
# Pointed, so that a sharp peak stays in the middle of its neighbourhood.
_NEIGHBOURHOOD = 1 - (_AROUND / (_NEAR_SAMPLES + 3)) ** 2
_LEAST_MASS = 0.3  # A less likely place is no beat.
# Two places are one beat if they lie within this share of a period, and together are only this likely.
_RIVAL_SHARE, _ONE_BEAT = 0.65, 1.1
_SHARP_BLUR_SAMPLES = 0.7  # A beat with less blur is placed by the match, between two samples.
_LEAST_SPREAD, _MOST_SPREAD = 0.04, 0.3  # From a heart at rest to fibrillation.
# Some intervals of any rhythm are far off, as around a premature beat: this share, with this spread.
_STRAY_SHARE, _STRAY_SPREAD = 0.04, 0.35
_LOOSE_SPREAD, _LOOSE_SHARE = 0.07, 0.1  # The least spread and the stray share where beats are clear.
_PART_BEATS = 7  # Fewer do not give a part of the window a period of its own.
_LEAST_CHANGE_SPREADS = 1.2  # Parts that differ by less do so by chance.


@dataclass(frozen=True)
class Pace:
    """The intervals that are expected."""

    periods: tuple[float, ...]
    """The usual interval, for each part of the window in turn."""
    spread: float
    """The standard deviation of an interval's logarithm."""
    changes: tuple[float, ...] = ()
    """Where each part but the first begins."""

    @classmethod
    def of(cls, times: Floats) -> Pace:
        """A heart slows down by a third within 15 s of a movement, so one period may not do."""
        beats = times.tolist()
        steps = [math.log(after - before) for before, after in pairwise(beats)]
        steady = cls._in_parts(beats, steps, 1)
        if (count := min(3, len(steps) // _PART_BEATS)) < 2:
            return steady
        changing = cls._in_parts(beats, steps, count)
        has_changed = _LEAST_CHANGE_SPREADS * changing.spread < changing.change < 0.5
        return changing if has_changed and changing.spread < IRREGULAR_SPREAD else steady

    @classmethod
    def _in_parts(cls, beats: list[float], steps: list[float], count: int) -> Pace:
        edges = [len(steps) * part // count for part in range(count + 1)]
        periods, strays = [], []
        for first, end in pairwise(edges):
            part = sorted(steps[first:end])
            middle = (part[len(part) // 2] + part[(len(part) - 1) // 2]) / 2
            periods.append(min(max(math.exp(middle), SHORTEST_SAMPLES + 2), 0.9 * LONGEST_SAMPLES))
            strays += [abs(step - middle) for step in part]
        # Three quarters of a normal distribution lie within 1.15 standard deviations.
        spread = math.hypot(sorted(strays)[len(strays) * 3 // 4] / 1.15, _LEAST_SPREAD)
        return cls(tuple(periods), min(spread, _MOST_SPREAD), tuple(beats[edge] for edge in edges[1:-1]))

    @property
    def change(self) -> float:
        """From the first part to the last, as a share."""
        return abs(math.log(self.periods[-1] / self.periods[0]))

    def periods_at(self, times: Floats) -> Floats:
        return np.array(self.periods)[np.searchsorted(self.changes, times)]


@dataclass(frozen=True, eq=False)
class Chain:
    times: Floats
    """From the start of the window."""
    masses: Floats
    """The probability that a beat lies near each time."""
    blurs: Floats
    """The standard deviation of each time."""
    log_odds: float
    """Of any such train of beats against none."""


def follow(
    match: Floats, log_ratios: Floats, pace: Pace, sharpness: float = 1.0, is_loose: bool = False
) -> Chain:
    """Find the beats, from the evidence for one at each sample. `match` places them between samples.

    `sharpness` scales the evidence for placing the beats, and is taken out of the odds again.
    """
    log_ratios = np.maximum(log_ratios, _LEAST_LOG_RATIO)
    used = np.minimum(np.maximum(log_ratios * sharpness, _LEAST_LOG_RATIO), _MOST_LOG_RATIO)
    posterior, log_odds = weigh_all_trains(np.exp(used), pace, is_loose)
    log_odds += float(posterior[_NEAR_SAMPLES:-_NEAR_SAMPLES] @ (log_ratios - used))
    near = np.convolve(posterior, _NEIGHBOURHOOD, "valid")
    peaks = _likely_places(near, min(pace.periods))
    around = posterior[peaks[:, None] + _AROUND + _NEAR_SAMPLES]
    masses = around.sum(axis=1)
    shifts = around @ _AROUND / masses
    blurs = np.sqrt(np.maximum(around @ _AROUND**2 / masses - shifts**2, 0))
    # The mean of a peak that is narrower than a sample clings to that sample.
    times = peaks + shifts
    tops = np.minimum(np.maximum(np.rint(times).astype(np.intp), 1), len(match) - 2)
    offsets = peak_offset(match[tops - 1], match[tops], match[tops + 1])
    sharp = (blurs < _SHARP_BLUR_SAMPLES) & (np.abs(offsets) < 0.5)
    return Chain(np.where(sharp, tops + offsets, times), masses, blurs, log_odds)


def _likely_places(masses: Floats, period: float) -> NDArray[np.intp]:
    """Give the peaks. Of two that are too near, or that share one beat's probability, keep the likelier."""
    peaks, kept = local_maxima(np.maximum(masses, _LEAST_MASS)), [(-LONGEST_SAMPLES, 0.0)]
    for place, mass in zip(peaks.tolist(), masses[peaks].tolist(), strict=True):
        step, other = place - kept[-1][0], kept[-1][1]
        if step >= SHORTEST_SAMPLES and (step >= _RIVAL_SHARE * period or mass + other >= _ONE_BEAT):
            kept.append((place, mass))
        elif mass > other:
            kept[-1] = place, mass
    return np.array([place for place, _ in kept[1:]], np.intp)


def weigh_all_trains(ratios: Floats, pace: Pace, is_loose: bool) -> tuple[Floats, float]:
    """Give the probability of a beat at each sample, with a margin, and the log odds of any train.

    This is the forward-backward algorithm. Both of its recursions are linear, so each is one banded solve.
    """
    from scipy.linalg.blas import dtbsv

    cells = (ratios[::_CELL_SAMPLES] + ratios[1::_CELL_SAMPLES]) / _CELL_SAMPLES
    reach = min(LONGEST_SAMPLES, round(2.2 * max(pace.periods))) // _CELL_SAMPLES
    priors = [
        interval_prior(round(50 * math.log(period)), round(8 * math.log(pace.spread)), is_loose)
        for period in pace.periods
    ]
    band = np.empty((len(cells), reach + 1))
    edges = [0, *(max(0, int(change) // _CELL_SAMPLES) for change in pace.changes), len(cells)]
    for (first, end), (steps, _) in zip(pairwise(edges), priors, strict=True):
        band[first:end] = -steps[: reach + 1]
    band[:, 0] = 1 / cells
    opening, closing = np.zeros((2, len(cells)))
    opening[: reach + 1] = priors[0][1][: reach + 1] / priors[0][1].sum()
    closing[-reach - 1 :] = priors[-1][1][reach::-1]
    forward = dtbsv(reach, band.T, opening, lower=1)
    backward = dtbsv(reach, band.T, closing, lower=1, trans=1)
    odds = float(forward @ closing)
    posterior = np.zeros(len(ratios) + 2 * _NEAR_SAMPLES)
    posterior[_NEAR_SAMPLES:-_NEAR_SAMPLES] = (
        np.repeat(forward / odds * backward / (_CELL_SAMPLES * cells * cells), _CELL_SAMPLES) * ratios
    )
    return posterior, math.log(odds)


@lru_cache(maxsize=2048)
def interval_prior(period_step: int, spread_step: int, is_loose: bool) -> tuple[Floats, Floats]:
    """Give the probability of each interval in cells, and that of a longer one."""
    period, spread = math.exp(period_step / 50), math.exp(spread_step / 8)
    # One window's spread is a rough figure, and a wide one is better overrated.
    spread += 0.5 * max(0, spread - IRREGULAR_SPREAD)
    spread, stray_share = (max(spread, _LOOSE_SPREAD), _LOOSE_SHARE) if is_loose else (spread, _STRAY_SHARE)
    lengths = np.arange(1, LONGEST_SAMPLES // _CELL_SAMPLES + 1) * _CELL_SAMPLES
    strays = np.log(lengths / period)
    usual, odd = (
        np.exp(-0.5 * (strays / width) ** 2) * (lengths >= SHORTEST_SAMPLES) / lengths
        for width in (spread, _STRAY_SPREAD)
    )
    steps = np.append(0, (1 - stray_share) * usual / usual.sum() + stray_share * odd / odd.sum())
    return steps, np.maximum(1 - np.cumsum(steps), 0)
