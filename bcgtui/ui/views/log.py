"""The event log."""

from __future__ import annotations

import textwrap
from itertools import islice

from bcgtui.text import clock, printable
from bcgtui.ui.grid import Grid
from bcgtui.ui.look import Ink
from bcgtui.ui.model import Model
from bcgtui.ui.viewer import Viewer

LEVEL_INKS = {"info": Ink.PLAIN, "warning": Ink.WARNING, "error": Ink.MARK}


def draw_log(grid: Grid, model: Model, viewer: Viewer) -> None:
    """The newest first."""
    y = 0
    for notice in islice(reversed(model.log), grid.height):
        grid.text(1, y, clock(notice.time_s), Ink.FAINT)
        for line in textwrap.wrap(printable(notice.text), max(10, grid.width - 11)):
            grid.text(10, y, line, LEVEL_INKS[notice.level])
            y += 1
    if not model.log:
        grid.centre(grid.height // 2, "Nothing has happened yet.", Ink.FAINT)
