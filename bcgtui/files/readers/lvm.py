"""LabVIEW measurement files."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from bcgtui.files.readers.limits import check_columns, is_rate
from bcgtui.files.readers.tabular.clocks import is_time_name
from bcgtui.files.readers.tabular.model import Column, Table, Track, Tracks
from bcgtui.files.readers.tabular.source import TableReader
from bcgtui.files.readers.text import cells
from bcgtui.files.readers.text.layout import Layout
from bcgtui.files.readers.text.lines import Text, head_text
from bcgtui.files.readers.text.rows import RowParser
from bcgtui_sdk import FileError, Floats

_MAGIC = "LabVIEW Measurement"
_X = "X_Value"
_HEADER = re.compile(r"^(?:(?:(?!NaN|Inf)[A-Za-z]|\*\*\*).*\n)+", re.MULTILINE)
_SPECIAL = re.compile(r"^\*\*\*Start_Special.*?^\*\*\*End_Special[^\n]*\n", re.MULTILINE | re.DOTALL)
# A segment's start is the host's clock, which is good to no better than this.
_SEGMENT_JITTER_S = 0.05
_NUMBER = cells.NumberStyle()


@dataclass(frozen=True)
class _Segment:
    row: int
    start: datetime | None
    x0: float


class LvmReader(TableReader):
    @classmethod
    def claims(cls, path: Path, head: bytes) -> int:
        return 70 * (_MAGIC in head_text(head)[:200])

    def load(self, path: Path) -> Table | Tracks:
        self._text = Text(path)
        head = self._text.head()
        at = next((at for at, line in enumerate(head) if line.lstrip('"').startswith(_X)), None)
        if at is None or not (after := head[at].lstrip('"')[len(_X) :].lstrip('"')):
            raise FileError(
                f"{path} has no line of column names that starts with {_X}. Save it again with headers."
            )
        self._delimiter = after[0] if after[0] in ",;" else "\t"
        names = cells.split(head[at], self._delimiter)
        check_columns(path, len(names))
        fields = self._fields(head[:at])
        if (dimension := _field(fields, "X_Dimension", 1)).lower().startswith("freq"):
            raise FileError(
                f"{path} holds a spectrum (X_Dimension is {dimension}). Open the signal over time."
            )
        has_x = _field(fields, "X_Columns", 1).lower() != "no"
        columns = [_column(name, at, fields, has_x) for at, name in enumerate(names)]
        # LabVIEW counts plain numbers in steps of 1 s. Their true times are then a channel of their own.
        if _number(_field(fields, "Delta_X", 1)) == 1 and any(map(_is_time_channel, columns)):
            columns = [Column(_X, left_out="a counter") if each.name == _X else each for each in columns]
        self._layout = Layout(self._delimiter, at + 1, columns)
        self._first = _segment(0, fields)
        self._segment_rows = _number(_field(fields, "Samples", 1))
        signals = [at for at, column in enumerate(columns) if column.kind == "signal"]
        rates = {
            at: 1 / step if (step := _number(_field(fields, "Delta_X", at))) else math.nan for at in signals
        }
        self._table = Table(
            "LabVIEW",
            columns,
            self._pieces,
            next(iter(rates.values()), None),
            rate_is_nominal=True,
            start_time=self._first.start,
        )
        if len(set(rates.values())) > 1 and all(map(is_rate, rates.values())):
            return self._tracks(rates)
        return self._table

    def _fields(self, lines: Sequence[str]) -> dict[str, list[str]]:
        return {row[0]: row for line in lines if (row := cells.split(line, self._delimiter))}

    def _pieces(self) -> Iterator[Floats]:
        parser = RowParser(self._text.path, self._layout, self._table.notes)
        yield from parser.parse(self._without_headers(parser))
        if not self._table.holes and 1 < self._segment_rows < parser.rows:
            # Under a single header, X may start again with each segment, though no time is lost.
            step = round(self._segment_rows)
            self._table.holes |= dict.fromkeys(range(step, parser.rows, step), 0.0)

    def _without_headers(self, parser: RowParser) -> Iterator[str]:
        """Each later header tells when its segment began, and so whether time was lost before it."""
        previous, header = self._first, list[str]()
        for piece in self._text.pieces(self._layout.first_line):
            piece = _SPECIAL.sub("", piece)
            at = 0
            for match in (*_HEADER.finditer(piece), None):
                if (rows := piece[at : match.start() if match else None]).strip("\n\t, "):
                    if "Delta_X" in (fields := self._fields(header)):
                        previous = self._join(previous, _segment(parser.rows, fields), fields)
                    header = []
                    yield rows
                if match:
                    header, at = [*header[-100:], *match[0].split("\n")], match.end()

    def _join(self, previous: _Segment, segment: _Segment, fields: dict[str, list[str]]) -> _Segment:
        step_s = _number(_field(fields, "Delta_X", 1))
        if self._table.rate_hz and abs(step_s * self._table.rate_hz - 1) > 0.01:
            raise FileError(
                f"The segments of {self._text.path} have different rates. Save each in its own file."
            )
        apart_s = segment.x0 - previous.x0
        if not apart_s > 0 and segment.start and previous.start:
            apart_s = (segment.start - previous.start).total_seconds()
        length_s = (segment.row - previous.row) * step_s
        # Delta_X is rounded, so a segment's length is known to a thousandth at best.
        is_hole = apart_s - length_s > max(_SEGMENT_JITTER_S, 1.5 * step_s) + 0.002 * length_s
        self._table.holes[segment.row] = apart_s - length_s if is_hole else 0.0
        return segment

    def _tracks(self, rates: dict[int, float]) -> Tracks:
        """Channels of different rates stand side by side, and the slower ones end higher up."""
        rows = np.concatenate([np.empty((0, len(self._table.columns))), *self._pieces()])
        tracks = [
            Track([self._table.columns[at]], rate_hz, rows[~np.isnan(rows[:, at]), at, None])
            for at, rate_hz in rates.items()
        ]
        filled = [track for track in tracks if len(track.samples)]
        if not filled:
            raise FileError(f"{self._text.path} holds no samples. Check that the export finished.")
        empty = [(track.columns[0].name, "empty") for track in tracks if not len(track.samples)]
        notes = list(self._table.notes.values())
        return Tracks("LabVIEW", filled, self._table.start_time, left_out=empty, notes=notes)


def _column(name: str, at: int, fields: dict[str, list[str]], has_x: bool) -> Column:
    if name == _X:
        return Column(name, "s") if has_x else Column(name, left_out="empty")
    # The comments follow the channels, whatever their column is called.
    is_past_channels = at > _number(_field(fields, "Channels", 1)) and not _field(fields, "Delta_X", at)
    if name in ("Comment", "") or is_past_channels:
        return Column(name, left_out="text" if name else "empty")
    column = Column(name, _field(fields, "Y_Unit_Label", at))
    is_open = _is_time_channel(column) or _field(fields, "Samples", at) == "0"
    return column if is_open else replace(column, kind="signal")


def _is_time_channel(column: Column) -> bool:
    return column.name != _X and is_time_name(column)


def _segment(row: int, fields: dict[str, list[str]]) -> _Segment:
    start = cells.parse_date(f"{_field(fields, 'Date', 1)} {_field(fields, 'Time', 1)}")
    # LabVIEW's zero of time means that the signal carried none.
    return _Segment(row, start if start and start.year > 1904 else None, _number(_field(fields, "X0", 1)))


def _field(fields: dict[str, list[str]], key: str, at: int) -> str:
    row = fields.get(key, [])
    return row[at] if at < len(row) else ""


def _number(cell: str) -> float:
    try:
        return _NUMBER(cell)
    except ValueError:
        return math.nan
