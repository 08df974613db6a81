"""Any table of numbers in text, as a `Table`."""

from __future__ import annotations

from collections.abc import Iterator

from bcgtui.files.readers.tabular.model import Table
from bcgtui.files.readers.text.layout import Layout, find_layout
from bcgtui.files.readers.text.lines import Text
from bcgtui.files.readers.text.rows import RowParser
from bcgtui.files.readers.text.stated import is_rate_vague, stated_rate
from bcgtui_sdk import Floats


def text_table(text: Text, format_name: str, layout: Layout | None = None) -> Table:
    """Pass `layout` where the format fixes some of it."""
    found = layout or find_layout(text.path, text.head())
    notes = dict(found.notes)

    def pieces() -> Iterator[Floats]:
        if found.columns:
            yield from RowParser(text.path, found, notes, count_lines=True).parse(
                text.pieces(found.first_line)
            )
        if text.cut_short:
            notes["packing"] = "The compressed file is cut short. What came before the cut was read."

    return Table(
        format_name,
        found.columns,
        pieces,
        stated_rate(found.preamble),
        rate_is_nominal=is_rate_vague(found.preamble),
        start_time=found.start_time,
        notes=notes,
    )
