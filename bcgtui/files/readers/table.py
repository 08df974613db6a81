"""Any table of numbers in text: as a `Table` for the readers, or whole for small lists such as beat times."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bcgtui.files.readers.tabular.model import Table
from bcgtui.files.readers.text.layout import Layout, find_layout
from bcgtui.files.readers.text.lines import Text
from bcgtui.files.readers.text.rows import RowParser
from bcgtui.files.readers.text.stated import stated_rate
from bcgtui_sdk import FileError, Floats

_MOST_WHOLE_VALUES = 1 << 24


def read_table(path: Path) -> tuple[list[str], Floats]:
    """The names and the rows of a small table, saved in any of the ways that the text reader takes.

    A column without a heading has the name "". Dates become seconds since 1970, and clock times seconds
    of the day. Empty cells and columns of text are NaN. A heading alone gives no rows.
    """
    pieces, count = [], 0
    try:
        table = text_table(Text(Path(path)), "text")
        for piece in table.pieces():
            pieces.append(piece)
            if (count := count + piece.size) > _MOST_WHOLE_VALUES:
                raise FileError(
                    f"{path} has more than the limit of {_MOST_WHOLE_VALUES:,} values for a list."
                )
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror or error}. Check the path.") from error
    values = np.concatenate([np.empty((0, len(table.columns))), *pieces])
    kept = [at for at, column in enumerate(table.columns) if column.name or not np.isnan(values[:, at]).all()]
    return [table.columns[at].name for at in kept], values[:, kept]


def text_table(text: Text, format_name: str, layout: Layout | None = None) -> Table:
    """Pass `layout` where the format fixes some of it."""
    found = layout or find_layout(text.path, text.head())
    notes = dict(found.notes)

    def pieces() -> Iterator[Floats]:
        if found.columns:
            yield from RowParser(text.path, found, notes).parse(text.pieces(found.first_line))
        if text.cut_short:
            notes["packing"] = "The compressed file is cut short. What came before the cut was read."

    return Table(
        format_name,
        found.columns,
        pieces,
        stated_rate(found.preamble),
        start_time=found.start_time,
        notes=notes,
    )
