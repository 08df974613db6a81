"""Reads the spans of `--exclude`."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from bcgtui.scoring.references.columns import read_columns
from bcgtui.scoring.spans import Span
from bcgtui_sdk import FileError

_HINT = "Give it two columns, start_s and end_s, in seconds from the first sample."


def read_spans(path: Path) -> list[Span]:
    """A start and an end in each row. A row that cannot be read is an error: it would be scored."""
    columns, notes = read_columns(path)
    if "cut" in notes or "packing" in notes:
        raise FileError(f"{path} seems to be cut off. If its last line is whole, add a line end after it.")
    numbers = [column for column in columns if len(column.known())]
    if not numbers and not any(re.match(r"\W*\d", column.heading.name) for column in columns):
        return []
    start, end, length = (
        next((column for column in columns if column.says(words)), None)
        for words in ("start|begin|from|onset", "end|stop|to|until", "duration|length")
    )
    if start is None or (end or length) is None:
        if len(numbers) != 2:
            raise FileError(f"{path} is not a list of spans. {_HINT}")
        start, end = numbers
    last = end or length
    assert last is not None
    for column in (start, last):
        if column.counts_samples() or column.heading.kind == "date":
            raise FileError(f"In {path}, '{column.heading.name}' holds sample numbers or dates. {_HINT}")
    spans = np.column_stack([start.seconds(), last.seconds()])
    if unread := notes.get("skipped") or (np.isnan(spans).any() and notes.get("cells", notes.get("errors"))):
        raise FileError(f"Not all spans of {path} can be read. {unread} {_HINT}")
    spans = spans[~np.isnan(spans).all(axis=1)]
    spans[:, 1] += spans[:, 0] if end is None else 0
    for start_s, end_s in spans[~(spans[:, 0] <= spans[:, 1])]:
        span = f"from {start_s:g} to {end_s:g}".replace("nan", "(no number)")
        raise FileError(f"{path} has a span {span}. Give each a start, and an end after it.")
    return [(start_s, end_s) for start_s, end_s in spans.tolist()]
