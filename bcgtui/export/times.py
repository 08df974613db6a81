"""A result's seconds as times of day, where its start is known."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

import numpy as np

from bcgtui.analysis.result import Result
from bcgtui.text import clock
from bcgtui_sdk import Channel, ClockPair, Floats

_HOUR_S, _DAY_S = 3600, 86_400
_TICK_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 21600, 43200, 86400)


def clock_times(result: Result, times_s: Iterable[float]) -> list[datetime | None]:
    """Give the times of day. A recording's clock pairs take out the drift of the device's own clock."""
    wanted_s = np.fromiter(times_s, float)
    if result.source.start_time is None:
        return [None] * len(wanted_s)
    start = datetime.fromisoformat(result.source.start_time)
    wanted_s += np.interp(wanted_s, *clock_drift(start, result.clock, result.source.channels))
    return [start + timedelta(seconds=each) for each in wanted_s.tolist()]


def clock_drift(
    start: datetime | None, pairs: Sequence[ClockPair], channels: Sequence[Channel]
) -> tuple[Floats, Floats]:
    """Give the times of the clock pairs, and how far the computer's clock was ahead at each."""
    if start is None or not pairs:
        return np.zeros(1), np.zeros(1)
    pairs_s = np.array([pair.sample for pair in pairs]) / channels[0].rate_hz
    return pairs_s, np.array([pair.unix_s for pair in pairs]) - start.timestamp() - pairs_s


def moment(result: Result, time_s: float) -> str:
    """Write a moment as its time of day, or else as the time from the start."""
    (wall,), duration_s = clock_times(result, [time_s]), result.summary.duration_s
    if wall is None:
        return clock(time_s)
    if duration_s > _DAY_S:
        return f"{wall:%m-%d %H:%M}"
    return f"{wall:%H:%M}" if duration_s >= _HOUR_S else f"{wall:%H:%M:%S}"


def ticks(result: Result, most_steps: int) -> tuple[Floats, list[str]]:
    """Choose round times for an axis. Give their seconds and their labels."""
    end_s = result.summary.duration_s
    step_s = next(
        (step for step in _TICK_STEPS_S if end_s / step <= most_steps),
        _DAY_S * int(np.ceil(end_s / _DAY_S / most_steps)),
    )
    times_s = shown_s = np.linspace(0, end_s, 200)
    if walls := [each for each in clock_times(result, times_s) if each]:
        midnight = walls[0].replace(hour=0, minute=0, second=0, microsecond=0)
        shown_s = np.array([(each - midnight).total_seconds() for each in walls])
    ticks_s = np.arange(np.ceil(shown_s[0] / step_s) * step_s, shown_s[-1] + 1e-6, step_s)
    labels = [clock(tick_s) for tick_s in ticks_s]
    if walls:
        form = "%m-%d" if step_s >= _DAY_S else "%H:%M" if step_s >= 60 else "%H:%M:%S"
        labels = [format(midnight + timedelta(seconds=float(tick_s)), form) for tick_s in ticks_s]
    return np.interp(ticks_s, shown_s, times_s), labels
