"""The text files of the OpenBCI GUI, old and new."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from bcgtui.files.readers.delimited import rows_layout, text_table
from bcgtui.files.readers.tabular.model import Column, Table
from bcgtui.files.readers.tabular.source import TableReader
from bcgtui.files.readers.text import cells
from bcgtui.files.readers.text.lines import Text, head_text
from bcgtui_sdk import Floats

_COUNT = re.compile(r"Number of channels\s*=\s*(\d{1,4})")
_INDEX = "Sample Index"
_AUXILIARIES = 3
_BOARD_SIZES = (16, 8, 4)


class OpenBciReader(TableReader):
    @classmethod
    def claims(cls, path: Path, head: bytes) -> int:
        return 70 * ("%OpenBCI Raw" in head_text(head)[:200])

    def load(self, path: Path) -> Table:
        text = Text(path)
        layout, head = rows_layout(text), text.head()
        # Early versions write the accelerometer only on the rows where it is new.
        widest = max(len(cells.split(line, layout.delimiter)) for line in head[layout.first_line :][:100])
        extra = min(widest - len(layout.columns), _AUXILIARIES)
        layout.columns += [Column()] * extra
        layout.parsers += [cells.NumberStyle()] * extra
        table = text_table(text, "OpenBCI", layout)
        columns, rows = table.columns, table.pieces
        if not any("exg" in column.name.lower() for column in columns):
            stated = _COUNT.search("\n".join(head[:20]))
            columns = _named(columns, int(stated[1]) if stated else 0)

        def pieces() -> Iterator[Floats]:
            for piece in rows():
                # Some versions write the index as a signed byte.
                piece[:, 0] = np.where(piece[:, 0] < 0, piece[:, 0] + 256, piece[:, 0])
                yield piece

        return replace(table, columns=[_judged(column) for column in columns], pieces=pieces)


def _named(columns: list[Column], count: int) -> list[Column]:
    """Older files have the index, the inputs, three auxiliary values, and then perhaps times."""
    numbers = next((at for at, column in enumerate(columns) if column.kind != "number"), len(columns)) - 1
    count = count or next((size for size in _BOARD_SIZES if size <= numbers), numbers)
    names = [
        _INDEX,
        *(f"EXG Channel {n}" for n in range(count)),
        *(f"Aux {n}" for n in range(numbers - count)),
    ]
    names += ["Timestamp"] * len(columns)
    return [replace(column, name=name) for column, name in zip(columns, names, strict=False)]


def _judged(column: Column) -> Column:
    name = column.name.lower()
    if "exg" in name:
        # The inputs take any sensor, so they are what the user meant to analyse.
        return replace(column, unit="µV", kind="signal", role=("vibration", ""))
    if not name or "time" in name or "index" in name or "marker" in name:
        return column
    return replace(column, left_out="an auxiliary input of the board")
