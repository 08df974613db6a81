"""Tells which columns count time or samples, and in what unit."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from bcgtui.files.readers.tabular.model import Column
from bcgtui.files.readers.tabular.stamps import typical_step
from bcgtui_sdk import Floats

_DAY_S = 86_400.0
_UNITS = {
    "nanoseconds": (1e-9, "ns|nsecs?|nanos|nanosec(?:ond)?s?"),
    "microseconds": (1e-6, "[uµμ]s|[uµμ]secs?|micros|microsec(?:ond)?s?"),
    "milliseconds": (1e-3, "ms|msecs?|millis|millisec(?:ond)?s?"),
    "seconds": (1.0, "s|secs?|seconds?|sek|sekunden"),
    "minutes": (60.0, "mins?|minutes?"),
    "hours": (3600.0, "h|hrs|hours?"),
    "days": (_DAY_S, "days?"),
}
_ANY_UNIT = "|".join(pattern for _, pattern in _UNITS.values())
_TIME_NAME = re.compile(
    r"\b(?:[a-z]*time(?:r|s|stamps?)?|elapsed|epoch|unix|utc|clock|date|stamps?|zeit[a-z]*|temps|tiempo|"
    rf"tempo|tijd|tid|czas|x value)\b|时间|時間|время|^(?:t|ts|tt)(?: ?(?:{_ANY_UNIT}))?$"
)
_COUNTER_NAME = re.compile(
    r"(?:(?:sample|packet|frame|row|line|record)s? ?)?"
    r"(?:|n|i|k|nr|no|num|number|id|idx|index|count|counter|cnt|n? ?seq|sequence|ticks?|unnamed 0)"
)


@dataclass(frozen=True)
class Clock:
    """A column of time stamps. `unit` is empty where the file does not settle it."""

    index: int
    unit: str
    unit_s: float
    step_s: float
    unevenness: float
    guessed: bool = False
    wraps: tuple[float, ...] = ()
    start_time: datetime | None = None


class Counter:
    """A column that counts samples, and may wrap. Its jumps are lost samples."""

    def __init__(self, index: int, head: Floats) -> None:
        self.index = index
        self.lost: dict[int, float] = {}
        head = head[np.isfinite(head)]
        steps = np.diff(head)
        self._step = float(np.median(steps))
        self._span = float(np.ptp(head)) + self._step if np.count_nonzero(steps < 0) > 1 else 0.0
        self._last = math.nan
        self._rows = 0

    def add(self, counts: Floats) -> None:
        before = np.concatenate([[self._last], counts[:-1]])
        rises = counts - before
        for at in np.flatnonzero(np.isfinite(rises) & (rises != self._step) & (rises != 0)).tolist():
            rise = float(rises[at])
            if rise < 0:
                rise += self._span or self._wrap(float(before[at]), rise)
            if rise != self._step:
                self.lost[self._rows + at] = rise / self._step - 1 if self._step < rise < 1e7 else math.nan
        self._last, self._rows = float(counts[-1]), self._rows + len(counts)

    def _wrap(self, last: float, rise: float) -> float:
        """Counters wrap at a power of two or ten, and only from near their top."""
        top = min((top for top in (16, 100, 2**8, 1000, 10_000, 2**16, 2**32) if top > last), default=0)
        return top if rise + top <= 8 * self._step else 0


def is_time_name(column: Column) -> bool:
    words = words_of(column.name)
    return column.kind in ("clock", "date") or bool(
        _TIME_NAME.search(words) or re.fullmatch(_ANY_UNIT, words)
    )


def is_counter_name(name: str) -> bool:
    return bool(name and _COUNTER_NAME.fullmatch(words_of(name)))


def counts_samples(values: Floats) -> bool:
    """Whether it rises by one, or by two as a paired OpenBCI board does, but for wraps and losses."""
    steps = np.diff(values[np.isfinite(values)])
    return len(steps) >= 3 and any(np.mean(steps == step) >= 0.8 for step in (1, 2))


def rises(values: Floats, share: float = 0.75) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    up, down = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(up and up >= share * (up + down))


def looks_like_time(values: Floats) -> bool:
    """For a column whose name says nothing: it rises at an even pace, as no signal does."""
    values = values[np.isfinite(values)]
    if len(values) < 4 or not rises(values, 0.995):
        return False
    quarters = np.diff(values[:: (len(values) - 1) // min(8, len(values) - 1)])
    middle = np.median(quarters)
    return bool(middle > 0 and np.mean(np.abs(quarters - middle) < 0.3 * middle) > 0.6)


def read_clock(index: int, column: Column, values: Floats) -> Clock | None:
    """Settle the unit of a time column from its name, or else from its size and its step."""
    known = values[np.abs(values) < 1e30]
    step = typical_step(known)
    if not step > 0:
        return None
    first = float(known[0])
    unevenness = float(np.quantile(np.abs(np.diff(known) / step - 1), 0.9))
    if column.kind == "clock":
        return Clock(index, "clock times", 1.0, step, unevenness, wraps=(3600.0, _DAY_S))
    if column.kind == "date":
        return Clock(index, "dates", 1.0, step, unevenness)
    stated = _stated_unit(column)
    # A board's micros() passes through the same numbers as Unix seconds, but in far larger steps.
    for unit, longest_step_s in (
        ("seconds", 100),
        ("milliseconds", 100),
        ("microseconds", 0.2),
        ("nanoseconds", 100),
    ):
        unit_s = _UNITS[unit][0]
        if 9e8 < first * unit_s < 4.2e9 and (
            stated == unit or (not stated and step * unit_s <= longest_step_s)
        ):
            # Later than 2064 it is LabVIEW's count from 1904, or the like.
            start = datetime.fromtimestamp(first * unit_s, UTC) if first * unit_s < 3e9 else None
            return Clock(index, f"Unix {unit}", unit_s, step * unit_s, unevenness, start_time=start)
    unit = stated or _unit_by_step(first, step)
    # Without a unit, holes are still found, as if the rate were an ordinary one.
    unit_s = _UNITS[unit][0] if unit else 0.01 / max(step, 1e-9)
    # A board's timer overflows, and a column of seconds or their fractions may be one part of a time.
    wraps = (2.0**16, 2.0**32, 60.0 if unit_s == 1 else 1.0 if unit == "days" else round(1 / unit_s, 0))
    return Clock(index, unit, unit_s, step * unit_s, unevenness, guessed=not stated, wraps=wraps)


def stated_unit_s(column: Column) -> float | None:
    """The seconds in the unit of time that a column's heading or cells name."""
    return _UNITS[unit][0] if (unit := _stated_unit(column)) else None


def _stated_unit(column: Column) -> str:
    for text in (words_of(column.unit), words_of(column.name)):
        for unit, (_, pattern) in _UNITS.items():
            if re.search(rf"(?:\b|(?<=time)|^t)(?:{pattern})\b", text) and not re.search(
                r"times\b|^ts$", text
            ):
                return unit
    return ""


def _unit_by_step(first: float, step: float) -> str:
    """The one unit that makes a waveform's rate. A step of 1 or 1,000 fits two, and settles nothing."""
    if step < 1.8e-4 and (3e4 < first < 7e4 or 7e5 < first < 8e5):
        return "days"  # as spreadsheets and MATLAB count them, for rows up to 15 s apart
    if step < 5e-6:
        return "days"  # a spreadsheet's time of day, since no such sensor passes 200 kHz
    if step < 0.9:
        return "seconds"
    fitting = (
        unit
        for unit in ("milliseconds", "microseconds", "nanoseconds")
        if 1.1e-3 < step * _UNITS[unit][0] < 0.125
    )
    return next(fitting, "")


def words_of(name: str) -> str:
    """`timeMs` and `Time (ms)` both give `time ms`."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))
