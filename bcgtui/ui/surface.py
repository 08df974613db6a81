"""The widget that puts a grid on the terminal, sending only the cells that changed."""

from __future__ import annotations

from collections.abc import Callable

from rich.color import ColorSystem
from rich.segment import Segment
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

from bcgtui.ui.grid import Grid
from bcgtui.ui.look import STYLES

_RESET = "\x1b[0m"
# On a terminal with no second screen, the summary starts wherever the cursor was left.
_HOME = "\x1b[H"


class Surface(Widget):
    """It fills the screen.

    Textual repaints a row from its first column for each change in it, which for a sweep takes more of
    the processor than drawing does. So Textual draws whole frames, and changes go past it.
    """

    ALLOW_SELECT = False
    DEFAULT_CSS = "Surface { width: 100%; height: 100%; }"

    def __init__(self, write: Callable[[str], None], has_colour: bool) -> None:
        super().__init__()
        self.grid: Grid | None = None
        self._write = write
        self._ink_styles = STYLES if has_colour else [style.without_color for style in STYLES]
        self._ink_codes = [
            _RESET + style.render("|", color_system=ColorSystem.STANDARD).partition("|")[0]
            for style in self._ink_styles
        ]

    def show(self, grid: Grid, free_rows: int) -> None:
        """Below `free_rows`, another widget lies over this one."""
        before, self.grid = self.grid, grid
        if before is None or before.codes.shape != grid.codes.shape:
            self.refresh()
            return
        pieces, last_ink = [], None
        for y, start, end in grid.changes(before):
            if y < free_rows:
                pieces.append(f"\x1b[{y + 1};{start + 1}H")
                for text, ink in grid.runs(y, start, end):
                    pieces.append(text if ink == last_ink else self._ink_codes[ink] + text)
                    last_ink = ink
        if pieces:
            self._write("".join(pieces) + _RESET + _HOME)

    def render_lines(self, crop: Region) -> list[Strip]:
        """Never from Textual's cache, which knows nothing of the changes."""
        return [self.render_line(y).crop(crop.x, crop.right) for y in crop.line_range]

    def render_line(self, y: int) -> Strip:
        if self.grid is None or y >= self.grid.height:
            return Strip.blank(self.size.width)
        segments = [Segment(text, self._ink_styles[ink]) for text, ink in self.grid.runs(y)]
        return Strip(segments, self.grid.width)
