"""Finds where a table starts, what its columns are called, and what the lines above it state."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise
from pathlib import Path

from bcgtui.files.readers.limits import check_columns
from bcgtui.files.readers.tabular.model import Column, Kind
from bcgtui.files.readers.text import cells
from bcgtui.files.readers.text.dialect import find_delimiter, number_styles, refuse_split_numbers
from bcgtui.files.readers.text.stated import stated_labels, stated_rate

_ROWS_JUDGED = 120
_CELLS_JUDGED = 4000
_UNIT_CELL = re.compile(rf"[(\[].*[)\]]|{cells.UNIT}|units?|(?:hh:)?mm:ss\S*|-|")
_ACCOUNTANTS = re.compile(r"\(\d[\d.,]*\)|\d[\d.,]*-")
_UNIT_IN_NAME = re.compile(rf".*\S\s*[(\[]([^()\[\]]{{1,12}})[)\]]|.*[_/]({cells.UNIT})")
_TIME_PARSERS: dict[Kind, cells.Parser] = {"clock": cells.clock_seconds, "date": cells.date_seconds}


@dataclass
class Layout:
    delimiter: str
    first_line: int
    columns: list[Column]
    parsers: list[cells.Parser] = field(default_factory=list)
    preamble: Sequence[str] = ()
    start_time: datetime | None = None
    notes: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not self.parsers:
            self.parsers = [cells.ignored if each.left_out else cells.NumberStyle() for each in self.columns]


def find_layout(path: Path, lines: Sequence[str], delimiter: str | None = None) -> Layout:
    """`lines` are the first of the file. With no row of numbers among them, `first_line` is past them."""
    if delimiter is None:
        delimiter = find_delimiter(path, lines)
    numbered = [at for at, line in enumerate(lines) if line.strip(' \t,;|"') and not cells.is_comment(line)]
    sample: list[list[str]] = []
    for at in reversed(numbered):
        row = cells.split(lines[at], delimiter)
        check_columns(path, len(row))
        if any(cells.kind_of(cell) not in (None, "text") for cell in row):
            sample.append(row)
        if len(sample) >= _ROWS_JUDGED or (len(sample) >= 8 and len(sample) * len(row) > _CELLS_JUDGED):
            break
    if not sample:
        names = cells.split(lines[numbered[-1]], delimiter) if numbered else []
        return Layout(delimiter, len(lines), [Column(name) for name in names], [cells.ignored] * len(names))
    widths = Counter(map(len, sample))
    width = max(widths, key=lambda each: (widths[each], each == len(sample[0])))
    kinds = [_column_kind([row[at] for row in sample if at < len(row)]) for at in range(width)]

    first = _first_row(lines, numbered, delimiter, kinds)
    names, units = _headings(lines[:first], delimiter, kinds)
    check_columns(path, len(names))
    kinds += [None] * (len(names) - width)
    after = [at for at in numbered if at >= first]
    judged = after[:: max(1, len(after) * len(kinds) // _CELLS_JUDGED)]
    rows = [cells.split(lines[at], delimiter) for at in judged]
    if delimiter == "," and rows:
        above = [line for line in lines[:first] if line.strip(" \t,")]
        refuse_split_numbers(path, ",".join(names) or "".join(above[-1:]), rows)
    by_column = [[row[at] for row in rows if at < len(row)] for at in range(len(kinds))]
    styles, note = number_styles(path, by_column, delimiter)
    layout = Layout(delimiter, first, [], [], lines[:first], notes={"decimal": note} if note else {})
    for at, style in enumerate(styles):
        # The first rows may fill a column that the last ones leave empty.
        kind = kinds[at] or _column_kind(by_column[at]) or "number"
        name = names[at].replace("\xa0", " ") if at < len(names) else ""
        unit = (units[at] if at < len(units) else "") or style.unit or unit_in_name(name)
        layout.columns.append(Column(name, unit, kind))
        layout.parsers.append(style if kind == "number" else _TIME_PARSERS.get(kind, cells.ignored))
    if rows:
        dates = map(cells.parse_date, (*rows[0], *map(" ".join, pairwise(rows[0]))))
        layout.start_time = next(filter(None, dates), None)
    return layout


def unit_in_name(name: str) -> str:
    match = _UNIT_IN_NAME.fullmatch(name) if len(name) < 200 else None
    if not match or match[2] in ("raw", "adc", "ADC", "A", "m", "h"):
        return ""
    return (match[1] or match[2]).strip()


def _column_kind(column: Sequence[str]) -> Kind | None:
    # Negatives as accountants write them are refused later, which is better than passing them over as text.
    kinds = Counter(
        filter(None, (cells.kind_of("0" if _ACCOUNTANTS.fullmatch(cell) else cell) for cell in column))
    )
    return max(kinds, key=lambda kind: kinds[kind] * (1 if kind == "text" else 3), default=None)


def _first_row(
    lines: Sequence[str], numbered: Sequence[int], delimiter: str, kinds: Sequence[Kind | None]
) -> int:
    wanted = [at for at, kind in enumerate(kinds) if kind not in (None, "text")]

    def is_data(at: int) -> bool:
        row = cells.split(lines[at], delimiter)
        found = [cells.kind_of(row[index]) if index < len(row) else None for index in wanted]
        good = sum(kind == kinds[index] for kind, index in zip(found, wanted, strict=True))
        if not any(found):
            return len(row) >= len(kinds) and "".join(row).strip("-") != ""
        if len(row) <= wanted[-1] and 2 * len(row) <= len(kinds):
            return False
        # "Rate,100" above a table of two columns has a number too, but a word where the first should be.
        is_label = found[0] == "text" and not re.search(r"\d", row[wanted[0]])
        return 2 * good >= len(wanted) - found.count(None) and good > 0 and not is_label

    def is_heading(at: int) -> bool:
        row = cells.split(lines[at], delimiter)
        return (
            len(kinds) > 1
            and len(row) >= len(wanted)
            and all(cells.kind_of(cell) in (None, "text") for cell in row)
            and not is_data(at)
        )

    def numbers_the_columns(at: int, next_at: int) -> bool:
        """pandas heads unnamed columns 0, 1, 2, and an index with nothing."""
        row = cells.split(lines[at], delimiter)
        indexed = row[0] == ""
        if row[indexed:] != [str(number) for number in range(len(row) - indexed)] or len(row) < 2:
            return False
        below = cells.split(lines[next_at], delimiter)
        return below[0] == "0" if indexed else all("." in cell for cell in below)

    for place, at in enumerate(numbered):
        following = numbered[place + 1 : place + 4]
        if not is_data(at) or 2 * sum(map(is_data, following)) < len(following):
            continue
        if not following or not (is_heading(following[0]) or numbers_the_columns(at, following[0])):
            return at
    return len(lines)


def _headings(
    above: Sequence[str], delimiter: str, kinds: Sequence[Kind | None]
) -> tuple[list[str], list[str]]:
    """The names and the units, from the last lines above the data that are as wide as it is."""
    width = cells.filled_width(kinds) or 1
    if (labels := stated_labels(above)) and width - len(labels) in (0, 1):
        # The time column that comes first may go unnamed.
        return [""] * (width - len(labels)) + labels, []
    rows = []
    for line in [line for line in above if re.search(r"\w", line)][-4:]:
        commented = cells.is_comment(line)
        text = (
            re.sub(r"^\s*(?:[#%]+|//) *(?:columns?:)?", "", line, flags=re.IGNORECASE) if commented else line
        )
        row = _heading_cells(text, delimiter, width)
        whole = cells.split(line, delimiter) if commented else []
        if len(whole) == width and line.lstrip()[1:2] == delimiter != " ":
            row = whole  # a first column that is called "#"
        if len(row) == width - 1 and line.startswith('"') and kinds[0] == "number" and width > 2:
            row = ["", *row]  # R gives its column of row numbers no name
        filled = cells.filled_width(row)
        is_remark = (
            stated_rate([line])
            or line.startswith(("```", "sep="))
            or (filled == 1 and re.search("[:=]", text))
        )
        if commented or delimiter == " ":
            fits = filled == width and (width > 1 or len(text.split()) <= 2)
        else:
            fits = len(row) >= width and (filled > 1 or width == 1 or all(map(_UNIT_CELL.fullmatch, row)))
        if fits and not is_remark:
            rows.append(row)
    if len(rows) > 1 and _are_units(rows[-1]):
        return rows[-2], [re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell).strip("-") for cell in rows[-1]]
    return (rows[-1] if rows else []), []


def _heading_cells(text: str, delimiter: str, width: int) -> list[str]:
    row = cells.split(text, delimiter)
    if delimiter == " " and len(row) != width:
        # Names with spaces in them: aligned by wider runs, or each with its unit in brackets.
        for pattern in (r"\s{2,}|\t", r"\s*,\s*", r"\s+(?![(\[\s])"):
            if len(parts := re.split(pattern, text.strip())) == width:
                return parts
    return row


def _are_units(row: Sequence[str]) -> bool:
    filled = [cell for cell in row if cell]
    return 2 * sum(bool(_UNIT_CELL.fullmatch(cell)) for cell in filled) >= len(filled)
