"""Small tables that are no recording, such as beat times, read whole."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from bcgtui.files.readers.archives import XlsxReader, workbook_table
from bcgtui.files.readers.delimited import text_table
from bcgtui.files.readers.matlab import MatlabReader, matlab_variables
from bcgtui.files.readers.npy import NumpyReader, numpy_variables
from bcgtui.files.readers.tabular.model import Column, Table
from bcgtui.files.readers.text.layout import find_layout
from bcgtui.files.readers.text.lines import Text, head_text
from bcgtui_sdk import FileError, Floats, Reader

_MOST_VALUES = 1 << 24
_HEAD_BYTES = 65_536
_BINARY: dict[type[Reader], Callable[[Path], Table]] = {
    XlsxReader: workbook_table,
    MatlabReader: lambda path: matlab_variables(path).table(),
    NumpyReader: lambda path: numpy_variables(path).table(),
}


@dataclass(frozen=True, eq=False)
class Listed:
    """Dates are seconds since 1970, and clock times seconds of the day. Empty cells and text are NaN."""

    columns: list[Column]
    rows: Floats
    notes: dict[str, str]
    """What was skipped or could not be read, by topic."""


def read_list(path: Path) -> Listed:
    """From text saved in any of the ways that the text reader takes, .xlsx, .mat or NumPy."""
    pieces, count = [], 0
    try:
        table = _table(path)
        for piece in table.pieces():
            pieces.append(piece)
            if (count := count + piece.size) > _MOST_VALUES:
                raise FileError(f"{path} has more than the limit of {_MOST_VALUES:,} values for a list.")
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror or error}. Check the path.") from error
    rows = np.concatenate([np.empty((0, len(table.columns))), *pieces])
    rows[np.isinf(rows)] = np.nan
    kept = [at for at, column in enumerate(table.columns) if column.name or not np.isnan(rows[:, at]).all()]
    return Listed([table.columns[at] for at in kept], rows[:, kept], table.notes)


def _table(path: Path) -> Table:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    for reader, load in _BINARY.items():
        if reader.claims(path, head):
            return load(path)
    if head and not head_text(head):
        raise FileError(f"{path} is not a table of numbers. Save the list as CSV.")
    text = Text(path)
    layout = find_layout(path, text.head())
    table = text_table(text, "text", layout)
    if len(layout.columns) == 1 and (note := _empty_lines(text, layout.first_line)):
        table.notes["empty"] = note
    return table


def _empty_lines(text: Text, first_line: int) -> str:
    """Tell of empty lines in a single column, where each may be a value that was deleted."""
    lines = (line for piece in text.pieces(first_line) for line in piece.removesuffix("\n").split("\n"))
    filled = np.fromiter((bool(line.strip()) for line in islice(lines, _MOST_VALUES)), bool)
    empty = np.flatnonzero(~np.trim_zeros(filled, "b"))
    # Some programs put an empty line after every line.
    if not 0 < len(empty) < filled.sum() / 2:
        return ""
    number = first_line + empty[0] + 1
    return f"Empty lines among the values were skipped: {len(empty):,}, such as line {number}."
