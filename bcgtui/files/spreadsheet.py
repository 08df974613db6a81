"""CSV that a spreadsheet opens safely: text stays text."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable

# Where a list separator of another locale would start a cell, a formula could start too.
_FORMULA_START = re.compile(r"(^\s*|[;\t]\s*)(?=[=+\-@])")


def csv_line(cells: Iterable[object]) -> str:
    """One row. None is an empty cell, and text that looks like a formula gets an apostrophe."""
    line = io.StringIO()
    safe = (_FORMULA_START.sub(r"\1'", cell) if isinstance(cell, str) else cell for cell in cells)
    csv.writer(line, lineterminator="\r\n").writerow(safe)
    return line.getvalue().removesuffix("\r\n") + "\n"
