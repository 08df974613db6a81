"""Where the beats probably lie, given how each moment matches a beat and what intervals are likely."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk import loops
from bcgtui_sdk.compiling import compiled, inner
from bcgtui_sdk.data import Floats

# The limits of an interval: 230 and 30 bpm. Here and in the modules that use this one, times are in samples.
SHORTEST_SAMPLES = 26
LONGEST_SAMPLES = 200

IRREGULAR_SPREAD = 0.1
"""Intervals that stray from the usual one by more than this share are an irregular rhythm."""

# A beat may be hidden, so no sample rules one out. Above the top, a fast heart's odds would overflow.
_LEAST_LOG_RATIO, _MOST_LOG_RATIO = -4.0, 12.0
_CELL_SAMPLES = 2  # Intervals are weighed no finer than this, which takes a quarter of the time.
_SHORTEST_CELLS, _LONGEST_CELLS = SHORTEST_SAMPLES // _CELL_SAMPLES, LONGEST_SAMPLES // _CELL_SAMPLES
_NEAR_SAMPLES = 8  # All the probability this near to a peak is that of one beat.
_AROUND = np.arange(-_NEAR_SAMPLES, _NEAR_SAMPLES + 1.0)
_AROUND_SQUARED = _AROUND**2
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
        """Measure the intervals between the beats that lie in the window."""
        periods, spread, starts = _measure(times)
        return cls(tuple(periods.tolist()), spread, tuple(starts.tolist()[1:]))

    @property
    def change(self) -> float:
        """From the first part to the last, as a share."""
        return abs(math.log(self.periods[-1] / self.periods[0]))

    def periods_at(self, times: Floats) -> Floats:
        if not self.changes:
            return np.full(len(times), self.periods[0], float)
        return np.array(self.periods)[np.searchsorted(self.changes, times)]


@compiled
def _measure(times: Floats) -> tuple[Floats, float, Floats]:
    """A heart slows down by a third within 15 s of a movement, so one period may not do."""
    while times[0] <= 0:
        times = times[1:]
    for count in (min(max((len(times) - 1) // _PART_BEATS, 1), 3), 1):
        periods, spread, starts = _measure_parts(times, count)
        change = abs(math.log(periods[-1] / periods[0]))
        if count == 1 or (_LEAST_CHANGE_SPREADS * spread < change < 0.5 and spread < IRREGULAR_SPREAD):
            break
    return periods, spread, starts


@inner
def _measure_parts(times: Floats, count: int) -> tuple[Floats, float, Floats]:
    """Cut the intervals into equal parts. Give the period of each, their spread, and where each begins."""
    steps, periods, starts = np.zeros(len(times) - 1), np.zeros(count), np.zeros(count)
    for at in range(len(steps)):
        steps[at] = math.log(times[at + 1] - times[at])
    strays = np.zeros(len(steps))
    for part in range(count):
        first, end = len(steps) * part // count, len(steps) * (part + 1) // count
        middle = loops.median(steps[first:end])
        periods[part] = min(max(math.exp(middle), SHORTEST_SAMPLES + 2.0), 0.9 * LONGEST_SAMPLES)
        starts[part] = times[first]
        for at in range(first, end):
            strays[at] = abs(steps[at] - middle)
    # Three quarters of a normal distribution lie within 1.15 standard deviations.
    spread = math.hypot(loops.ordered(strays)[len(strays) * 3 // 4] / 1.15, _LEAST_SPREAD)
    return periods, min(spread, _MOST_SPREAD), starts


@dataclass(eq=False)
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
    used, unused = _sharpen(log_ratios, sharpness)
    posterior, log_odds = weigh_all_trains(np.exp(used, out=used), pace, is_loose)
    times, masses, blurs, more = _place_beats(posterior, unused, match, float(min(pace.periods)))
    return Chain(times, masses, blurs, log_odds + more)


@compiled
def _sharpen(log_ratios: Floats, sharpness: float) -> tuple[Floats, Floats]:
    """Give the evidence that places the beats, and what must be added to it to get the true evidence."""
    used, unused = np.empty(len(log_ratios)), np.empty(len(log_ratios))
    for at in range(len(log_ratios)):
        true = max(log_ratios[at], _LEAST_LOG_RATIO)
        used[at] = min(max(true * sharpness, _LEAST_LOG_RATIO), _MOST_LOG_RATIO)
        unused[at] = true - used[at]
    return used, unused


@compiled
def _place_beats(
    posterior: Floats, unused: Floats, match: Floats, period: float
) -> tuple[Floats, Floats, Floats, float]:
    """Give the time, the mass and the blur of each beat, and the unused evidence of all."""
    near = np.zeros(len(match))
    loops.add_slid(near, posterior, _NEIGHBOURHOOD)
    peaks = _likely_places(near, period)
    times, masses, blurs = np.zeros(len(peaks)), np.zeros(len(peaks)), np.zeros(len(peaks))
    for beat in range(len(peaks)):
        around = posterior[peaks[beat] : peaks[beat] + len(_AROUND)]
        masses[beat] = loops.total(around)
        shift = loops.dot(around, _AROUND) / masses[beat]
        blurs[beat] = math.sqrt(max(loops.dot(around, _AROUND_SQUARED) / masses[beat] - shift * shift, 0.0))
        times[beat] = peaks[beat] + shift
        # The mean of a peak that is narrower than a sample clings to that sample.
        top = min(max(round(times[beat]), 1), len(match) - 2)
        offset = loops.top_offset(match, top)
        if blurs[beat] < _SHARP_BLUR_SAMPLES and abs(offset) < 0.5:
            times[beat] = top + offset
    return times, masses, blurs, loops.dot(unused, posterior[_NEAR_SAMPLES:])


@inner
def _likely_places(masses: Floats, period: float) -> NDArray[np.intp]:
    """Give the peaks. Of two that are too near, or that share one beat's probability, keep the likelier."""
    kept, count = np.zeros(len(masses) // SHORTEST_SAMPLES + 1, np.intp), 0
    last_place, last_mass = -LONGEST_SAMPLES, 0.0
    for place in range(1, len(masses) - 1):
        step, mass = place - last_place, masses[place]
        if mass > _LEAST_MASS and loops.is_top(masses, place):
            is_own_beat = step >= _RIVAL_SHARE * period or mass + last_mass >= _ONE_BEAT
            if step >= SHORTEST_SAMPLES and is_own_beat:
                count += 1
            elif mass <= last_mass:
                continue
            kept[count - 1], last_place, last_mass = place, place, mass
    return kept[:count]


def weigh_all_trains(ratios: Floats, pace: Pace, is_loose: bool) -> tuple[Floats, float]:
    """Give the probability of a beat at each sample, with a margin, and the log odds of any train."""
    period_steps = [round(50 * math.log(period)) for period in pace.periods]
    priors = _priors(round(8 * math.log(pace.spread)), is_loose, *period_steps)
    reach = min(LONGEST_SAMPLES, round(2.2 * max(pace.periods))) // _CELL_SAMPLES
    posterior, odds = _forward_backward(ratios, priors, np.array(pace.changes, float), reach)
    return posterior, math.log(odds)


@lru_cache(maxsize=512)
def _priors(spread_step: int, is_loose: bool, *period_steps: int) -> Floats:
    return np.array([interval_prior(step, spread_step, is_loose) for step in period_steps])


@compiled
def _forward_backward(ratios: Floats, priors: Floats, changes: Floats, reach: int) -> tuple[Floats, float]:
    """Add up all trains, with the forward-backward algorithm.

    Each part of the window has a prior, and `changes` is that of `Pace`. No interval is over `reach` cells.
    """
    count = len(ratios) // _CELL_SAMPLES
    cells, parts, part = np.zeros(count), np.zeros(count, np.intp), 0
    for cell in range(count):
        while part < len(changes) and cell >= int(changes[part]) // _CELL_SAMPLES:
            part += 1
        parts[cell] = part
        for at in range(_CELL_SAMPLES * cell, _CELL_SAMPLES * (cell + 1)):
            cells[cell] += ratios[at] / _CELL_SAMPLES
    # The odds of all that comes before a beat in each cell, and of all that comes after it.
    before, after = np.zeros(count + _LONGEST_CELLS), np.zeros(count + _LONGEST_CELLS)
    loops.add_scaled(before[: reach + 1], priors[0, 1], 1 / loops.total(priors[0, 1]))
    odds = 0.0
    for cell in range(count):
        before[cell] *= cells[cell]
        steps = priors[parts[cell], 0, _SHORTEST_CELLS:]
        loops.add_scaled(before[cell + _SHORTEST_CELLS : cell + reach + 1], steps, before[cell])
    for wait in range(count):
        cell = count - 1 - wait
        closing = priors[-1, 1, wait] if wait <= reach else 0.0
        steps = priors[parts[cell], 0, _SHORTEST_CELLS : reach + 1]
        after[cell] = cells[cell] * (closing + loops.dot(steps, after[cell + _SHORTEST_CELLS :]))
        odds += before[cell] * closing
    posterior = np.zeros(len(ratios) + 2 * _NEAR_SAMPLES)
    for cell in range(count):
        share = before[cell] / odds * after[cell] / (_CELL_SAMPLES * cells[cell] * cells[cell])
        for at in range(_CELL_SAMPLES * cell, _CELL_SAMPLES * (cell + 1)):
            posterior[_NEAR_SAMPLES + at] = share * ratios[at]
    return posterior, odds


@lru_cache(maxsize=2048)
def interval_prior(period_step: int, spread_step: int, is_loose: bool) -> Floats:
    """Give two rows: the probability of each interval in cells, and that of a longer one."""
    period, spread = math.exp(period_step / 50), math.exp(spread_step / 8)
    # One window's spread is a rough figure, and a wide one is better overrated.
    spread += 0.5 * max(0, spread - IRREGULAR_SPREAD)
    spread, stray_share = (max(spread, _LOOSE_SPREAD), _LOOSE_SHARE) if is_loose else (spread, _STRAY_SHARE)
    lengths = np.arange(1, _LONGEST_CELLS + 1) * _CELL_SAMPLES
    strays = np.log(lengths / period)
    usual, odd = (
        np.exp(-0.5 * (strays / width) ** 2) * (lengths >= SHORTEST_SAMPLES) / lengths
        for width in (spread, _STRAY_SPREAD)
    )
    steps = np.append(0, (1 - stray_share) * usual / usual.sum() + stray_share * odd / odd.sum())
    return np.array([steps, np.maximum(1 - np.cumsum(steps), 0)])
