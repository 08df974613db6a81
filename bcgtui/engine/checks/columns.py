"""Tells from a few seconds of values which columns count, keep time, or hold slow readings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bcgtui.files.readers.tabular import clocks
from bcgtui.files.readers.tabular.model import Column
from bcgtui_sdk import Floats, Gap
from bcgtui_sdk.data import SLOW_BELOW_HZ
from bcgtui_sdk.roles import is_reading_name
from bcgtui_sdk.wire.counter import Counter
from bcgtui_sdk.wire.decoder import Batch

_TICKS_A_SECOND = {"ms": 1e3, "us": 1e6, "s": 1.0}
_LEAST_STEPS = 4
# A few seconds of bursts give only a rough rate, and the units lie a thousand times apart.
_PACE_FACTOR = 1.6
# millis() is rounded to 1 ms, and on an AVR it sometimes steps by two.
_ROUNDING_MS = 2.0
_JITTERING_SHARE = 0.05
_WAVEFORM_CHANGING_SHARE = 0.2
# What fits a recording in hundredths.
_LARGEST_NAMELESS_READING = 327


@dataclass(frozen=True, eq=False)
class Series:
    """The values of one column."""

    label: str
    values: Floats
    number: int | None = None
    """Its place in a line, from 1. None for a value beside a run of samples, or in messages of its own."""
    rows_a_value: float | None = 1.0
    """None if it does not come with every message of samples."""

    @property
    def name(self) -> str:
        return self.label or f"column {self.number}"


@dataclass(frozen=True)
class Finding:
    series: Series
    kind: Literal["counter", "time", "slow", "ignored"]
    time_unit: str = ""
    jitter_ms: float = 0.0
    """How far the steps of a time stray, if that is much more than their rounding. Else 0."""


def recognise(columns: Sequence[Series], rate_hz: float) -> list[Finding]:
    """Find the columns that are no signal. Some column of the lines is always left to be the signal."""
    found = {at: finding for at, each in enumerate(columns) if (finding := as_clock(each, rate_hz))}
    rest = {at: each for at, each in enumerate(columns) if at not in found}
    lines = [each.values for each in rest.values() if each.number and not is_reading_name(each.label)]
    for at, each in rest.items():
        if each.number is None:
            is_small = len(each.values) > 1 and bool((np.abs(each.values) <= _LARGEST_NAMELESS_READING).all())
            is_slow = is_reading_name(each.label) or (is_small and not clocks.is_counter_name(each.label))
        else:
            is_slow = is_reading_name(each.label) or holds_readings(each.values, lines, rate_hz)
        if is_slow:
            found[at] = Finding(each, "slow")
        elif each.number and clocks.is_counter_name(each.label) and len(np.unique(each.values)) == 1:
            found[at] = Finding(each, "ignored")  # such as the board's id
    if all(at in found for at, each in enumerate(columns) if each.number):
        return []
    return [found[at] for at in sorted(found)]


def as_clock(series: Series, rate_hz: float) -> Finding | None:
    """Judge a column that rises as no signal does. One that cannot show lost lines is to be ignored."""
    values = series.values[np.isfinite(series.values)]
    steps = np.diff(values)
    if series.rows_a_value is None or len(steps) < _LEAST_STEPS or not clocks.rises(values, 0.8):
        return None
    unit = _time_unit(steps, rate_hz / series.rows_a_value)
    is_named_time = clocks.is_time_name(Column(series.label))
    counts = any(np.mean(steps == step) >= 0.7 for step in (1, round(series.rows_a_value)))
    # Near 1000 Hz, millis() looks like a counter that loses lines.
    if counts and not (unit == "ms" and (is_named_time or (steps == 0).any())):
        return Finding(series, "counter" if _wraps_as_usual(values) else "ignored")
    step_ms = np.median(steps) * 1000 / _TICKS_A_SECOND[unit] if unit else 0
    if unit and (step_ms or rate_hz > 1000) and (is_named_time or np.mean(steps >= 0) >= 0.9):
        return Finding(series, "time", unit, _jitter_ms(steps * 1000 / _TICKS_A_SECOND[unit]))
    is_named = is_named_time or clocks.is_counter_name(series.label)
    is_even = np.mean(steps == np.median(steps)) >= 0.9 and np.median(steps) > 0
    if is_even or (is_named and clocks.rises(values, 0.9)) or (unit and clocks.rises(values, 0.995)):
        return Finding(series, "ignored")
    return None


def holds_readings(values: Floats, beside: Sequence[Floats], rate_hz: float) -> bool:
    """Tell a slow reading from a dead channel, which never changes or else flickers for single samples."""
    values = values[np.isfinite(values)]
    waveforms = [
        each for each in beside if len(each) > 1 and np.mean(np.diff(each) != 0) > _WAVEFORM_CHANGING_SHARE
    ]
    if not waveforms or len(values) < rate_hz:
        return False
    changes = np.flatnonzero(np.diff(values))
    if (np.diff(changes) < max(2, rate_hz / SLOW_BELOW_HZ)).any():
        return False
    # A converter that gives whole numbers gives them when it is dead, too.
    return len(changes) > 1 or (_has_fractions(values) and not any(map(_has_fractions, waveforms)))


def _has_fractions(values: Floats) -> bool:
    return bool((values % 1 > 0).any())


def _time_unit(steps: Floats, steps_a_second: float) -> str:
    """Give the unit in which a column keeps pace with the samples all the time, if there is one."""
    # Wraps and outages are left out. Lines that came out of order cancel each other.
    usual = steps[np.abs(steps) <= 20 * np.quantile(np.abs(steps), 0.9)]
    paces = [part.mean() * steps_a_second for part in np.array_split(usual, 3)]
    for unit, ticks in _TICKS_A_SECOND.items():
        if all(1 / _PACE_FACTOR < pace / ticks < _PACE_FACTOR for pace in paces):
            return unit
    return ""


def _jitter_ms(steps_ms: Floats) -> float:
    if (period_ms := np.median(steps_ms)) <= 0:
        return 0.0
    # A lost line makes a step of several periods, which is no jitter.
    periods = np.rint(steps_ms / period_ms)
    misses_ms = np.abs(steps_ms - np.where(periods, periods, 1) * period_ms)[np.abs(periods) < 4]
    jitter_ms = float(np.quantile(misses_ms, 1 - _JITTERING_SHARE))
    return round(jitter_ms, 1) if jitter_ms > _ROUNDING_MS else 0.0


def _wraps_as_usual(values: Floats) -> bool:
    """Tell whether the option `counter` can follow it. It would take an odd wrap for a restart."""
    counter, batch = Counter(1, is_clock=False), Batch()
    # A small step back is a late message, which the link puts right once it knows the counter.
    is_late = np.diff(values, prepend=values[0]) < 0
    is_late &= values > values.min() + 3
    for value in values[~is_late].tolist():
        counter.add_run(value, [[value]], batch)
    return sum(isinstance(item, Gap) and not item.exact for item in batch.take()) <= 1
