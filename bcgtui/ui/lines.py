"""Build lines of styled text for Textual's Line API. Text is never read as markup."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import groupby
from operator import itemgetter
from typing import TypeAlias

from rich.segment import Segment
from rich.style import Style
from textual.strip import Strip

from bcgtui.text import printable
from bcgtui.ui.colours import FAINT, PLAIN

Part: TypeAlias = str | tuple[str, Style] | Strip
EMPTY = Strip([])


def line(*parts: Part) -> Strip:
    """Join text, pairs of text and style, and other lines. Control characters are spelled out."""
    segments: list[Segment] = []
    for part in parts:
        if isinstance(part, Strip):
            segments += part
        else:
            text, style = (part, PLAIN) if isinstance(part, str) else part
            segments += [Segment(printable(text), style)] if text else []
    return Strip(segments)


def joined(parts: Sequence[Part]) -> Strip:
    """Join one or more parts, with a faint dot between them."""
    return line(parts[0], *(line((" · ", FAINT), part) for part in parts[1:]))


def from_cells(cells: Iterable[tuple[str, Style]]) -> Strip:
    """Join single characters that each have a style."""
    runs = groupby(cells, itemgetter(1))
    return Strip([Segment("".join([char for char, _ in run]), style) for style, run in runs])


def fit(text: Strip, width: int) -> Strip:
    """Pad a line to the width, or cut it and end it with an ellipsis."""
    if text.cell_length == width:
        return text
    if text.cell_length > width > 0:
        return line(text.crop(0, width - 1), ("…", FAINT))
    return text.adjust_cell_length(max(0, width), PLAIN)


def first_that_fits(width: int, *choices: Strip) -> Strip:
    """Return the first line that is not too wide, or else the last."""
    return next((each for each in choices if each.cell_length <= width), choices[-1])


def spread(left: Strip, right: Strip, width: int) -> Strip:
    """Put two lines at the two ends of one. The left one is cut if both do not fit."""
    return line(fit(left, width - right.cell_length), right)


def centre(text: Strip, width: int) -> Strip:
    """Indent a line so that it is in the middle."""
    return line(" " * ((width - text.cell_length) // 2), text)


def overlay(under: Strip, x: int, over: Strip) -> Strip:
    """Write one line over another, from column `x`."""
    return line(under.adjust_cell_length(max(0, x), PLAIN), over, under.crop(max(0, x) + over.cell_length))


def message(text: str, width: int, height: int) -> list[Strip]:
    """Fill an area with one faint sentence in its middle."""
    return [*[EMPTY] * (height // 2), centre(line((text, FAINT)), width)]
