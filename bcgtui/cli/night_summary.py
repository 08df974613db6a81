"""What `bcgtui night` prints: rows over one time axis, and then the figures in words."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from bcgtui.analysis.result import Result
from bcgtui.export import night
from bcgtui.export.report.facts import series
from bcgtui.export.times import moment, ticks
from bcgtui.quantities import BREATHING, HEART, OUT_OF_BED, episode_label, other_rows, plotted
from bcgtui.text import ASCII_BARS, BARS, counted, figure, length, printable, sparkline
from bcgtui_sdk import Floats, Quantity

_LABEL_WIDTH, _RANGE_WIDTH = 19, 13
_LEAST_KNOWN_SHARE = 0.1
_UNIT = re.compile(r"(?<=\d) (?=(h|min|s|ms|bpm)\b)|(?<=\d h) (?=\d)|(?<=\d min) (?=\d)")


def night_paragraphs(result: Result, columns: int, is_unicode: bool) -> list[list[str]]:
    chart = _Chart(result, columns, is_unicode)
    words = []
    for label, *texts in night.facts(result):
        for at, text in enumerate(filter(None, texts)):
            words += _row("" if at else label, text if is_unicode else text.replace("²", "^2"), columns)
    others = other_rows(result.source, result.summary, partial(moment, result), every_kind=True)
    return [
        list(chart.lines()) if result.vitals else [],
        words + list(_hours(result, columns)),
        [line for label, text in others for line in _row(label, text, columns)],
    ]


def wrapped(text: str, columns: int) -> list[str]:
    """Break a text into lines, but not between a number and its unit."""
    lines = textwrap.wrap(_UNIT.sub("\0", printable(text)), columns, break_on_hyphens=False)
    return [line.replace("\0", " ") for line in lines]


def _row(label: str, text: str, columns: int) -> list[str]:
    """A long label gets a line of its own."""
    lines = [" " * _LABEL_WIDTH + line for line in wrapped(text, columns - _LABEL_WIDTH)]
    if len(label := printable(label)) >= _LABEL_WIDTH:
        return [*wrapped(label, columns), *lines]
    return [label + lines[0][len(label) :], *lines[1:]]


def _hours(result: Result, columns: int) -> Iterator[str]:
    if len(hours := night.hours(result)) < 2:
        return
    width = len(hours[0].start) + 2
    count = (columns - _LABEL_WIDTH + 2) // width
    for first in range(0, len(hours), count):
        rows = zip(*hours[first : first + count], strict=True)
        for label, cells in zip(("hour from", "movements", "% of time moving"), rows, strict=True):
            yield f"  {label}".ljust(_LABEL_WIDTH) + "  ".join(cell.rjust(width - 2) for cell in cells)


class _Chart:
    def __init__(self, result: Result, columns: int, is_unicode: bool) -> None:
        self._columns = columns
        self._result = result
        self._width = min(columns - _LABEL_WIDTH - _RANGE_WIDTH, len(result.vitals))
        self._edges = np.linspace(0, len(result.vitals), self._width + 1).astype(int)
        self._bars = BARS if is_unicode else ASCII_BARS
        self._full, self._none, self._brief, self._line, self._tick = "█·|─┴" if is_unicode else "#.|-+"
        # In ASCII a dot is also a low bar.
        self._raised = BARS if is_unicode else ":=+*#"

    def lines(self) -> Iterator[str]:
        result, (labels, axis) = self._result, self._axis()
        rows = [
            ("Time of day" if result.source.start_time else "From the start", labels, ""),
            ("", axis, ""),
            ("In bed", *self._bed()),
            *((each.label, *self._trend(each)) for each in (HEART, BREATHING)),
            ("Movement", *self._movement()),
            *((episode_label(result.source, kind), *self._episodes(kind)) for kind in night.lanes(result)),
            *((e.label, *self._trend(e)) for e in plotted(result.source)[2:] if e.key != "rmssd_ms"),
        ]
        for label, cells, remark in rows:
            name, cells = printable(label)[: _LABEL_WIDTH - 1], cells.ljust(self._width)
            yield f"{name:{_LABEL_WIDTH}}{cells} {printable(remark)[: _RANGE_WIDTH - 1]}".rstrip()
        step = length(round(len(result.vitals) / self._width))
        yield from _row("", f"A column is about {step}. Blank: no value or episode.", self._columns)

    def _axis(self) -> tuple[str, str]:
        labels, axis = "", [self._line] * self._width
        for time_s, label in zip(*ticks(self._result, max(1, self._width // 6)), strict=True):
            if (at := self._cell(time_s)) > len(labels) or not labels:
                labels, axis[at] = labels.ljust(at) + label, self._tick
        return labels, "".join(axis)

    def _cell(self, time_s: float) -> int:
        return min(max(0, int(time_s / len(self._result.vitals) * self._width + 1e-6)), self._width - 1)

    def _mark(self, cells: list[str], spans: Sequence[night.Span], mark: str, brief: str) -> None:
        """Mark the cells that a span mostly fills. One under half a cell long gets the mark `brief`."""
        middles_s = (self._edges[:-1] + self._edges[1:]) / 2
        for start_s, end_s in spans:
            inside = range(*middles_s.searchsorted([start_s, end_s]))
            for at in inside or [self._cell((start_s + end_s) / 2)]:
                is_brief = end_s - start_s < middles_s[0] and cells[at] != mark
                cells[at] = brief if is_brief else mark

    def _means(self, values: Floats) -> list[float | None]:
        parts = [(part[np.isfinite(part)], len(part)) for part in np.split(values, self._edges[1:-1])]
        return [float(own.mean()) if len(own) >= _LEAST_KNOWN_SHARE * size else None for own, size in parts]

    def _bed(self) -> tuple[str, str]:
        cells = [" "] * self._width
        self._mark(cells, night.stays(self._result), self._full, self._full)
        self._mark(cells, night.episode_spans(self._result, OUT_OF_BED), self._none, self._none)
        if not (text := "".join(cells)).strip():
            return night.NOT_JUDGED, ""
        return text, f"{self._full} in, {self._none} out"

    def _trend(self, quantity: Quantity) -> tuple[str, str]:
        means = self._means(series(self._result, quantity.key))
        if not (known := [each for each in means if each is not None]):
            return night.NOT_JUDGED, ""
        ends = dict.fromkeys(figure(end(known), quantity.digits) for end in (min, max))
        # A steady value with no least span would be divided by 0.
        cells = sparkline(means, self._width, quantity.least_span or 1e-9, self._bars)
        return cells, f"{(' to ' if min(known) < 0 else '-').join(ends)} {quantity.unit}"

    def _movement(self) -> tuple[str, str]:
        moving = [
            each.state == "movement" if each.channels and each.state not in ("no-signal", "empty") else np.nan
            for each in self._result.vitals
        ]
        shares = self._means(np.array(moving, float))
        if all(each is None for each in shares):
            return night.NOT_JUDGED, ""
        # A twitch in a still night must not fill the height.
        most, marks = max(0.1, *(each or 0 for each in shares)), self._none + self._raised
        cells = (" " if e is None else marks[int(np.ceil(e / most * len(self._raised)))] for e in shares)
        return "".join(cells), f"{self._none} still"

    def _episodes(self, kind: str) -> tuple[str, str]:
        if not (spans := night.episode_spans(self._result, kind)):
            return night.why_no_episode(self._result, kind), ""
        cells = [" "] * self._width
        self._mark(cells, spans, self._full, self._brief)
        return "".join(cells), counted(len(spans), "time")
