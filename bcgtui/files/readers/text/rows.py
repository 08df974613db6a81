"""Pieces of text as rows of numbers: by numpy's parser where they are clean, else cell by cell."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from bcgtui.files.readers.text import cells
from bcgtui.files.readers.text.dialect import unclear_mark
from bcgtui.files.readers.text.layout import Layout
from bcgtui.files.readers.text.stated import is_rate_vague, stated_rate
from bcgtui_sdk import FileError, Floats

_MOST_UNREADABLE_SHARE = 0.1
_ROWS_COMPARED = 60
_POINTS_IN_TIMES = re.compile(r"\.(?:(?<=:\d\d\.)|\d\d?\.\d)")


class RowParser:
    """For one pass through a file. It leaves what it had to skip in `notes`."""

    def __init__(self, path: Path, layout: Layout, notes: dict[str, str], count_lines: bool = False) -> None:
        """With `count_lines`, notes name lines. The pieces must then hold every line after the header."""
        self._path = path
        self._layout = layout
        self._notes = notes
        self._width = len(layout.parsers)
        self._used = [at for at, parser in enumerate(layout.parsers) if parser is not cells.ignored]
        self._times = {
            at: layout.parsers[at] for at in self._used if layout.columns[at].kind in ("clock", "date")
        }
        styles = {at: each for at, each in enumerate(layout.parsers) if isinstance(each, cells.NumberStyle)}
        marks = {style.decimal for style in styles.values()}
        self._decimal_comma = "," in marks
        self._plain = not {".", ","} <= marks
        self._commas_are_points = layout.delimiter != "," and "." not in marks
        self._unreadable = [0] * self._width
        self._examples = [""] * self._width
        self._skipped, self._first_skipped = 0, ""
        self._errors, self._first_error = 0, ""
        self._line = layout.first_line
        self._count_lines = count_lines
        self._whole = [at for at, style in styles.items() if style.only_whole]
        self._stated_hz = stated_rate(layout.preamble)
        self.rows = 0

    def parse(self, pieces: Iterable[str]) -> Iterator[Floats]:
        before = ""
        for piece in pieces:
            if not piece.endswith("\n"):
                if self._is_cut_off(piece, before.split("\n")[-_ROWS_COMPARED:]):
                    self._notes["cut"] = "The last line is cut off, and was left out."
                    continue
                piece += "\n"
            rows = self._quickly(piece)
            if rows is None:
                rows = self._carefully(piece)
            else:
                self._line += piece.count("\n")
            self._check_first_marks(piece, rows)
            self.rows += len(rows)
            before = (before + piece)[-20_000:] if len(piece) < 20_000 else piece[-20_000:]
            yield rows
        self._report()

    def _check_first_marks(self, piece: str, rows: Floats) -> None:
        """Refuse a column of whole numbers whose first marks may part thousands, as in 998 and 1.002."""
        delimiter = self._layout.delimiter
        marked = [at for at in self._whole if (np.modf(rows[:, at])[0] ** 2 > 0).any()]
        split = [cells.split(line, delimiter) for line in piece.split("\n")] if marked else []
        for at in marked:
            self._whole.remove(at)
            numbers = [parts[0] for row in split if at < len(row) and (parts := cells.number_parts(row[at]))]
            marks = [each for each in numbers if "," in each or ("." in each and delimiter != ",")]
            if marks and not any(map(cells.decimal_mark, marks)):
                raise unclear_mark(self._path, marks[0])

    def _quickly(self, piece: str) -> Floats | None:
        delimiter = self._layout.delimiter
        if not self._plain or not self._used:
            return None
        if self._decimal_comma and "." in (_POINTS_IN_TIMES.sub("", piece) if self._times else piece):
            return None  # numpy would take a point between thousands for a decimal one
        if not piece.isascii() and delimiter in (" ", ""):
            return None  # numpy would split at the no-break space inside a number
        if self._commas_are_points:
            piece = piece.replace(",", ".")
        rows = self._load(piece)
        if rows is None and delimiter.strip(" "):
            # Empty cells: twice, since neighbouring ones share a delimiter.
            piece = "\n" + piece
            for empty in (delimiter * 2, delimiter * 2, delimiter + "\n", "\n" + delimiter):
                piece = piece.replace(empty, f"{empty[0]}nan{empty[1]}")
            rows = self._load(piece)
            if rows is not None and np.isnan(rows).all(axis=1).any():
                return None
        return rows

    def _load(self, piece: str) -> Floats | None:
        delimiter = self._layout.delimiter
        lines = piece.split("\n")
        line = next(filter(None, lines), "")
        counted = bool(delimiter.strip(" "))
        count = line.count(delimiter) + 1 if counted else len(line.split())
        used = [at for at in self._used if at < count]
        if count > self._width or not used or not line.strip() or (count < self._width and not counted):
            return None
        try:
            # Without usecols, numpy itself checks that all rows are equally wide.
            loaded = np.loadtxt(
                lines,
                delimiter=delimiter if counted else None,
                comments=None,
                quotechar='"',
                ndmin=2,
                usecols=used if counted and len(used) < count else None,
                converters={
                    at: self._times.get(at, cells.ignored)
                    for at in range(count)
                    if at in self._times or (at not in used and not counted)
                }
                or None,
            )
        except ValueError:
            return None
        if counted and piece.count(delimiter) != len(loaded) * (count - 1):
            return None
        if loaded.shape[1] == self._width:
            return loaded
        if loaded.shape[1] != len(used):
            return None
        rows = np.full((len(loaded), self._width), np.nan)
        rows[:, used] = loaded
        return rows

    def _carefully(self, piece: str) -> Floats:
        rows = [row for line in piece.split("\n")[:-1] if (row := self._row(line)) is not None]
        return np.array(rows, float).reshape(len(rows), self._width)

    def _row(self, line: str) -> list[float] | None:
        delimiter = self._layout.delimiter
        self._line += 1
        row = cells.split(line.partition(" # ")[0], delimiter)
        # In a single column, a pair of quotes is an empty cell and not an empty row.
        if cells.is_comment(line) or not (any(row) or (self._width == 1 and '"' in line)):
            self._check_rate(line)
            return None
        values, bad = [math.nan] * self._width, []
        for at in self._used:
            if at < len(row):
                try:
                    values[at] = self._layout.parsers[at](row[at])
                except ValueError:
                    if not cells.is_missing(row[at]):
                        bad.append(at)
                    elif row[at].startswith("#"):
                        self._errors += 1
                        self._first_error = self._first_error or f"'{row[at]}'{self._place()}"
        # A word where the first number should be: a heading again, a message or a total.
        starts_with_word = bad and bad[0] == self._used[0] and re.match(r"[^\W\d]", row[bad[0]])
        if starts_with_word and (not re.search(r"\d", row[bad[0]]) or all(map(math.isnan, values))):
            self._check_rate(line)
            self._skipped += 1
            self._first_skipped = self._first_skipped or f"'{line.strip()[:40]}'{self._place()}"
            return None
        too_long = any(cells.kind_of(cell) not in (None, "text") for cell in row[self._width :])
        if too_long or (delimiter == " " and self._used and len(row) <= self._used[-1]):
            # Nothing says which cell belongs to which column, but the row still took its time.
            values, bad, row = [math.nan] * self._width, self._used, [line] * self._width
        for at in bad:
            self._unreadable[at] += 1
            self._examples[at] = self._examples[at] or f"'{row[at][:40]}'{self._place()}"
        return values

    def _place(self) -> str:
        return f" on line {self._line}" if self._count_lines else ""

    def _check_rate(self, line: str) -> None:
        """Files that were joined each bring their own header."""
        if self._stated_hz and not is_rate_vague([line]) and stated_rate([line]) != self._stated_hz:
            raise FileError(
                f"{self._path} states {self._stated_hz:g} Hz at its top, and later '{line.strip()[:60]}'. "
                "Save each part in its own file."
            )

    def _is_cut_off(self, line: str, before: Sequence[str]) -> bool:
        """A last line without its end may be whole, so it is dropped only if it is unlike those before."""
        delimiter = self._layout.delimiter
        row = cells.split(line, delimiter)
        others = [cells.split(each, delimiter) for each in before[1:] if each.strip()]
        if not others or not any(row) or cells.is_comment(line):
            return False
        filled = [max((at for at, cell in enumerate(each) if cell), default=0) for each in (row, *others)]
        last = filled[0]
        if last < min(filled[1:]) or line.count('"') % 2:
            return True
        if last not in self._used or last < len(row) - 1:
            return False
        column = [each[last] for each in others if last < len(each)]
        try:
            known = [self._layout.parsers[last](cell) for cell in column]
        except ValueError:
            return False
        try:
            value = self._layout.parsers[last](row[last])
        except ValueError:
            return row[last] in ("-", ".") or not cells.is_missing(row[last])
        if len(column) < 5 or math.isnan(value):
            return False
        tails = {len(re.sub(r"^[^.,]*", "", cell)) for cell in column}
        if len(tails) == 1 and len(re.sub(r"^[^.,]*", "", row[last])) < min(tails):
            return True
        spread = max(known) - min(known)
        is_far = not min(known) - spread <= value <= max(known) + spread
        return is_far and len(row[last]) < min(map(len, column))

    def _report(self) -> None:
        if self._skipped:
            self._notes["skipped"] = (
                f"Lines of text among the samples were skipped: {self._skipped:,}, "
                f"such as {self._first_skipped}."
            )
        if self._errors:
            self._notes["errors"] = (
                f"A spreadsheet's errors count as missing: {self._errors:,}, such as {self._first_error}."
            )
        if not any(self._unreadable):
            return
        worst = max(range(self._width), key=self._unreadable.__getitem__)
        where = f"{self._examples[worst]} in column '{self._layout.columns[worst].name or worst + 1}'"
        if self._unreadable[worst] > max(3, _MOST_UNREADABLE_SHARE * self.rows):
            raise FileError(
                f"{self._path} has {self._unreadable[worst]:,} cells that are not numbers, such as {where}. "
                "Save it with plain numbers, and the same count in every row."
            )
        self._notes["cells"] = (
            f"Unreadable cells count as missing: {sum(self._unreadable):,}, such as {where}."
        )
