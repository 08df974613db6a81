"""Signals over time. Traces sweep as on a bedside monitor, so a frame changes only a few columns."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import takewhile

import numpy as np

from bcgtui.text import figure
from bcgtui.ui.grid import SPACE, Grid
from bcgtui.ui.look import Ink
from bcgtui.ui.model import Model, Ring
from bcgtui.ui.plot import draw_columns, draw_curve, draw_points, span_of
from bcgtui.ui.viewer import Viewer
from bcgtui_sdk import Floats

_WIPED_DOTS = 5
_METER_CELLS = 5
_ADVICE = {"flat": "flat: check the cable", "clipping": "clipping: lower the gain", "missing": "no samples"}


class _Sweep:
    """Which dot column shows which stretch of time."""

    def __init__(self, width: int, window_s: float, now_s: float) -> None:
        self.count = 2 * width
        self._dot_s = window_s / max(1, self.count)
        self._head = int(now_s / self._dot_s)
        self.start_s = (self._head - self.count + _WIPED_DOTS) * self._dot_s

    def columns(self, ring: Ring) -> tuple[Floats, Floats]:
        edges = np.arange(self._head - self.count, self._head + 1) * self._dot_s * ring.rate_hz
        first = int(np.floor(edges[0]))
        values = ring.at(np.arange(first, int(edges[-1]) + 2))
        if self._dot_s * ring.rate_hz < 1:
            lows = highs = np.interp(edges[:-1] - first, np.arange(len(values)), values)
        else:
            starts = np.ceil(edges).astype(np.intp) - first
            lows, highs = np.fmin.reduceat(values, starts)[:-1], np.fmax.reduceat(values, starts)[:-1]
        lows[:_WIPED_DOTS] = highs[:_WIPED_DOTS] = np.nan
        return np.roll(lows, self._head), np.roll(highs, self._head)

    def cells(self, start_s: float, end_s: float | None = None) -> list[int]:
        """The cells that show a moment or a span, if it is still on the screen."""
        first = int(max(start_s, self.start_s) / self._dot_s)
        last = min(int((start_s if end_s is None else end_s) / self._dot_s), self._head - 1)
        is_gone = (start_s if end_s is None else end_s) < self.start_s
        return [] if is_gone else [dot % self.count // 2 for dot in range(first, last + 1)]


def draw_filtered(grid: Grid, model: Model, viewer: Viewer) -> None:
    # One channel alone leaves room to show what the filter started from.
    if len(model.lanes) == 1 and grid.height >= 12:
        raw_height = grid.height // 3
        _draw_lanes(grid.part(height=grid.height - raw_height), model, viewer, "filtered")
        below = grid.part(0, grid.height - raw_height)
        below.text(1, 1, "raw", Ink.FAINT)
        lane = below.part(_label_width(grid, 2))
        _draw_trace(
            lane, _Sweep(lane.width, viewer.window_s, model.now_s), model, viewer, "raw", 0, Ink.BREATH
        )
    else:
        _draw_lanes(grid, model, viewer, "filtered")


def draw_raw(grid: Grid, model: Model, viewer: Viewer) -> None:
    _draw_lanes(grid, model, viewer, "raw")


def draw_stages(grid: Grid, model: Model, viewer: Viewer) -> None:
    if not model.stages:
        grid.centre(grid.height // 2, f"No inner signals from {model.status.detector} yet.", Ink.FAINT)
    stages = list(model.stages.items())[-max(1, grid.height) :]
    for at, (name, (values, threshold)) in enumerate(stages):
        top = at * grid.height // len(stages)
        lane = grid.part(0, top, None, (at + 1) * grid.height // len(stages) - top)
        label, plot = lane.part(1, 0, 14), lane.part(16)
        curve, level = values.last(viewer.window_s), threshold.last(viewer.window_s)
        bottom, ceiling = span_of(np.concatenate([curve, level]))
        label.text(0, 0, name, Ink.STRONG)
        if np.isfinite(level).any():
            label.text(0, 1, ". . threshold", Ink.MARK)
            across = np.linspace(0, 1, max(2, plot.width // 2))
            draw_points(
                plot, across, level[(across * (len(level) - 1)).astype(int)], bottom, ceiling, Ink.MARK
            )
        draw_curve(plot, curve, bottom, ceiling, (Ink.HEART, Ink.BREATH)[at % 2])


def _draw_lanes(grid: Grid, model: Model, viewer: Viewer, signal: str) -> None:
    marks, grid = grid.part(height=1), grid.part(0, 1)
    shown = min(len(model.lanes), grid.height)
    if not shown:
        return
    first = min(max(0, viewer.selected - shown // 2), len(model.lanes) - shown)
    label_width = _label_width(grid, grid.height // shown)
    sweep = _Sweep(grid.width - label_width, viewer.window_s, model.now_s)
    _draw_marks(marks.part(label_width), sweep, model)
    if shown < len(model.lanes):
        marks.text(1, 0, f"{first + 1}-{first + shown} of {len(model.lanes)}", Ink.FAINT)
    for at in range(shown):
        top, column = at * grid.height // shown, first + at
        lane = grid.part(0, top, None, (at + 1) * grid.height // shown - top)
        vitals = model.channel_vitals(column)
        is_chosen = column == viewer.selected and len(model.lanes) > 1
        _draw_label(lane.part(width=label_width - 1), model, column, is_chosen, grid.height // shown)
        trace = lane.part(label_width)
        ink = (Ink.HEART, Ink.BREATH)[column % 2] if vitals is None or vitals.used else Ink.FAINT
        _draw_trace(trace, sweep, model, viewer, signal, column, ink)
        if vitals and vitals.reason in _ADVICE:
            trace.centre((trace.height - 1) // 2, f" {_ADVICE[vitals.reason]} ", Ink.WARNING)
    _shade_movement(grid.part(label_width), sweep, model)


def _label_width(grid: Grid, lane_height: int) -> int:
    return 17 if lane_height > 1 else 31 if grid.width >= 76 else 25


def _draw_label(grid: Grid, model: Model, column: int, is_chosen: bool, lane_height: int) -> None:
    vitals, glyphs = model.channel_vitals(column), grid.glyphs
    quality = vitals.quality if vitals else None
    filled = round((quality or 0) * _METER_CELLS)
    meter = glyphs.meter[0] * filled + glyphs.meter[1] * (_METER_CELLS - filled)
    use = "" if vitals is None else "used" if vitals.used else vitals.reason
    ink = Ink.HEART if use == "used" else Ink.FAINT if use in ("spare", "left out") else Ink.WARNING
    kurtosis = vitals.kurtosis if vitals else None
    grid.text(0, 0, glyphs.pointer if is_chosen else "", Ink.STRONG)
    is_short = lane_height == 1 and grid.width < 30
    grid.part(width=8 if is_short else 10).text(1, 0, model.lanes[column].channel.name, Ink.STRONG)
    end = grid.text(9 if is_short else 11, 0, f"K {figure(kurtosis, int((kurtosis or 0) < 9.95)):>3}")
    if lane_height == 1:
        grid.text(end + 1, 0, use if is_short else f"{meter} {use}", ink)
    elif lane_height == 2:
        grid.text(1, 1, f"{meter} {use}", ink)
    else:
        grid.text(
            grid.text(1, 1, meter, ink) + 5,
            1,
            f"Q {'-' if quality is None else f'{min(99, 100 * quality):.0f}%':>3}",
        )
        grid.text(1, 2, use, ink)


def _draw_trace(
    grid: Grid, sweep: _Sweep, model: Model, viewer: Viewer, signal: str, column: int, ink: Ink
) -> None:
    ring: Ring = getattr(model.lanes[column], signal)
    if grid.width and ring.end_s:
        bottom, top = viewer.steady_scale(
            (signal, column), *_usual_span(ring, viewer.window_s, signal == "raw")
        )
        # Half a dot down, so that a quiet line lies on one row of dots and not across two.
        lift = (top - bottom) / (8 * max(1, grid.height) - 2)
        draw_columns(grid, *sweep.columns(ring), bottom + lift, top + lift, ink)


def _usual_span(ring: Ring, window_s: int, has_baseline: bool) -> tuple[float, float]:
    """For a filtered trace a movement goes off the scale, rather than flattening the beats beside it."""
    if has_baseline:
        return span_of(ring.last(max(window_s, 6)))
    stretches = ring.last(12)
    stretches = stretches[len(stretches) % 8 :].reshape(8, -1)
    peaks = np.fmax.reduce(np.abs(stretches), axis=1)
    peaks = np.sort(peaks[np.isfinite(peaks)])
    peak = float(peaks[len(peaks) // 2]) if len(peaks) else 0.0
    return span_of(np.array([-peak, peak]), 1e-9 * abs(np.nan_to_num(peak)))


def _draw_marks(grid: Grid, sweep: _Sweep, model: Model) -> None:
    def mark(cells: Iterable[int], glyph: str, ink: Ink) -> None:
        for cell in cells:
            grid.text(cell, 0, glyph, ink)

    for vitals in takewhile(lambda each: each.time_s > sweep.start_s, reversed(model.vitals)):
        if vitals.state == "no-signal":
            mark(sweep.cells(vitals.time_s - 1, vitals.time_s), grid.glyphs.lost, Ink.FAINT)
    for beat in takewhile(lambda each: each.time_s > sweep.start_s, reversed(model.beats)):
        trusted = beat.interval_s is not None
        mark(
            sweep.cells(beat.time_s),
            grid.glyphs.beat if trusted else grid.glyphs.doubtful,
            Ink.MARK if trusted else Ink.FAINT,
        )
    for time_s in model.markers_s:
        mark(sweep.cells(time_s), grid.glyphs.marker, Ink.HRV_STRONG)


def _shade_movement(grid: Grid, sweep: _Sweep, model: Model) -> None:
    shaded = np.zeros(grid.width, bool)
    for vitals in takewhile(lambda each: each.time_s > sweep.start_s, reversed(model.vitals)):
        if vitals.state == "movement":
            shaded[sweep.cells(vitals.time_s - 1, vitals.time_s)] = True
    if shaded.any():
        grid.paint(
            np.where(shaded & (grid.codes == SPACE), ord(grid.glyphs.shade), SPACE).astype(np.uint32),
            Ink.FAINT,
        )
