"""Finds a table's delimiter and each column's way of writing numbers."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from bcgtui.files.readers.text import cells
from bcgtui_sdk import FileError

_DELIMITERS = ("\t", ";", "|", ",", " ")
_LINES_TRIED = 40
_FRACTION = re.compile(r"\d+(?:[eE][-+]?\d+)?")
_PAIR = re.compile(r"\s*([-+−]?\d+)(?:,(\d+(?:[eE][-+]?\d+)?))?\s*")


def find_delimiter(path: Path, lines: Sequence[str]) -> str:
    """The one that leaves the fewest digits outside numbers and times. Empty for a single column."""
    lines = [line for line in lines if line.strip() and not cells.is_comment(line)]
    with_digits = [line for line in lines[-10 * _LINES_TRIED :] if re.search(r"\d", line)]
    tried = (
        [line for line in with_digits if re.match(r"[\s\"',;|]*[-+−.\[]?\d", line)] or with_digits or lines
    )
    tried = tried[-max(4, min(_LINES_TRIED, 40_000 // max(map(len, tried), default=1))) :]
    present = [
        each
        for each in _DELIMITERS
        if 2 * sum(each in (line.strip() if each == " " else line) for line in tried) >= len(tried)
    ]
    delimiter = min([*present, ""], key=lambda each: _stray_digits(tried, each))
    if delimiter == "," and _commas_are_decimal(path, lines):
        return ""
    # One column of samples, where only the first row fills the others, such as a start time and the rate.
    commas = [line.count(",") for line in lines]
    if not delimiter and len(commas) > _LINES_TRIED and commas[0] == commas[1] > 0 and not any(commas[2:]):
        return "," if all(cells.kind_of(name) == "text" for name in cells.split(lines[0], ",")) else ""
    return delimiter


def number_styles(
    path: Path, columns: Sequence[Sequence[str]], delimiter: str
) -> tuple[list[cells.NumberStyle], str]:
    """A style for each column of cells, and a note if the decimal mark had to be assumed."""
    numbers = [[parts for cell in column if (parts := cells.number_parts(cell))] for column in columns]
    proofs = [Counter(filter(None, (cells.decimal_mark(digits) for digits, _ in each))) for each in numbers]
    overall = sum(proofs, Counter[str]())
    styles, note = [], ""
    for found, proof in zip(numbers, proofs, strict=True):
        decimal = next((mark for mark, _ in (proof or overall).most_common(1)), "")
        with_comma = [digits for digits, _ in found if "," in digits]
        if not decimal and with_comma and delimiter != ";":
            # With a comma in every cell, the choice only scales the signal.
            if len(with_comma) < len(found) or delimiter == ",":
                raise FileError(
                    f"In {path}, '{with_comma[0]}' could have a decimal comma or a thousands separator. "
                    "Save it with decimal points and no separators."
                )
            note = f"The comma in numbers such as {with_comma[0]} was read as a decimal comma."
        if not decimal and (grouped := _may_be_grouped([digits for digits, _ in found])):
            raise unclear_mark(path, grouped)
        units = Counter(unit for _, unit in found)
        only_whole = bool(found) and not decimal and all(each.lstrip("+-").isdigit() for each, _ in found)
        styles.append(cells.NumberStyle(decimal, units.most_common(1)[0][0] if units else "", only_whole))
    return styles, note


def unclear_mark(path: Path, number: str) -> FileError:
    """Make the error for a number such as 1.002, which may also be 1002."""
    return FileError(
        f"In {path}, '{number}' could have a decimal mark or a thousands separator. "
        "Save it with decimal points and no separators."
    )


def refuse_split_numbers(path: Path, above: str, rows: Sequence[Sequence[str]]) -> None:
    """Refuse rows such as 0,01,0,021, whose commas part both columns and decimals.

    `above` is the line before them.
    """
    rows = [row[: cells.filled_width(row)] for row in rows]
    if any("." in cell and cells.number_parts(cell) for row in rows for cell in row):
        return
    width = Counter(map(len, rows)).most_common(1)[0][0]
    columns = list(zip(*(row for row in rows if len(row) == width), strict=True))
    fractions = [at for at in range(1, width) if all(map(_FRACTION.fullmatch, columns[at]))]
    padded = [at for at in fractions if any(re.match(r"0\d", cell) for cell in columns[at])]
    names = [name for name in cells.split(above, ",") if name]
    is_heading = len(names) > 1 and all(cells.kind_of(name) == "text" for name in names)
    if is_heading and 0 < width - len(names) <= min(len(names), len(fractions)):
        # A title with a comma also has too few cells, so the numbers must look like fractions too.
        has_tenths = any(max(map(len, columns[at])) == 1 and len({*columns[at]}) > 2 for at in fractions)
        is_split = width == 2 * len(names) or bool(padded) or has_tenths
    else:
        is_split = len(names) != width and any("-0" in columns[at - 1] for at in padded)
    if is_split:
        raise FileError(
            f"In {path}, rows such as '{','.join(rows[0])[:60]}' seem to have decimal commas, and also "
            "commas between the columns. Save it with decimal points, or with semicolons between the "
            f"columns. If it does have {width} columns, name them all in its first line."
        )


def _may_be_grouped(numbers: Sequence[str]) -> str:
    """A number such as 1.002 beside 998, in a column where no mark is proved to be a decimal one."""
    unsigned = [number.lstrip("+-") for number in numbers]
    has_hundreds = any(number.isdigit() and len(number) == 3 for number in unsigned)
    return next((each for each in unsigned if has_hundreds and re.fullmatch(r"\d[.,]\d{3}", each)), "")


def _stray_digits(lines: Sequence[str], delimiter: str) -> int:
    return sum(
        sum(map(str.isdigit, cell))
        for line in lines
        for cell in cells.split(line, delimiter)
        if cells.kind_of(cell) == "text" and not cells.is_day(cell)
    )


def _commas_are_decimal(path: Path, lines: Sequence[str]) -> bool:
    """Lines such as 12,5 hold one number or two."""
    pairs = [_PAIR.fullmatch(line) for line in lines]
    found = [pair for pair in pairs if pair]
    if not found or sum(map(bool, pairs[-_LINES_TRIED:])) < min(0.8 * _LINES_TRIED, len(lines) / 2):
        return False
    fractions = [pair[2] for pair in found if pair[2]]
    above = lines[pairs.index(found[0]) - 1] if pairs[0] is None else ""
    if any(re.match(r"0\d", fraction) for fraction in fractions) or any(pair[1] == "-0" for pair in found):
        return len(cells.split(above, ",")) != 2
    if above:
        if len(cells.split(above, ",")) > 1:
            return False
        # One name over them settles it, but a title of several words does not.
        if len(re.sub(r"[(\[].*", "", above).split()) == 1:
            return True
    if len(found) - len(fractions) > 1:
        return True
    wholes = [float(pair[1].replace("−", "-")) for pair in found]
    if len(set(fractions)) > 1 and max(map(len, fractions)) == 1 and wholes != sorted(set(wholes)):
        raise FileError(
            f"In {path}, '{found[0][0].strip()}' could be one number with a decimal comma, or two columns. "
            "Add a first line that names the columns."
        )
    return False
