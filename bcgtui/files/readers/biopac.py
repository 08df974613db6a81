"""Text exported by BIOPAC's AcqKnowledge and Student Lab."""

from __future__ import annotations

import re
from pathlib import Path

from bcgtui.files.readers.delimited import text_table
from bcgtui.files.readers.limits import check_columns
from bcgtui.files.readers.tabular.model import Column, Table
from bcgtui.files.readers.tabular.source import TableReader
from bcgtui.files.readers.text import cells
from bcgtui.files.readers.text.dialect import find_delimiter
from bcgtui.files.readers.text.layout import Layout
from bcgtui.files.readers.text.lines import Text, head_text
from bcgtui.files.readers.text.stated import stated_rate
from bcgtui_sdk import FileError

_COUNT = re.compile(r"\W*(\d{1,6}) channels?\W*")
_STEP = re.compile(r"sec/sample|samples/sec")
_CHANNEL = re.compile(r"CH\d+")


class BiopacReader(TableReader):
    @classmethod
    def claims(cls, path: Path, head: bytes) -> int:
        lines = head_text(head)[:2000].split("\n")[:12]
        return 60 * (any(map(_STEP.search, lines)) and any(map(_COUNT.fullmatch, lines)))

    def load(self, path: Path) -> Table:
        text = Text(path)
        head = text.head()
        at, count = next(
            ((at, int(m[1])) for at, line in enumerate(head) if (m := _COUNT.fullmatch(line))), (0, 0)
        )
        check_columns(path, count)
        # Two lines for each channel, its label and its unit, and then the heading of the columns.
        heading = next((n for n in range(at + 1 + 2 * count, len(head)) if _CHANNEL.search(head[n])), None)
        if not count or heading is None:
            raise FileError(f"{path} ends inside its BIOPAC header. Export it again.")
        delimiter = find_delimiter(path, head[heading + 1 :])
        labels = [line.strip(' \t,;"') for line in head[at + 1 : heading]]
        columns = [Column(labels[2 * n], labels[2 * n + 1], "signal") for n in range(count)]
        top = cells.split(head[heading], delimiter)
        if top and not _CHANNEL.search(top[0]):
            columns.insert(0, Column("Time", top[0]))
        first = heading + 1
        if first < len(head) and _is_counts(head, first, delimiter, len(columns) > count):
            first += 1
        table = text_table(text, "BIOPAC text", Layout(delimiter, first, columns))
        table.rate_hz, table.rate_is_nominal = stated_rate(head[:at]), False
        starts = (
            line.partition(":")[2].strip(" \t,") for line in head[:at] if line.startswith("Recording on")
        )
        table.start_time = cells.parse_date(next(starts, ""))
        return table


def _is_counts(head: list[str], at: int, delimiter: str, has_time: bool) -> bool:
    """Under the heading, most versions give each channel's number of samples."""
    row = cells.split(head[at], delimiter)
    if "sample" in head[at] or not any(row):
        return True
    if has_time:
        return not row[0]
    below = cells.split(head[at + 1], delimiter) if at + 1 < len(head) else []
    rows_below = sum(bool(line.strip()) for line in head[at + 1 :])
    counts = [float(cell) for cell in row if cell.isdecimal()]
    whole_below = all(cell.isdecimal() for cell in below if cell)
    return len(counts) == sum(map(bool, row)) and (
        max(counts) == rows_below or (max(counts) > rows_below and not whole_below)
    )
