"""Views of the device itself: a camera's pixel line, and an array's layout."""

from __future__ import annotations

import numpy as np

from bcgtui.text import figure
from bcgtui.ui.grid import Grid
from bcgtui.ui.look import Ink
from bcgtui.ui.model import Model
from bcgtui.ui.plot import draw_curve, span_of, with_axes
from bcgtui.ui.viewer import Scale, Viewer
from bcgtui.ui.views.labels import meter, use_and_ink

_WIDEST_BED = 100
_WIDEST_SPOT = 22


def draw_line(grid: Grid, model: Model, viewer: Viewer) -> None:
    if model.line is None or model.status.link == "lost":
        return
    low, high = span_of(np.append(model.line, 0), 1)
    # Up to the next power of two, as a converter's range is. It only ever widens, so the line holds still.
    bottom, top, _ = viewer.scales.get(("line", 0), Scale(0.0, 0.0))
    bottom, top = min(bottom, low), max(top, 2 ** float(np.ceil(np.log2(max(high, 1)))))
    viewer.scales["line", 0] = Scale(bottom, top)
    count = len(model.line)
    ticks = [(0.0, "1"), (0.5, f"pixel {count // 2}"), (1.0, str(count))]
    draw_curve(
        with_axes(grid.part(width=grid.width - 1), bottom, top, ticks), model.line, bottom, top, Ink.HEART
    )


def has_layout(model: Model) -> bool:
    return any(lane.channel.position for lane in model.lanes)


def draw_layout(grid: Grid, model: Model, viewer: Viewer) -> None:
    """The bed from above, with its head at the top."""
    width = min(grid.width, _WIDEST_BED)
    bed = grid.part((grid.width - width) // 2, 0, width).box("head of the bed", Ink.FAINT)
    placed = [(column, lane.channel) for column, lane in enumerate(model.lanes) if lane.channel.position]
    positions = np.array([channel.position for _, channel in placed], float)
    positions /= np.maximum(np.abs(positions).max(axis=0), 1e-9)
    rows = min(4, bed.height // len(set(positions[:, 1])))
    # A box takes two of the four rows.
    rows = rows if rows == 4 else max(1, min(rows, 2))
    for (column, channel), (across, down) in zip(placed, positions, strict=True):
        vitals = model.channel_vitals(column)
        use, ink = use_and_ink(vitals)
        name = f"{bed.glyphs.light if use == 'used' else 'o'} {channel.name}"
        room = min(_WIDEST_SPOT, bed.width // max(2, int((positions[:, 1] == down).sum())))
        x, y = (across + 1) / 2 * (bed.width - room), (down + 1) / 2 * (bed.height - rows)
        spot = bed.part(round(x), round(y), room, rows)
        if rows == 4:
            spot = spot.box(name, ink)
            spot.text(0, 0, f"{meter(vitals, bed.glyphs)} {use}", ink)
            spot.text(0, 1, f"K {figure(vitals.kurtosis if vitals else None, 1)}")
        elif rows == 2:
            spot.centre(0, name, Ink.STRONG)
            spot.centre(1, f"{meter(vitals, bed.glyphs)} {use}", ink)
        else:
            spot.centre(0, f"{name} {use}", ink)
