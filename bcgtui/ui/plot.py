"""Curves in braille, made with numpy: a tenth of the cost of a plotting library."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bcgtui.ui.grid import SPACE, Grid
from bcgtui.ui.look import Ink
from bcgtui_sdk import Floats

_BRAILLE = 0x2800
_DOT_BITS = np.array([[1, 8], [2, 16], [4, 32], [64, 128]], np.uint32)
# By which of a cell's four dot rows are lit, the top one being bit 0.
_ASCII_CELLS = np.array([ord(char) for char in " '-'-:-|_:::.:||"], np.uint32)
_NOTHING = np.array([np.nan])
AXIS_WIDTH = 6


def columns(values: Floats, count: int) -> tuple[Floats, Floats]:
    """The lowest and highest value in each of `count` equal stretches. Few values are joined by lines."""
    if len(values) < 2:
        level = np.full(count, values[0] if len(values) else np.nan)
        return level, level
    if len(values) < count:
        level = np.interp(np.linspace(0, len(values) - 1, count), np.arange(len(values)), values)
        return level, level
    starts = np.arange(count) * len(values) // count
    return np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)


def draw_columns(grid: Grid, lows: Floats, highs: Floats, bottom: float, top: float, ink: Ink) -> None:
    """A joined curve from two dot columns a cell. NaN leaves a hole, and is never bridged."""
    if not grid.height or not grid.width:
        return
    upper, lower = _dot_rows(grid, highs, bottom, top), _dot_rows(grid, lows, bottom, top)
    # Each column reaches halfway to its neighbours.
    uppers, lowers = np.concatenate([_NOTHING, upper, _NOTHING]), np.concatenate([_NOTHING, lower, _NOTHING])
    reach_up = np.fmin(upper, np.ceil((upper + np.fmin(lowers[:-2], lowers[2:])) / 2))
    reach_down = np.fmax(lower, np.floor((lower + np.fmax(uppers[:-2], uppers[2:])) / 2))
    rows = np.arange(4 * grid.height)[:, None]
    _paint(grid, (rows >= reach_up) & (rows <= reach_down), ink)


def draw_curve(grid: Grid, values: Floats, bottom: float, top: float, ink: Ink) -> None:
    if grid.width:
        draw_columns(grid, *columns(values, 2 * grid.width), bottom, top, ink)


def draw_points(grid: Grid, across: Floats, values: Floats, bottom: float, top: float, ink: Ink) -> None:
    """Single dots. `across` runs from 0 to 1."""
    keep = (across >= 0) & (across <= 1) & np.isfinite(values)
    if grid.height and grid.width:
        dots = np.zeros((4 * grid.height, 2 * grid.width), bool)
        rows = _dot_rows(grid, values[keep], bottom, top).astype(int)
        dots[rows, np.rint(across[keep] * (2 * grid.width - 1)).astype(int)] = True
        _paint(grid, dots, ink)


def draw_bars(grid: Grid, values: Sequence[float | None], least_span: float, ink: Ink) -> None:
    """A sparkline of any height, with its newest value on the right."""
    shown = np.array(values[-grid.width :] if grid.width else (), float)
    if not np.isfinite(shown).any():
        return
    bottom, top = span_of(shown, least_span)
    eighths = np.nan_to_num(1 + np.rint((shown - bottom) / (top - bottom) * (8 * grid.height - 1)))
    levels = np.clip(eighths - 8 * np.arange(grid.height)[::-1, None], 0, 8).astype(int)
    codes = np.array([SPACE, *map(ord, grid.glyphs.bars)], np.uint32)[levels]
    grid.part(grid.width - len(shown)).paint(codes, ink)


def span_of(values: Floats, least_span: float = 0.0) -> tuple[float, float]:
    """Limits that hold all the values, and keep a steady one from looking wild."""
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
    half = max(high - low, least_span, 1e-12 * abs(high), 1e-300) / 2
    return (low + high) / 2 - half, (low + high) / 2 + half


def with_axes(grid: Grid, bottom: float, top: float, ticks: Sequence[tuple[float, str]] = ()) -> Grid:
    """Label the left edge, and the foot if there are `ticks` (0 to 1 across). Return the room left."""
    height = grid.height - bool(ticks)
    for row in sorted({0, height - 1, *([(height - 1) // 2] if height > 4 else [])}):
        value = top - (top - bottom) * (row / (height - 1) if height > 1 else 0.5)
        label = f"{value:.0f}" if 5 <= top - bottom < 9999 else f"{value:.2g}" if top < 10 else f"{value:.3g}"
        grid.right(row, label, Ink.FAINT, AXIS_WIDTH - 1)
    inner, free_from = grid.part(AXIS_WIDTH, 0, None, height), 0
    for across, label in ticks:
        x = min(AXIS_WIDTH + round(across * (inner.width - 1)) - len(label) // 2, grid.width - len(label))
        if x >= free_from:
            free_from = grid.text(x, height, label, Ink.FAINT) + 1
    return inner


def _dot_rows(grid: Grid, values: Floats, bottom: float, top: float) -> Floats:
    return np.asarray(
        np.rint(np.minimum(np.maximum((top - values) / (top - bottom), 0), 1) * (4 * grid.height - 1))
    )


def _paint(grid: Grid, dots: NDArray[np.bool_], ink: Ink) -> None:
    cells = dots.reshape(grid.height, 4, grid.width, 2)
    if grid.glyphs.is_ascii:
        grid.paint(_ASCII_CELLS[(cells.any(axis=3) * np.array([1, 2, 4, 8])[:, None]).sum(axis=1)], ink)
    else:
        bits = np.einsum("yrxc,rc->yx", cells, _DOT_BITS)
        grid.paint(np.where(bits, bits + _BRAILLE, SPACE).astype(np.uint32), ink)
