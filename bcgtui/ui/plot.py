"""Draw curves in braille and bars in blocks. With numpy, this costs a tenth of a plotting library."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from rich.style import Style
from textual.strip import Strip

from bcgtui.text import BARS
from bcgtui.ui.colours import FAINT
from bcgtui.ui.lines import EMPTY, line, overlay
from bcgtui_sdk import Floats

AXIS_WIDTH = 6
# The bits of a braille cell's top 0 to 4 dots, in its left and its right column.
_LEFT_DOTS, _RIGHT_DOTS = np.array([[0, 0x01, 0x03, 0x07, 0x47], [0, 0x08, 0x18, 0x38, 0xB8]])


def braille(lows: Floats, highs: Floats, heights: Sequence[int]) -> list[str]:
    """Draw curves one below the other, each as many rows high as `heights` says.

    `lows` and `highs` have a row for each curve, and two columns for each cell. They run from 0 at the
    curve's lower edge to 1 at its upper edge. NaN leaves a hole.
    """
    last_dot = 4 * np.array(heights)[:, None] - 1
    upper, lower = edges = np.full((2, len(lows), lows.shape[1] + 2), np.nan)
    edges[..., 1:-1] = np.rint(np.clip([1 - highs, 1 - lows], 0, 1) * last_dot)
    # Each column reaches halfway to its neighbours.
    first = np.fmin(upper[:, 1:-1], np.ceil((upper[:, 1:-1] + np.fmin(lower[:, :-2], lower[:, 2:])) / 2))
    last = np.fmax(lower[:, 1:-1], np.floor((lower[:, 1:-1] + np.fmax(upper[:, :-2], upper[:, 2:])) / 2))
    dots_above = np.array([[4 * row] for height in heights for row in range(height)])
    reach = np.repeat([first, last + 1], heights, axis=1) - dots_above
    start, end = np.fmin(np.fmax(reach, 0), 4).astype(np.intp)
    bits = _LEFT_DOTS[end[:, ::2]] - _LEFT_DOTS[start[:, ::2]]
    bits += _RIGHT_DOTS[end[:, 1::2]] - _RIGHT_DOTS[start[:, 1::2]]
    codes = np.where(bits, 0x2800 + bits, ord(" ")).astype(np.uint32, order="C")
    rows: list[str] = codes.view(f"U{codes.shape[1]}")[:, 0].tolist()
    return rows


def curve(values: Floats, bottom: float, top: float, width: int, height: int) -> list[str]:
    """Draw values across the width. Many values to a dot show as their range, and few are joined."""
    if width < 1 or height < 1:
        return []
    shares, count = (values - bottom) / (top - bottom), 2 * width
    if len(shares) < count:
        lows = highs = np.interp(np.linspace(0, len(shares) - 1, count), np.arange(len(shares)), shares)
    else:
        starts = np.arange(count) * len(shares) // count
        lows, highs = np.fmin.reduceat(shares, starts), np.fmax.reduceat(shares, starts)
    return braille(lows[None], highs[None], [height])


def chart(
    values: Floats,
    limits: tuple[float, float],
    size: tuple[int, int],
    style: Style,
    ticks: Sequence[tuple[float, str]] = (),
) -> list[Strip]:
    """Draw a curve with its values on the left. `ticks` are labels below it, at 0 to 1 across."""
    (bottom, top), width, height = limits, size[0] - AXIS_WIDTH - 1, size[1] - bool(ticks)
    lines, foot = [], EMPTY
    for y, row in enumerate(curve(values, bottom, top, width, height)):
        value = top - (top - bottom) * (y / (height - 1) if height > 1 else 0.5)
        label = f"{value:.0f}" if 5 <= top - bottom < 9999 else f"{value:.2g}" if top < 10 else f"{value:.3g}"
        is_labelled = y in (0, height - 1) or (height > 4 and y == (height - 1) // 2)
        label = label if is_labelled and len(label) <= AXIS_WIDTH else ""
        lines.append(line((label.rjust(AXIS_WIDTH - 1).ljust(AXIS_WIDTH), FAINT), (row, style)))
    for across, label in ticks:
        x = AXIS_WIDTH + min(round(across * (width - 1)) - len(label) // 2, width - len(label))
        foot = overlay(foot, x, line((label, FAINT))) if x > foot.cell_length else foot
    return [*lines, foot] if ticks else lines


def bars(values: Sequence[float | None], least_span: float, width: int, height: int) -> list[str]:
    """Draw a bar for each of the last values, with the newest on the right."""
    shown = np.array(values[-width:] if width > 0 else (), float)
    bottom, top = limits_of(shown, least_span)
    eighths = np.nan_to_num(1 + np.rint((shown - bottom) / (top - bottom) * (8 * height - 1)))
    levels = np.clip(eighths - 8 * np.arange(height)[::-1, None], 0, 8).astype(int)
    return ["".join((" " + BARS)[level] for level in row).rjust(width) for row in levels.tolist()]


def limits_of(values: Floats, least_span: float = 0.0) -> tuple[float, float]:
    """Find limits that hold all the values, and are at least `least_span` apart."""
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
    half = max(high - low, least_span, 1e-12 * abs(high), 1e-300) / 2
    return (low + high) / 2 - half, (low + high) / 2 + half


def split(total: int, count: int) -> list[int]:
    """Share rows or columns as evenly as possible. The first shares are the larger ones."""
    return [total // count + (at < total % count) for at in range(count)]
