"""CSV that a spreadsheet opens safely: text stays text."""

from __future__ import annotations

import re
from collections.abc import Iterable

from bcgtui.text import printable

# Where a list separator of another locale would start a cell, a formula could start too.
_FORMULA_START = re.compile(r"(^\s*|[;\t]\s*)(?=[=+\-@])")
# Outside quotes, a reader that skips comments would end the row at a "#".
_NEEDS_QUOTES = re.compile(r'[,"\n#]')
_ALL_BUT_BLANKS = re.compile(r"[^\t\n]+")


def csv_line(cells: Iterable[object]) -> str:
    """Write one row. None is an empty cell."""
    texts = (
        _text_cell(cell) if isinstance(cell, str) else "" if cell is None else str(cell) for cell in cells
    )
    return ",".join(texts) + "\n"


def _text_cell(text: str) -> str:
    """Spell out control characters, and put an apostrophe before what looks like a formula."""
    text = _ALL_BUT_BLANKS.sub(lambda part: printable(part[0]), text.replace("\r\n", "\n"))
    text = _FORMULA_START.sub(r"\1'", text)
    # The csv module cannot be told to quote single cells.
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
