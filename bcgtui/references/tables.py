"""Small tables: beat times, a chest strap's intervals, rates, and spans to leave out."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bcgtui.analysis.scoring import Span
from bcgtui.files.readers.table import read_table
from bcgtui.references.straps import read_strap_intervals
from bcgtui.references.truth import Truth
from bcgtui_sdk import FileError, Floats

# The range of a usual interval, which tells seconds from milliseconds, and both from a rate.
_INTERVAL_S = (0.24, 2.4)
_RATE_BPM = (25, 240)
_DAY_S = 86_400
_EXACT_S = 0.002
_HINT = "Give a column time_s of beat times, a column rr_ms of intervals, or the columns time_s and bpm."


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(f"(?<![a-z])({pattern})(?![a-z])", re.IGNORECASE)


_INTERVAL = _words(r"r-?r(i|s|ms|intervals?)?|nn|ibi|ppi?|intervals?|duration")
_RATE = _words(r"bpm|hr|heart.?rate|pulse(.?rate)?|pr|(?<!sample.)(?<!breathing.)rate")
_TIME = _words(r"t|time(stamp)?s?|s|sec(ond)?s?|ms|date(time)?")
_COUNT = _words(r"samples?|index|idx|number|no|n")
_MILLISECONDS = _words("ms|msec|millis(econds)?")
_MINUTES = _words("min(ute)?s?")
_START, _END = _words("start|begin|from|onset"), _words("end|stop|to|until")


@dataclass(frozen=True, eq=False)
class _Column:
    name: str
    values: Floats

    def known(self) -> Floats:
        return self.values[np.isfinite(self.values)]

    def usual(self) -> float:
        """The median of what is not the zero that devices write for no reading."""
        readings = self.values[self.values > 0]
        return float(np.median(readings)) if len(readings) else np.nan

    def rises(self) -> bool:
        steps = np.diff(self.known())
        return bool(len(steps) and np.mean(steps > 0) > 0.9)

    def is_even(self) -> bool:
        steps = np.diff(self.known())
        return bool(len(steps) > 1 and np.ptp(steps) < _EXACT_S)

    def is_row_number(self) -> bool:
        return not _TIME.search(self.name) and bool(np.all(np.diff(self.known()) == 1))

    def seconds(self) -> Floats:
        """Times, in the unit that the heading states. Clock times carry on past midnight."""
        scale = 0.001 if _MILLISECONDS.search(self.name) else 60.0 if _MINUTES.search(self.name) else 1.0
        times_s, known = self.values * scale, np.isfinite(self.values)
        midnights = np.diff(times_s[known], prepend=times_s[known][:1]) < -0.9 * _DAY_S
        times_s[known] += _DAY_S * np.cumsum(midnights)
        return times_s


def read_reference_table(path: Path) -> Truth:
    """The headings say what a column holds. Where there are none, its values do."""
    if (listed := read_strap_intervals(path)) is not None:
        return _from_intervals(path, _Column("", listed), None)
    every = _read_columns(path)
    columns = [column for column in every if len(column.known())]
    intervals = next((each for each in columns if _INTERVAL.search(each.name)), None)
    rates = next((each for each in columns if _RATE.search(each.name)), None)
    rest = [each for each in columns if each not in (intervals, rates)]
    timed = [each for each in rest if _TIME.search(each.name)]
    rising = [each for each in rest if each.rises()]
    times = next(iter([*timed, *(each for each in rising if not each.is_row_number()), *rising]), None)
    others = [each for each in rest if each not in (times, *rising)]
    if intervals is None and rates is None and len(others) == 1 and (times is None or not others[0].name):
        is_rate = _RATE_BPM[0] <= others[0].usual() < _RATE_BPM[1]
        rates, intervals = (others[0], None) if is_rate else (None, others[0])

    if intervals is not None:
        return _from_intervals(path, intervals, times)
    if rates is not None:
        return _from_rates(path, rates, times)
    # Even times beside another column are a logger's ticks, whatever that column holds.
    if times is None or (len(every) > 1 and times.is_even()):
        raise FileError(f"{path} holds no beats, intervals or rates. {_HINT}")
    return _from_times(path, times)


def read_spans(path: Path) -> list[Span]:
    """A start and an end in each row, in the recording's seconds."""
    columns = _read_columns(path)
    if not any(len(column.known()) for column in columns):
        return []
    start, end, length = (
        next((each for each in columns if words.search(each.name)), None)
        for words in (_START, _END, _words("duration|length"))
    )
    numbers = [column for column in columns if len(column.known())]
    if start is not None and end is None and length is not None:
        end = _Column("", start.seconds() + length.seconds())
    if start is None or end is None:
        if len(numbers) != 2:
            raise FileError(f"{path} is no list of spans. Give it two columns: start_s and end_s.")
        start, end = numbers
    spans = np.column_stack([start.seconds(), end.seconds()])
    spans = spans[~np.isnan(spans).all(axis=1)]
    for start_s, end_s in spans[~(spans[:, 0] <= spans[:, 1])]:
        raise FileError(
            f"{path} has a span from {start_s:g} to {end_s:g}. Give each a start, and an end after it."
        )
    return [(start_s, end_s) for start_s, end_s in spans.tolist()]


