"""Settles a table's rate and its gaps, and says why."""

from __future__ import annotations

import bisect
import math
from dataclasses import dataclass

from bcgtui.files.readers.limits import is_rate
from bcgtui.files.readers.tabular.model import Table
from bcgtui.files.readers.tabular.survey import Survey
from bcgtui_sdk import Gap

_AGREE_WITHIN = 0.02
_NEARBY_ROWS = 64
_ASK = "Give it with --rate HZ."


@dataclass(frozen=True)
class Pace:
    rate_hz: float
    gaps: dict[int, Gap]
    """By the row that follows."""
    notes: list[str]


def settle_pace(table: Table, survey: Survey, given_hz: float | None) -> Pace:
    """`--rate` wins over the header, and the header over the time stamps."""
    clock, timing = survey.clock, survey.timing
    lost = _lost_samples(survey)
    measured_hz = timing.rate_hz if timing and clock and clock.unit else math.nan
    if timing and is_rate(measured_hz) and (unseen := _unseen(survey, lost)):
        measured_hz = float(f"{(timing.steps + unseen) / timing.span_s:.8g}")
    stated_hz = next((hz for hz in (table.rate_hz, survey.listed_hz) if hz and is_rate(hz)), None)
    agree = bool(stated_hz and abs(measured_hz / stated_hz - 1) < _AGREE_WITHIN)
    if table.rate_is_nominal and clock and clock.unit and not agree:
        stated_hz = None
    column = f"column '{table.columns[clock.index].name or clock.index + 1}'" if clock else ""

    rate_hz = given_hz or stated_hz or (measured_hz if is_rate(measured_hz) else math.nan)
    if given_hz or stated_hz:
        note = f"Rate: {rate_hz:.7g} Hz, " + ("as given with --rate." if given_hz else "as the file states.")
        if abs(measured_hz / rate_hz - 1) >= _AGREE_WITHIN:
            note += f" The time stamps in {column} suggest {measured_hz:.7g} Hz."
    elif clock and is_rate(rate_hz):
        why = ", guessed from their step" if clock.guessed else ""
        note = f"Rate: {rate_hz:.7g} Hz, from the time stamps in {column} ({clock.unit}{why})."
    elif clock and not clock.unit:
        note = f"No rate: the {column} does not say what unit it counts in. {_ASK}"
    elif clock:
        note = f"No rate: the time stamps in {column} have no steady rate. {_ASK}"
    else:
        note = f"No rate: the file states none and has no usable time column. {_ASK}"
    if math.isnan(rate_hz):
        return Pace(rate_hz, {}, [note])

    for row, lost_s in table.holes.items():
        if math.isnan(lost.get(row, math.nan)):
            lost[row] = lost_s * (stated_hz or rate_hz)
    gaps = {
        row: Gap(1 / rate_hz, "a restart, of unknown length", exact=False)
        if math.isnan(count)
        else Gap(round(count) / rate_hz, "samples missing from the file")
        for row, count in sorted(lost.items())
        if 0 < row < survey.rows and not count <= 0.5
    }
    return Pace(rate_hz, gaps, [note, *_gap_notes(list(gaps.values()))])


def _lost_samples(survey: Survey) -> dict[int, float]:
    """How many were lost before each row, by the stamps and the counter together."""
    timing, lost = survey.timing, {}
    if timing and timing.span_s > 0:
        lost = {row: lost_s * timing.steps / timing.span_s for row, lost_s in timing.holes.items()}
        if not timing.steady:
            lost = {row: count for row, count in lost.items() if not count < _NEARBY_ROWS}
        elif timing.exact:
            return lost
    counted = survey.counter.lost if survey.counter else {}
    # A counter that jumps all the time is not counting what we think.
    if not counted or len(counted) > 2 + survey.rows / 20:
        return lost
    rows, merged = sorted(counted), dict(counted)
    for row, count in lost.items():
        near = rows[bisect.bisect(rows, row - _NEARBY_ROWS) : bisect.bisect(rows, row + _NEARBY_ROWS)]
        if not near:
            merged[row] = count
        elif not count < sum(counted[each] for each in near) + _NEARBY_ROWS:
            # The counter went all the way round, or started again: only the stamps know the length.
            merged |= dict.fromkeys(near, 0.0) | {min(near, key=lambda each: abs(each - row)): count}
    return merged


def _unseen(survey: Survey, lost: dict[int, float]) -> float:
    """Samples that only the counter missed. Their time is in the span, so they belong in the rate."""
    seen = sorted(survey.timing.holes) if survey.timing else []
    return sum(
        count
        for row, count in lost.items()
        if count < _NEARBY_ROWS
        and bisect.bisect(seen, row - _NEARBY_ROWS) == bisect.bisect(seen, row + _NEARBY_ROWS)
    )


def _gap_notes(gaps: list[Gap]) -> list[str]:
    sized = [gap.duration_s for gap in gaps if gap.exact]
    notes = [f"Gaps: {len(sized):,}, of {sum(sized):.6g} s in all."] if sized else []
    if restarts := len(gaps) - len(sized):
        notes.append(f"Restarts of the device or its clock: {restarts:,}. The time lost at each is unknown.")
    return notes
