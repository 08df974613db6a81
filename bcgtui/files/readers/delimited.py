"""Columns of numbers in text."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from bcgtui.files.readers.limits import MOST_HEAD_LINES
from bcgtui.files.readers.tabular.clocks import words_of
from bcgtui.files.readers.tabular.model import Table
from bcgtui.files.readers.tabular.source import TableReader
from bcgtui.files.readers.text import cells
from bcgtui.files.readers.text.layout import Layout, find_layout
from bcgtui.files.readers.text.lines import Text, head_text
from bcgtui.files.readers.text.rows import RowParser
from bcgtui.files.readers.text.stated import is_rate_vague, stated_rate
from bcgtui_sdk import FileError, Floats

_ORIGIN = re.compile(r"(?:sensor|device|channel) (?:id|name|type)|device|axis")
_MOST_ORIGINS = 12
_PHYPHOX_AXIS = re.compile(r".+ [xyz] \(.+\)")


class DelimitedReader(TableReader):
    @classmethod
    def claims(cls, path: Path, head: bytes) -> int:
        return 10 * bool(head_text(head))

    def load(self, path: Path) -> Table:
        return delimited_table(Text(path))


def delimited_table(text: Text) -> Table:
    layout = rows_layout(text)
    names = [column.name for column in layout.columns]
    if names[:2] == ["time", "seconds_elapsed"]:
        format_name = "Sensor Logger"
    elif names[0] == "Time (s)" and sum(map(bool, map(_PHYPHOX_AXIS.fullmatch, names))) == 3:
        format_name = "phyphox"
    else:
        format_name = "delimited text"
    return text_table(text, format_name, layout)


def text_table(text: Text, format_name: str, layout: Layout) -> Table:
    """Make a table of a text whose layout is known."""
    notes = dict(layout.notes)

    def pieces() -> Iterator[Floats]:
        if layout.columns:
            parser = RowParser(text.path, layout, notes, count_lines=True)
            yield from parser.parse(text.pieces(layout.first_line))
        if text.cut_short:
            notes["packing"] = "The compressed file is cut short. What came before the cut was read."

    return Table(
        format_name,
        layout.columns,
        pieces,
        stated_rate(layout.preamble),
        rate_is_nominal=is_rate_vague(layout.preamble),
        start_time=layout.start_time,
        notes=notes,
    )


def rows_layout(text: Text) -> Layout:
    """The layout of a table that has a row for each sample."""
    head = text.head()
    layout = find_layout(text.path, head)
    if layout.first_line >= len(head):
        where = f" in its first {MOST_HEAD_LINES:,} lines" if len(head) == MOST_HEAD_LINES else ""
        raise FileError(
            f"{text.path} holds no rows of numbers{where}. Save the samples as CSV, a row for each."
        )
    for at, column in enumerate(layout.columns):
        name = words_of(column.name)
        # Numbers under "sensor" or "channel" are more likely its readings.
        if _ORIGIN.fullmatch(name) or (column.kind == "text" and name in ("sensor", "channel", "type")):
            rows = (cells.split(line, layout.delimiter) for line in head[layout.first_line :])
            if _take_turns([row[at] for row in rows if at < len(row)]):
                raise FileError(
                    f"The rows of {text.path} mix several sensors, as named in the column '{column.name}'. "
                    "Save each sensor in its own file, or in its own columns."
                )
    return layout


def _take_turns(origins: list[str]) -> bool:
    changes = sum(one != other for one, other in pairwise(origins))
    kinds = len(set(origins))
    return kinds <= _MOST_ORIGINS and changes > 4 * kinds