def _read_columns(path: Path) -> list[_Column]:
    names, rows = read_table(path)
    return [
        _Column(name, np.where(np.isfinite(column), column, np.nan))
        for name, column in zip(names, rows.T, strict=True)
    ]


def _seconds_a_unit(usual: float) -> float | None:
    return next((unit for unit in (1.0, 0.001) if _INTERVAL_S[0] <= usual * unit <= _INTERVAL_S[1]), None)


def _from_times(path: Path, column: _Column) -> Truth:
    times = np.unique(_Column("", column.seconds()).known())
    if len(times) < 2:
        return Truth(path.name, "beats", times)
    usual = float(np.median(np.diff(times)))
    unit_s = _seconds_a_unit(usual)
    if unit_s is None or (_COUNT.search(column.name) and not _TIME.search(column.name)):
        raise FileError(
            f"The values in {path} are about {usual:g} apart, so they are no beat times in seconds. {_HINT}"
        )
    notes = () if unit_s == 1 else (f"The times in {path.name} were taken as milliseconds.",)
    return Truth(path.name, "beats", times * unit_s, notes=(*notes, *_skipped(path, column, len(times))))


def _from_intervals(path: Path, column: _Column, times: _Column | None) -> Truth:
    if (unit_s := _seconds_a_unit(column.usual())) is None:
        raise FileError(
            f"The values in {path} are about {column.usual():g}, which is no heartbeat in s or ms. {_HINT}"
        )
    intervals_s = column.values * unit_s
    if times is not None and not times.is_row_number():
        # Times beside the intervals may be those of the beats, or only of when a phone got them.
        steps_s = np.diff(times.seconds())
        for beside_s in (intervals_s[1:], intervals_s[:-1]):
            if np.sum(np.abs(steps_s - beside_s) < _EXACT_S) > 0.5 * np.sum(beside_s > 0):
                return _from_times(path, times)
    intervals_s = intervals_s[intervals_s > 0]
    beats_s = np.append(0, np.cumsum(intervals_s))
    return Truth(path.name, "intervals", beats_s, notes=_skipped(path, column, len(intervals_s)))


def _from_rates(path: Path, column: _Column, times: _Column | None) -> Truth:
    if times is None:
        raise FileError(f"{path} holds rates, but not when they were taken. {_HINT}")
    if not _RATE_BPM[0] <= column.usual() <= _RATE_BPM[1]:
        raise FileError(f"The rates in {path} are about {column.usual():g}. Give them in beats a minute.")
    times_s = times.seconds()
    usable = np.isfinite(times_s) & (column.values >= _RATE_BPM[0]) & (column.values <= _RATE_BPM[1])
    times_s, first = np.unique(times_s[usable], return_index=True)
    if len(times_s) > 1 and (step_s := np.median(np.diff(times_s))) > 15:
        raise FileError(
            f"The rates in {path} are {step_s:g} s apart, and the limit is 15 s. "
            "If its times are milliseconds, head their column time_ms."
        )
    return Truth(
        path.name, "rates", times_s, column.values[usable][first], notes=_skipped(path, column, len(first))
    )


def _skipped(path: Path, column: _Column, used: int) -> tuple[str, ...]:
    count = len(column.values) - used
    return (
        (f"{count} row(s) of {path.name} were empty, repeated or impossible, and left out.",) if count else ()
    )
