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
    y, skipped = 0, viewer.log_skipped
    for notice in islice(reversed(model.log), skipped, skipped + grid.height):
        grid.text(1, y, clock(notice.time_s), Ink.FAINT)
        for line in textwrap.wrap(printable(notice.text), max(10, grid.width - 11)):
            grid.text(10, y, line, LEVEL_INKS[notice.level])
            y += 1
    if viewer.view == "log" and (skipped or len(model.log) > grid.height or y > grid.height):
        grid.part(0, grid.height - 1).clear()
        grid.text(
            1, grid.height - 1, f"From {skipped + 1} of {len(model.log)}. Up and down scroll.", Ink.FAINT
        )
    if not model.log:
        grid.centre(grid.height // 2, "Nothing has happened yet.", Ink.FAINT)
