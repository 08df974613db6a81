"""Lays out one frame of the monitor."""

from __future__ import annotations

import textwrap

from bcgtui.text import printable
from bcgtui.ui import bars
from bcgtui.ui.grid import Grid
from bcgtui.ui.help import draw_help
from bcgtui.ui.look import Ink
from bcgtui.ui.model import Model
from bcgtui.ui.tiles import draw_tiles, tiles_height
from bcgtui.ui.viewer import Viewer
from bcgtui.ui.views import VIEWS

_LEAST_WIDTH, _LEAST_HEIGHT = 40, 12
_PANELS = ("beat", "intervals", "log")
_ROWS_A_LANE = 3
_HELP_ROWS = 14


def draw_frame(grid: Grid, model: Model, viewed: Model, viewer: Viewer, whole: bool = True) -> None:
    """`viewed` is the model, or its frozen copy. Unless `whole`, only what moves is drawn anew."""
    if grid.width < _LEAST_WIDTH or grid.height < _LEAST_HEIGHT:
        grid.clear().centre(grid.height // 2, "Enlarge to 60x20")
        return
    top = 1 + tiles_height(grid.width, grid.height)
    middle = grid.part(0, top + 1, None, grid.height - top - 3)
    main, panels = _split(middle, viewed, viewer)
    if whole:
        grid.clear()
        bars.draw_title(grid.part(height=1), model)
        draw_tiles(grid.part(0, 1, None, top - 1), model)
        bars.draw_tabs(grid.part(0, top, None, 1), viewed, viewer)
        _draw_panels(panels, viewed, viewer)
        bars.draw_status(grid.part(0, grid.height - 2, None, 1), model, viewer)
        bars.draw_keys(grid.part(0, grid.height - 1), model, viewer)
    if viewer.help_page:
        # Over the tiles too, where it needs their room.
        help_top = top if grid.height - top - 2 >= _HELP_ROWS else 1
        draw_help(grid.part(0, help_top, None, grid.height - help_top - 2), viewer, grid.height)
    elif not viewed.lanes:
        _draw_waiting(main.clear(), model)
    elif whole or VIEWS[viewer.view].moves:
        VIEWS[viewer.view].draw(main.clear(), viewed, viewer)
        if model.status.link == "lost" and VIEWS[viewer.view].moves and not viewer.is_frozen:
            _draw_outage(main, model)


def _split(middle: Grid, model: Model, viewer: Viewer) -> tuple[Grid, Grid]:
    """A large terminal shows more views at once, not just taller traces."""
    height = min(14, middle.height // 3)
    has_room = (
        middle.width >= 110 and height >= 9 and middle.height - height > _ROWS_A_LANE * len(model.lanes)
    )
    height *= bool(has_room and model.lanes and viewer.view in ("filtered", "raw"))
    return middle.part(height=middle.height - height), middle.part(0, middle.height - height)


def _draw_panels(grid: Grid, model: Model, viewer: Viewer) -> None:
    for at, name in enumerate(_PANELS if grid.height else ()):
        left = at * grid.width // len(_PANELS)
        inside = grid.part(left, 0, (at + 1) * grid.width // len(_PANELS) - left).box(VIEWS[name].title)
        VIEWS[name].draw(inside, model, viewer)


def _draw_waiting(grid: Grid, model: Model) -> None:
    lines = textwrap.wrap(printable(model.status.link_message or "Connecting."), grid.width - 8)
    for y, line in enumerate(lines, (grid.height - len(lines)) // 2):
        grid.centre(y, line, Ink.STRONG)


def _draw_outage(grid: Grid, model: Model) -> None:
    """In full, since what to try comes last, and the status line would cut it off."""
    lines = textwrap.wrap(printable(model.status.link_message), grid.width - 4)
    height = len(lines) + 2
    frame = grid.part(0, (grid.height - height) // 2, None, height)
    inside = frame.box("LINK LOST", Ink.ALARM)
    for y, line in enumerate(lines):
        inside.centre(y, line, Ink.STRONG)
