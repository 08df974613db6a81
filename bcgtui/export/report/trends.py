"""The plots along the time line. Missing data is a hole, never a line across it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from numpy.typing import NDArray

from bcgtui.analysis.edits import excluded_spans
from bcgtui.analysis.result import Result
from bcgtui.export.night import episode_spans
from bcgtui.export.report import style
from bcgtui.export.report.facts import series
from bcgtui.export.times import ticks
from bcgtui.quantities import episode_label, plotted
from bcgtui_sdk import Floats

if TYPE_CHECKING:
    from bcgtui.scoring import Comparison

SMOOTHED_FROM_S = 3600
_SMOOTHING_S = 301
_COLUMNS = 1200
_SPANS = 1.5  # A plot here is much taller than one on the screen.
_MOST_NUMBERED_MARKERS = 30
_LEFT, _RIGHT = 0.115, 0.965


def vitals_figure(result: Result, comparison: Comparison | None = None) -> Figure:
    times_s, quantities = np.arange(1.0, len(result.vitals) + 1), plotted(result.source)
    values = [series(result, each.key) for each in quantities]
    lanes = _lanes(result)
    heights_in = [(1.1 if at else 2.0) if np.isfinite(each).any() else 0.35 for at, each in enumerate(values)]
    figure, (*plots, states) = stacked([*heights_in, 0.2 * len(lanes) + 0.1], result)
    for axes, each, quantity, colour in zip(
        plots, values, quantities, style.quantity_colours(), strict=False
    ):
        axes.set_title(
            style.label(", ".join(filter(None, (quantity.label, quantity.unit))), 60), color=colour
        )
        if not np.isfinite(each).any():
            draw_note(axes, "No trusted value")
            continue
        if len(times_s) >= SMOOTHED_FROM_S:
            draw_line(axes, times_s, each, style.pale(colour), 0.6)
            draw_line(axes, times_s, _running_median(each), colour, 1.4)
        else:
            draw_line(axes, times_s, each, colour, 1.3)
        if comparison and axes is plots[0]:
            _reference(axes, times_s, comparison)
        widen_axis(axes, each, _SPANS * quantity.least_span, 7 if axes is plots[0] else 5)
    states.set_title("States, gaps and episodes")
    for row, (name, spans_s) in enumerate(lanes.items()):
        # A twitch or a short gap must still show in a whole night.
        least_s = 0.0 if name == "ok" else result.summary.duration_s / _COLUMNS * 1.5
        draw_bars(states, row, spans_s, style.STATE_COLOURS.get(name, style.HEART), 9, least_s)
    name_rows(states, list(lanes))
    draw_markers(result, [*plots, states])
    return figure


def channels_figure(result: Result) -> Figure:
    names, end_s = result.source.analysed, len(result.vitals)
    figure, (axes,) = stacked([0.36 * len(names) + 0.08], result)
    colours = LinearSegmentedColormap.from_list("quality", ["#f6e8c3", "#8cc5bf", "#14507f"])
    for row in range(len(names)):
        seconds = [each.channels[row] for each in result.vitals]
        quality = _binned(np.array([each.quality for each in seconds], float))
        extent = (0, end_s, row + 0.18, row - 0.38)
        image = axes.imshow(
            quality[None], colours, vmin=0, vmax=1, extent=extent, aspect="auto", interpolation="nearest"
        )
        draw_bars(
            axes, row + 0.3, _spans(np.array([each.used for each in seconds])), style.STATE_COLOURS["ok"], 2.5
        )
    axes.grid(False)  # a line across the band would pass for a hole
    name_rows(axes, [style.label(name) for name in names])
    height_in = figure.get_figheight()
    key = figure.add_axes((_RIGHT - 0.12, 1 - 0.2 / height_in, 0.105, 0.08 / height_in))
    figure.colorbar(image, key, orientation="horizontal").outline.set_visible(False)
    key.set_xticks([])
    for x, text, side in ((-0.05, "quality  0", "right"), (1.05, "1", "left")):
        key.text(x, 0.4, text, ha=side, va="center", color=style.MUTED, transform=key.transAxes)
    return figure


def stacked(heights_in: Sequence[float], result: Result) -> tuple[Figure, list[Axes]]:
    """Plots above each other. Margins are fixed, so that the time axes of all figures line up."""
    title_in, bottom_in = 0.38, 0.48
    total_in = sum(heights_in) + title_in * len(heights_in) + bottom_in
    figure, top_in, stack = Figure((style.WIDE_IN, total_in)), total_in, []
    ticks_s, labels = ticks(result, 10)
    for height_in in heights_in:
        top_in -= title_in + height_in
        stack.append(figure.add_axes((_LEFT, top_in / total_in, _RIGHT - _LEFT, height_in / total_in)))
        stack[-1].set_xticks(ticks_s, labels)
        stack[-1].set_xlim(0, result.summary.duration_s)
        stack[-1].tick_params(labelbottom=len(stack) == len(heights_in))
    stack[-1].set_xlabel("Time of day" if result.source.start_time else "Time from the start")
    return figure, stack


def draw_note(axes: Axes, text: str, y: float | None = None) -> None:
    """Write in the middle of an empty plot, or of its row `y`."""
    if y is None:
        axes.set_yticks([])
    axes.text(0.5, 0.5 if y is None else y, text, ha="center", va="center", color=style.MUTED,
              transform=axes.transAxes if y is None else axes.get_yaxis_transform(),
              bbox={"facecolor": "white", "linewidth": 0, "pad": 1})  # fmt: skip


def widen_axis(axes: Axes, values: Floats, least_span: float, most_steps: int) -> None:
    """Keep a steady value from looking wild. The axis goes below 0 only if the values do."""
    low, high = axes.get_ylim()
    spare = max(0.0, least_span - (high - low)) / 2
    axes.set_ylim(low - spare if np.nanmin(values) < 0 else max(0.0, low - spare), high + spare)
    axes.locator_params(axis="y", nbins=most_steps, steps=[1, 2, 5, 10])


def draw_line(axes: Axes, times_s: Floats, values: Floats, colour: str, width: float) -> None:
    axes.plot(times_s, values, color=colour, linewidth=width)
    known = np.pad(np.isfinite(values), 1)
    # A value with a hole on either side makes no line.
    if (alone := known[1:-1] & ~known[:-2] & ~known[2:]).any():
        axes.plot(times_s[alone], values[alone], ".", color=colour, markersize=2 * width)


def _running_median(values: Floats) -> Floats:
    medians, reach = np.full(len(values), np.nan), _SMOOTHING_S // 2
    for first in range(0, len(values), 10):
        near = values[max(0, first + 5 - reach) : first + 5 + reach]
        if len(near := near[np.isfinite(near)]):
            medians[first : first + 10] = np.median(near)
    return np.where(np.isfinite(values), medians, np.nan)


def _reference(axes: Axes, times_s: Floats, comparison: Comparison) -> None:
    pairs = comparison.scores.pairs
    rates_bpm = np.full(len(times_s), np.nan)
    rates_bpm[np.array(pairs.times_s, int) - 1] = pairs.reference_bpm
    if len(times_s) >= SMOOTHED_FROM_S:
        rates_bpm = _running_median(rates_bpm)
    axes.plot(times_s, rates_bpm, color=style.INK, linewidth=0.6, label="reference, where compared")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)


def _lanes(result: Result) -> dict[str, Floats]:
    states = np.array([each.state for each in result.vitals])
    lanes = {state: _spans(states == state) for state in style.STATE_COLOURS if state in states}
    if result.gaps:
        lanes["gap"] = np.array([(gap.time_s, gap.time_s + gap.duration_s) for gap in result.gaps])
    if spans := excluded_spans(result.edits):
        lanes["excluded"] = np.minimum(spans, result.summary.duration_s)
    for kind in dict.fromkeys(each.kind for each in result.episodes):
        lanes[style.label(episode_label(result.source, kind), 16)] = np.array(episode_spans(result, kind))
    return lanes


def _spans(flags: NDArray[np.bool_]) -> Floats:
    """The start and end of each run of flagged seconds."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).astype(float)


