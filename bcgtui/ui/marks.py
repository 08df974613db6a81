"""Draw the rows of marks above a trace. Each kind of mark has its own sign, so colour is not needed."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeAlias

from rich.style import Style

from bcgtui.ui.colours import ALARM, BLUE, FAINT, PLAIN, RED

Cell: TypeAlias = tuple[str, Style]

BLANK: Cell = (" ", PLAIN)
KEPT: Cell = ("▾", RED)
DOUBTFUL: Cell = ("▿", FAINT)
FALSE: Cell = ("F", ALARM)
REFERENCE: Cell = ("▴", BLUE)
MISSED: Cell = ("M", ALARM)

REFERENCE_SIGNS = (
    (REFERENCE[0], "a beat of the reference"),
    (MISSED[0], "missed: a beat of the reference that was not found"),
    (FALSE[0], "false: a beat that the reference does not have"),
)
"""Rows for a screen's help."""


def mark_row(width: int, *layers: tuple[Cell, Iterable[int]]) -> list[Cell]:
    """Put each sign into its columns. A later layer covers an earlier one, so give the errors last."""
    cells = [BLANK] * width
    for sign, columns in layers:
        for x in columns:
            if 0 <= x < width:
                cells[x] = sign
    return cells
