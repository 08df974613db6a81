"""One cell of text as a number or a time."""

from __future__ import annotations

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from bcgtui.files.readers.tabular.model import Kind

COMMENT_MARKS = ("#", "%", "//", "```")
_MISSING = re.compile(
    r"|[-+]?(?:nan|inf|infinity|∞)|n/?a|n\.a\.|null|none|nil|nat|ovf|missing|[-–—?.]+|#[a-z/0]+[!?]|#n/a|#nv",
    re.IGNORECASE,
)
UNIT = (
    r"[mµμunk]?(?:[sVvAgNm]|Pa|Hz|sec)|[Ss]ec(?:ond)?s?|min|h|[Vv]olts?|°[CF]?|%|bpm|BPM|mmHg|counts?|"
    r"a\.?u\.?|adu|ADC|adc|LSB|raw|m/s(?:\^?2|²)?|(?:rad|deg|°)/s|dps|[uµμ]T"
)
_NUMBER = re.compile(rf"([-+]?(?:\d+(?:[.,']\d+)*\.?|[.,]\d+)(?:[eE][-+]?\d+)?) ?({UNIT})?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_DAY = (
    r"(?:\d{1,4}[-/.](?:\d\d?|[A-Za-z]{3})[-/.]\d{1,4}|"
    r"(?:[A-Za-z]{3},? )?(?:\d\d?\.? [A-Za-z]{3,9}|[A-Za-z]{3,9} \d\d?),? \d{4})"
)
_CLOCK = re.compile(
    rf"\[?(?:{_DAY},?[ T_]+)?(?:(\d{{1,3}}):)?(\d{{1,4}}):(\d\d?)(?:[.,](\d+)|:(\d{{3,6}}))? ?([AaPp][Mm])?"
    rf"(?: {_DAY})?(?: ?(?:Z|UTC|[-+]\d\d:?\d\d))?\]?"
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)[ T_]+(\d\d?):(\d\d?):(\d\d?)(?:[.,:](\d+))?")
_DAY_ALONE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,2}|\d\d?([-/.])\d\d?\2\d{4}")
_EPOCH = datetime(1970, 1, 1)
_LONGEST_CELL = 400


def split(line: str, delimiter: str) -> list[str]:
    """A space as the delimiter stands for any run of blanks, and an empty one for a single column."""
    if '"' in line and delimiter:
        line = line.replace("\t", " ").strip() if delimiter == " " else line
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            cells = line.split(delimiter)
    elif delimiter == " ":
        cells = re.findall(r"[^ \t]+", line)
    else:
        cells = line.split(delimiter) if delimiter else [line]
    return [cell.strip().strip("\"'").strip() for cell in cells]


def filled_width(row: Sequence[object]) -> int:
    """How wide a row is without the empty cells at its end."""
    return max((at + 1 for at, cell in enumerate(row) if cell), default=0)


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def is_comment(line: str) -> bool:
    line = line.lstrip(' \t"')
    return line.startswith(COMMENT_MARKS) and not re.match(r"#(?:N/A|NV|[A-Z/0]+[!?])", line)


def number_parts(cell: str) -> tuple[str, str] | None:
    """The digits of a number with their marks, and the unit typed beside it."""
    if not cell.isascii():
        # No-break spaces group thousands; a plain one would part two numbers.
        cell = re.sub("(?<=[0-9])[\xa0\u202f\u2009’](?=[0-9]{3})", "", cell.replace("−", "-"))
        cell = unicodedata.normalize("NFKC", cell)
    match = _NUMBER.fullmatch(cell) if len(cell) < _LONGEST_CELL else None
    if not match:
        return None
    digits = match[1].replace("'", "")
    if digits.count(",") + digits.count(".") > 1:
        whole = (
            digits.rpartition(max(".,", key=digits.rfind))[0] if "," in digits and "." in digits else digits
        )
        if not any(grouped.fullmatch(whole) for grouped in _GROUPED.values()):
            return None
    return digits, match[2] or ""


def decimal_mark(digits: str) -> str:
    """The decimal mark that a number proves. Empty for 12 and for 1,234, which prove none."""
    marks = [char for char in digits if char in ".,"]
    if not marks:
        return ""
    if _GROUPED[marks[-1]].fullmatch(digits):
        return "" if len(marks) == 1 else ".,"[marks[-1] == "."]
    return marks[-1]


def kind_of(cell: str) -> Kind | None:
    """None for a missing value."""
    if number_parts(cell):
        return "number"
    if is_missing(cell):
        return None
    if parse_date(cell):
        return "date"
    return "clock" if _CLOCK.fullmatch(cell) else "text"


def is_day(cell: str) -> bool:
    return bool(_DAY_ALONE.fullmatch(cell))


def parse_date(cell: str) -> datetime | None:
    """A date with its time, where the year comes first. Other orders are ambiguous, and count as clocks."""
    if cell.count(":") < 2:
        return None
    try:
        if cell[4:5] == "-" and cell.count(":") == 2 + (cell[-6:-5] in "+-"):
            return datetime.fromisoformat(cell)
    except ValueError:
        pass
    if not (match := _YEAR_FIRST.fullmatch(cell.strip("[]"))):
        return None
    year, month, day, hour, minute, second = map(int, match.groups()[:6])
    try:
        return datetime(year, month, day, hour, minute, second, int((match[7] or "").ljust(6, "0")[:6]))
    except ValueError:
        return None


def date_seconds(cell: str) -> float:
    if not (date := parse_date(cell.strip())):
        raise ValueError(cell)
    return (date - (_EPOCH.replace(tzinfo=UTC) if date.tzinfo else _EPOCH)).total_seconds()


def clock_seconds(cell: str) -> float:
    if not (match := _CLOCK.fullmatch(cell.strip())):
        raise ValueError(cell)
    hours, minutes, seconds, fraction, after_colon, half = match.groups()
    # A spreadsheet saves "2024-03-01 22:00" for a whole minute of rows. Minutes and seconds have no date.
    if hours is None and (half or re.search(_DAY, cell)):
        hours, minutes, seconds = minutes, seconds, "0"
    hour = int(hours or 0) % 12 + 12 * (half[0] in "Pp") if half else int(hours or 0)
    return hour * 3600 + int(minutes) * 60 + float(f"{seconds}.{fraction or after_colon or 0}")


@dataclass(frozen=True)
class NumberStyle:
    """How a column writes numbers. With no `decimal` known, either mark is one."""

    decimal: str = ""
    unit: str = ""
    only_whole: bool = False
    """The rows that were judged hold only whole numbers, and no column shows a decimal mark."""

    def __call__(self, cell: str) -> float:
        if (self.decimal != "," or "." not in cell) and "_" not in cell:
            try:
                return float(cell)
            except ValueError:
                pass
        parts = number_parts(cell)
        if not parts or parts[1] not in ("", self.unit):
            raise ValueError(cell)
        digits = parts[0]
        decimal = decimal_mark(digits) or self.decimal
        if decimal:
            digits = digits.replace(".,"[decimal == "."], "")
        return float(digits.replace(",", "."))


def ignored(cell: str) -> float:
    return math.nan


Parser = Callable[[str], float]
"""Raises `ValueError` at a cell that it cannot read."""
