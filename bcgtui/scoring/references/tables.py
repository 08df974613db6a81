"""Small tables as references: beat times, a chest strap's intervals, or rates."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from bcgtui.files.readers.tabular.model import Column
from bcgtui.files.readers.text.lines import Text, head_text, unpacked_head
from bcgtui.scoring.references.columns import ListColumn, read_columns
from bcgtui.scoring.references.truth import Truth, spans_between
from bcgtui_sdk import FileError, Floats

# The range of a usual interval, which tells seconds from milliseconds, and both from a rate.
_INTERVAL_S = (0.24, 2.4)
_RATE_BPM = (25, 240)
_LONGEST_RATE_STEP_S = 15
_EXACT_S = 0.002
# A phone may stamp an interval this much after its beat.
_LATE_S = 5
_FEWEST_IN_A_ROW = 10
_HINT = "Give a column time_s of beat times, a column rr_ms of intervals, or the columns time_s and bpm."
_HEAD_BYTES = 4096
_MOST_STRAP_BYTES = 1 << 24
# Polar's .hrm format marks beat-to-beat data with this recording interval.
_BEAT_TO_BEAT = re.compile(r"^Interval=238\s*$", re.MULTILINE)
_DECIMAL_COMMA = re.compile(r"[01],[0-9]+")

_INTERVAL = r"r ?r(?:i|s|ms|intervals?)?|nn|ibi|ppi?|intervals?|duration"
_HEART_RATE = r"hr|heart ?rate|pulse(?: ?rate)?|pr"
_ANY_RATE = "bpm|rate"
_NOT_THE_HEART = "resp[a-z]*|breath[a-z]*|br|sampl[a-z]* rate"


def read_reference_table(path: Path) -> Truth:
    """The headings say what a column holds. Where there are none, its values do."""
    if (listed := _read_strap_intervals(path)) is not None:
        return _from_intervals(path, [ListColumn(Column(), listed)], None)
    columns, notes = read_columns(path)
    truth = _from_columns(path, _upright(columns))
    return replace(truth, notes=(*(f"{path.name}: {note}" for note in notes.values()), *truth.notes))


def _read_strap_intervals(path: Path) -> Floats | None:
    """Read what would be misread as a table: a Polar .hrm file, or bare seconds with a decimal comma."""
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if path.stat().st_size > _MOST_STRAP_BYTES or head != unpacked_head(head) or not head_text(head):
            return None
        text = "".join(Text(path).pieces())
    except OSError:
        return None  # the table's reader explains it
    header, section, data = text.partition("[HRData]")
    if section:
        if not _BEAT_TO_BEAT.search(header):
            raise FileError(f"{path} holds no R-R intervals. Record in R-R mode, or export the rates as CSV.")
        return np.array(re.findall(r"^[0-9]+", data.partition("[")[0], re.MULTILINE), float)
    words = text.split()
    if words and all(map(_DECIMAL_COMMA.fullmatch, words)):
        return np.array([word.replace(",", ".") for word in words], float)
    return None


def _from_columns(path: Path, every: list[ListColumn]) -> Truth:
    columns = [each for each in every if len(each.known()) and not each.says(_NOT_THE_HEART)]
    named = (each for words in (_HEART_RATE, _ANY_RATE) for each in columns if each.says(words))
    rates = next(named, None)
    intervals = [each for each in columns if each.says(_INTERVAL)]
    rest = [each for each in columns if each not in (*intervals, rates)]
    # Beside a heart rate, RR may be the rate of breathing. A duration of 0 marks an instant.
    intervals = [each for each in intervals if each.usual() > 0 and (not rates or _unit_s(each.usual()))]
    # A unit alone makes no column of times: rmssd_ms has one too.
    timed = [each for each in rest if each.is_time() and (each.is_named_time() or each.rises())]
    rising = [each for each in rest if each.rises()]
    times = next(iter([*timed, *(each for each in rising if not each.is_row_number()), *rising]), None)
    others = [each for each in rest if each not in (times, *rising)]
    if not intervals and not rates and len(others) == 1 and (times is None or not others[0].heading.name):
        is_rate = _RATE_BPM[0] <= others[0].usual() < _RATE_BPM[1]
        rates, intervals = (others[0], []) if is_rate else (None, others)

    if intervals and not (rates and times and _are_held(intervals[0], times)):
        return _from_intervals(path, intervals, times)
    if rates:
        if times is None:
            raise FileError(f"{path} holds rates, but not when they were taken. {_HINT}")
        return rate_readings(path.name, times.seconds(), rates.values)
    # Beside an empty column of readings, or evenly spaced beside any other, times are a logger's ticks.
    is_unfilled = any(each.says(f"{_INTERVAL}|{_HEART_RATE}|bpm") and not len(each.known()) for each in every)
    if times is None or is_unfilled or times.is_row_number() or (len(every) > 1 and _is_even(times)):
        raise FileError(f"{path} holds no beats, intervals or rates. {_HINT}")
    return _from_times(path, times)


def _upright(columns: list[ListColumn]) -> list[ListColumn]:
    """A list that was saved as one long row."""
    if len(columns) < _FEWEST_IN_A_ROW or len(columns[0].values) != 1 or columns[1].heading.name:
        return columns
    return [ListColumn(Column(), np.concatenate([column.values for column in columns]))]


def _is_even(times: ListColumn) -> bool:
    steps_s = np.diff(_known_seconds(times))
    return bool(len(steps_s) > 1 and np.ptp(steps_s) < _EXACT_S)


def _known_seconds(times: ListColumn) -> Floats:
    return times.seconds()[np.isfinite(times.values)]


def _unit_s(usual: float) -> float | None:
    return next((unit for unit in (1.0, 0.001) if _INTERVAL_S[0] <= usual * unit <= _INTERVAL_S[1]), None)


def _are_held(intervals: ListColumn, times: ListColumn) -> bool:
    """Whether a logger wrote its latest interval at each tick, so that they cannot be added up."""
    times_s = _known_seconds(times)
    if times.is_row_number() or len(times_s) < _FEWEST_IN_A_ROW:
        return False
    total_s = intervals.known().sum() * (_unit_s(intervals.usual()) or 0)
    return bool(total_s > 1.05 * np.ptp(times_s) + _LATE_S and np.mean(np.diff(intervals.known()) == 0) > 0.1)


def _from_times(path: Path, column: ListColumn) -> Truth:
    listed = _known_seconds(column)
    if len(times := np.unique(listed)) < 2:
        return Truth(path.name, "beats", times)
    if min(np.mean(each < np.maximum.accumulate(each)) for each in (listed, listed[::-1])) > 0.1:
        raise FileError(f"The times in {path} go back, as if it held two recordings. Keep one, in order.")
    usual = float(np.median(np.diff(times)))
    unit_s = _unit_s(usual)
    if unit_s is None or column.counts_samples() or (unit_s != 1 and column.unit_s()):
        raise FileError(
            f"The values in {path} are about {usual:g} apart, so they are not beat times in seconds. {_HINT}"
        )
    # A paced heart may beat once a second, but then it skips none.
    is_whole = np.abs(np.diff(times) - np.rint(np.diff(times))).max() < _EXACT_S
    if unit_s == 1 and is_whole and not _is_even(column):
        raise FileError(f"The times in {path} are whole seconds apart, too coarse for beats. {_HINT}")
    if unit_s != 1 and not column.is_time():
        raise FileError(
            f"The values in {path} could be milliseconds or sample numbers. "
            "Name their column time_ms, or give the times in seconds."
        )
    notes = [] if unit_s == 1 else [f"The times in {path.name} were taken as milliseconds."]
    if len(times) >= _FEWEST_IN_A_ROW and _is_even(column):
        notes.append(
            f"The times in {path.name} are evenly spaced. Unless the heart is paced, they are not beats."
        )
    notes += _skipped(path.name, column, len(times))
    # Where a row could not be read, a beat that the detector finds is not false, but unchecked.
    after_bad_row = listed[1:][np.diff(np.flatnonzero(np.isfinite(column.values))) > 1]
    is_hole = np.isin(times[1:], after_bad_row) & (np.diff(times) > 1.5 * usual)
    times_s = times * unit_s
    return Truth(path.name, "beats", times_s, doubtful=spans_between(times_s, is_hole), notes=tuple(notes))


def _from_intervals(path: Path, columns: list[ListColumn], times: ListColumn | None) -> Truth:
    column = columns[0]
    if (unit_s := _unit_s(column.usual())) is None:
        raise FileError(
            f"The values in {path} are about {column.usual():g}, which is not an interval in s or ms. {_HINT}"
        )
    intervals_s = column.values * unit_s
    if times is not None and not times.is_row_number():
        # Times beside the intervals may be those of the beats, or only of when a phone got them.
        for to_s in (1, 0.001):
            steps_s = np.diff(times.seconds()) * to_s
            for beside_s in (intervals_s[1:], intervals_s[:-1]):
                if np.sum(np.abs(steps_s - beside_s) < _EXACT_S) > 0.5 * np.sum(beside_s > 0):
                    return _from_times(path, ListColumn(Column("time_s"), times.seconds() * to_s))
        if _are_held(column, times):
            raise FileError(
                f"The intervals in {path} add up to more than its times: {_repeats(column.known())}. "
                "List each one once."
            )
    # A strap sends a packet a second, and a row then has rr1, rr2 and so on for the beats in it.
    stem = re.sub(r"\d", "", column.heading.name)
    alike = [each.values for each in columns if re.sub(r"\d", "", each.heading.name) == stem]
    listed = np.column_stack(alike)
    intervals = listed[listed > 0]
    intervals_s = intervals * unit_s
    notes = _skipped(path.name, column, int((listed > 0).any(axis=1).sum()))
    if _repeat_too_often(intervals):
        notes += (f"In {path.name}, {_repeats(intervals)}. If a logger repeated them, list each one once.",)
    if times and times.unit_s() and (short_s := np.ptp(_known_seconds(times)) - intervals_s.sum()) > _LATE_S:
        notes += (
            f"The intervals of {path.name} are {short_s:.0f} s shorter than its times. Some were lost.",
        )
    return Truth(path.name, "intervals", np.append(0, np.cumsum(intervals_s)), notes=notes)


def _repeat_too_often(intervals: Floats) -> bool:
    """Tell whether rounding cannot explain the repeats. It makes the smallest step about as common."""
    steps = np.abs(np.diff(intervals))
    smallest = np.sum((steps > 0) & (steps < 1.5 * steps[steps > 0].min(initial=np.inf)))
    return bool(np.sum(steps == 0) > max(5 + 2 * smallest, 0.05 * len(steps)))


def _repeats(intervals: Floats) -> str:
    at = np.flatnonzero(np.diff(intervals) == 0)
    return (
        f"{len(at):,} of {len(intervals):,} intervals repeat the one before, "
        f"first {intervals[at[0]]:g} as intervals {at[0] + 1} and {at[0] + 2}"
    )


def rate_readings(name: str, times_s: Floats, rates_bpm: Floats) -> Truth:
    """The possible ones among a device's readings."""
    column = ListColumn(Column(), rates_bpm)
    if not _RATE_BPM[0] <= column.usual() <= _RATE_BPM[1]:
        raise FileError(f"The rates in {name} are about {column.usual():g}. Give them in beats a minute.")
    usable = np.isfinite(times_s) & (rates_bpm >= _RATE_BPM[0]) & (rates_bpm <= _RATE_BPM[1])
    times_s, first = np.unique(times_s[usable], return_index=True)
    if len(times_s) > 1 and (step_s := np.median(np.diff(times_s))) > _LONGEST_RATE_STEP_S:
        raise FileError(
            f"The rates in {name} are {step_s:g} s apart, and the limit is {_LONGEST_RATE_STEP_S} s. "
            "If its times are milliseconds, name their column time_ms."
        )
    return Truth(name, "rates", times_s, rates_bpm[usable][first], notes=_skipped(name, column, len(first)))


def _skipped(name: str, column: ListColumn, used: int) -> tuple[str, ...]:
    count = len(column.values) - used
    return (f"{count} row(s) of {name} were empty, repeated or impossible, and left out.",) if count else ()
