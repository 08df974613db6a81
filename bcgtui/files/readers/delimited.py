"""Columns of numbers in text."""

from __future__ import annotations

import re
from pathlib import Path

from bcgtui.files.readers.table import text_table
from bcgtui.files.readers.tabular.model import Table
from bcgtui.files.readers.tabular.source import TableReader
from bcgtui.files.readers.text.layout import find_layout
from bcgtui.files.readers.text.lines import Text, head_text
from bcgtui_sdk import FileError

_PHYPHOX_AXIS = re.compile(r".+ [xyz] \(.+\)")


class DelimitedReader(TableReader):
    """Delimited text, gzipped or not, such as CSV and the exports of phyphox and Sensor Logger."""

    name = "text"
    suffixes = (".csv", ".tsv", ".txt", ".gz")

    @classmethod
    def claims(cls, path: Path, head: bytes) -> int:
        return 10 * bool(head_text(head))

    def load(self, path: Path) -> Table:
        return delimited_table(Text(path))


def delimited_table(text: Text) -> Table:
    head = text.head()
    layout = find_layout(text.path, head)
    if layout.first_line >= len(head):
        raise FileError(f"{text.path} holds no rows of numbers. Save the samples as CSV, a row for each.")
    names = [column.name for column in layout.columns]
    if names[:2] == ["time", "seconds_elapsed"]:
        format_name = "Sensor Logger"
    elif names[0] == "Time (s)" and sum(map(bool, map(_PHYPHOX_AXIS.fullmatch, names))) == 3:
        format_name = "phyphox"
    else:
        format_name = "delimited text"
    return text_table(text, format_name, layout)
