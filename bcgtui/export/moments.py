"""Reads a moment that a user typed: seconds from the start, a time of day, or a date and time."""

from __future__ import annotations

import contextlib
import math
import re
from datetime import datetime, time, timedelta

import numpy as np

from bcgtui.export.times import clock_drift
from bcgtui_sdk import Floats, SourceInfo, UsageError

_TIME_OF_DAY = re.compile(r"(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?")
_DAY_S = 86_400


def parse_moment(text: str, info: SourceInfo, after_s: float = 0.0) -> float:
    """Give the seconds from the start, or raise `UsageError` for a moment outside the recording.

    A time of day means the first such moment from `after_s` on, so a night may cross midnight.
    """
    text, duration_s = text.strip(), info.duration_s or 0.0
    try:
        time_s, early_s = float(text), 0.0
    except ValueError:
        # A recording that began at 22:30:15 began "at 22:30".
        early_s = 1.0 if re.search(r"\d:\d\d:\d", text) else 60.0
        time_s = _from_clock(text, info, after_s - early_s)
    # Lengths are shown in whole seconds, so users may round them up.
    if not (time_s >= 0 or time_s > -early_s) or not time_s <= math.ceil(duration_s):
        raise UsageError(f"'{text}' is outside the recording. Choose a time {describe_span(info)}.")
    return min(max(0.0, time_s), duration_s)


def describe_span(info: SourceInfo, start_s: float = 0.0, end_s: float | None = None) -> str:
    """Write a span in seconds, and by the clock where that is known. By default it is the whole recording."""
    end_s = info.duration_s or 0.0 if end_s is None else end_s
    text = f"from {round(start_s, 3):.10g} s to {round(end_s, 3):.10g} s"
    if info.start_time is None:
        return text
    first, last = (
        info.start_time + timedelta(seconds=each) for each in by_clock_s(info, np.array([start_s, end_s]))
    )
    day = f"{last:%Y-%m-%d} " * (first.date() != last.date())
    return f"{text} ({first:%Y-%m-%d %H:%M:%S} to {day}{last:%H:%M:%S})"


def by_clock_s(info: SourceInfo, times_s: Floats) -> Floats:
    """Give how long after the start time these moments were by the computer's clock."""
    pairs_s, drift_s = clock_drift(info.start_time, info.clock, info.channels)
    return np.asarray(times_s + np.interp(times_s, pairs_s, drift_s))


def _from_clock(text: str, info: SourceInfo, after_s: float) -> float:
    typed, start = _read_clock(text), info.start_time
    if start is None:
        raise UsageError(
            f"{info.name} has no start time, so the clock time '{text}' cannot be found in it. "
            "Give seconds from the start, such as 90."
        )
    if isinstance(typed, time):
        earliest_s = float(by_clock_s(info, np.array(after_s)))
        clock_s = (datetime.combine(start.date(), typed, start.tzinfo) - start).total_seconds()
        clock_s += _DAY_S * (math.floor((earliest_s - clock_s) / _DAY_S) + 1)
    elif typed.tzinfo and not start.tzinfo:
        raise UsageError(f"{info.name} does not say its time zone. Leave the zone out of '{text}'.")
    else:
        clock_s = (typed.replace(tzinfo=typed.tzinfo or start.tzinfo) - start).total_seconds()
    pairs_s, drift_s = clock_drift(start, info.clock, info.channels)
    return clock_s - float(np.interp(clock_s, np.maximum.accumulate(pairs_s + drift_s), drift_s))


def _read_clock(text: str) -> time | datetime:
    with contextlib.suppress(ValueError):
        if found := _TIME_OF_DAY.fullmatch(text):
            return time.fromisoformat(f"{found[1]:0>2}:{found[2]}:{found[3] or '00'}")
        if re.search(r"\d[T ]\d", text):
            return datetime.fromisoformat(text)
    raise UsageError(
        f"Cannot read the time '{text}'. Give seconds (90.5), a time of day (23:30 or 23:30:15), "
        "or a date and time (2025-03-01T23:30)."
    )
