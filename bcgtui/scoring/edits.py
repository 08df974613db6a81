"""Reads and writes the table of edits that lies beside a recording."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from bcgtui.analysis.edits import ACTIONS, EDITS_ENDING, Edit
from bcgtui.files.outputs import stem_of
from bcgtui.files.readers.text import cells
from bcgtui.files.readers.text.dialect import number_styles
from bcgtui.files.readers.text.lines import Text, head_text
from bcgtui.files.spreadsheet import csv_line
from bcgtui.saving import write_text
from bcgtui.text import printable
from bcgtui_sdk import FileError

__all__ = ["Edit", "edits_path", "read_edits", "write_edits"]

_COLUMNS = ("action", "time_s", "end_s")
_HEADINGS = ("action", "(?:time|start)(?:s|sec|seconds)?", "end(?:s|sec|seconds)?")
_DELIMITERS = ",;\t| "
_MOST_BYTES = 1 << 24
_HEAD_BYTES = 4096
_HINT = f"An edits file is a CSV table with the columns {','.join(_COLUMNS)}."


def edits_path(recording: Path) -> Path:
    """Give the usual place of a recording's edits: `night.edits.csv` for `night.edf`."""
    return recording.parent / (stem_of(recording) + EDITS_ENDING)


def write_edits(path: Path, edits: Iterable[Edit]) -> None:
    """Save the table whole, or leave the earlier file as it was."""
    rows = ((edit.action, _seconds(edit.time_s), _seconds(edit.end_s)) for edit in edits)
    write_text(path, map(csv_line, (_COLUMNS, *rows)))


def read_edits(path: Path) -> tuple[Edit, ...]:
    """Read the table, in the order of its rows. A bad row is an error that names its line."""
    lines = _lines(path)
    if not lines:
        return ()
    first, delimiter, names = _heading(path, lines)
    places = [_place(names, heading) for heading in _HEADINGS]
    if places[1] is None or (places[2] is None and any(_word(name).startswith("end") for name in names)):
        raise FileError(f"{path}, line {first - 1}: a column of seconds is missing. {_HINT}")
    rows = {number: cells.split(line, delimiter) for number, line in lines.items() if number >= first}
    rows = {number: row for number, row in rows.items() if [*map(_word, row)] != [*map(_word, names)]}
    table = {number: [_cell(row, at) for at in places] for number, row in rows.items()}
    style = _number_style(path, [cell for row in table.values() for cell in row[1:]], delimiter)
    edits = []
    for number, (action, time, end) in table.items():
        try:
            if any(cells.number_parts(cell) for cell in rows[number][len(names) :]):
                raise ValueError("it has too many numbers. Write decimals with a point.")
            end_s = None if cells.is_missing(end) else _number(end, "end_s", style)
            edits.append(Edit(action.lower(), _number(time, "time_s", style), end_s))  # type: ignore[arg-type]
        except ValueError as error:
            raise FileError(f"{path}, line {number}: {printable(str(error))}") from error
    return tuple(edits)


def _seconds(time_s: float | None) -> float | None:
    return None if time_s is None else round(float(time_s), 4)


def _lines(path: Path) -> dict[int, str]:
    """Give the lines that hold something, by their numbers."""
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if path.stat().st_size > _MOST_BYTES or (len(head) > 4 and not head_text(head)):
            raise FileError(f"{path} is not an edits file. {_HINT}")
        text = "".join(Text(path).pieces())
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror or error}. Check the path.") from error
    numbered = enumerate(text.split("\n"), 1)
    return {
        at: line for at, line in numbered if line.strip(_DELIMITERS + '"\xa0') and not cells.is_comment(line)
    }


def _heading(path: Path, lines: dict[int, str]) -> tuple[int, str, Sequence[str]]:
    """Find the first line of the rows, the delimiter and the columns' names. A title may stand above."""
    for number, line in lines.items():
        for delimiter in _DELIMITERS:
            row = cells.split(line, delimiter)
            if len(row) > 1 and _place(row, _HEADINGS[0]) is not None:
                return number + 1, delimiter, row
            if len(row) > 1 and row[0].lower() in ACTIONS and cells.number_parts(row[1]):
                # With no heading, a line above may be a mistyped row, so none is passed over.
                return 1, delimiter, _COLUMNS
    raise FileError(f"{path}, line {min(lines)}: this is neither a heading nor an edit. {_HINT}")


def _word(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _place(names: Sequence[str], heading: str) -> int | None:
    return next((at for at, name in enumerate(names) if re.fullmatch(heading, _word(name))), None)


def _cell(row: Sequence[str], at: int | None) -> str:
    return row[at] if at is not None and at < len(row) else ""


def _number_style(path: Path, times: Sequence[str], delimiter: str) -> cells.NumberStyle:
    has_comma = any("," in time for time in times)
    if delimiter == "," and not has_comma:
        return cells.NumberStyle(".", "s")
    if delimiter == ";" and not any("." in time for time in times):
        return cells.NumberStyle(",", "s")
    return cells.NumberStyle(number_styles(path, [times], delimiter)[0][0].decimal, "s")


def _number(cell: str, column: str, style: cells.NumberStyle) -> float:
    try:
        return style(cell)
    except ValueError:
        what = f"cannot be '{cell[:40]}'" if cell else "is empty"
        raise ValueError(f"{column} {what}. Give seconds from the first sample.") from None