def draw_bars(axes: Axes, y: float, spans_s: Floats, colour: str, width: float, least_s: float = 0.0) -> None:
    """As one broken line, which keeps thousands of them small."""
    starts_s, ends_s = spans_s.T
    x = np.column_stack([starts_s, np.maximum(ends_s, starts_s + least_s), np.full(len(spans_s), np.nan)])
    axes.plot(x.ravel(), np.full(x.size, y), color=colour, linewidth=width, scalex=False, snap=False)


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")


def _binned(values: Floats) -> Floats:
    """Means of equal stretches. One that is mostly unknown stays so."""
    edges = np.linspace(0, len(values), min(_COLUMNS, len(values)) + 1).astype(int)
    counts = np.add.reduceat(np.isfinite(values), edges[:-1], dtype=int)
    sums = np.add.reduceat(np.nan_to_num(values), edges[:-1])
    return np.where(2 * counts >= np.diff(edges), sums / np.maximum(counts, 1), np.nan)


def draw_markers(result: Result, stack: Sequence[Axes]) -> None:
    times_s = [marker.time_s for marker in result.markers]
    if len(times_s) > _MOST_NUMBERED_MARKERS:
        top = stack[0]
        top.plot(times_s, np.full(len(times_s), 0.98), "|", color=style.ACCENT, scalex=False, scaley=False,
                 transform=top.get_xaxis_transform(), rasterized=True)  # fmt: skip
        return
    badge = {"boxstyle": "round,pad=0.2", "facecolor": style.ACCENT, "linewidth": 0}
    for number, time_s in enumerate(times_s, 1):
        if 0 <= time_s <= result.summary.duration_s:
            for axes in stack:
                axes.axvline(time_s, color=style.ACCENT, linewidth=0.7, linestyle=(0, (2, 3)))
            stack[0].text(time_s, 0.98, str(number), color="white", size=7.5, ha="center", va="top",
                          bbox=badge, transform=stack[0].get_xaxis_transform())  # fmt: skip
