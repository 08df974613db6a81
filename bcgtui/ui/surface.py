"""The widget that puts a grid on the terminal, sending only the cells that changed."""

from __future__ import annotations

from rich.segment import Segment
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

from bcgtui.ui.grid import Grid
from bcgtui.ui.look import STYLES


class Surface(Widget):
    ALLOW_SELECT = False
    DEFAULT_CSS = "Surface { width: 100%; height: 100%; }"

    grid: Grid | None = None

    def show(self, grid: Grid) -> None:
        before, self.grid = self.grid, grid
        if before is None or before.codes.shape != grid.codes.shape:
            self.refresh()
        elif regions := [Region(start, y, end - start, 1) for y, start, end in grid.changes(before)]:
            self.refresh(*regions)

    def render_line(self, y: int) -> Strip:
        if self.grid is None or y >= self.grid.height:
            return Strip.blank(self.size.width)
        return Strip([Segment(text, STYLES[ink]) for text, ink in self.grid.runs(y)], self.grid.width)
