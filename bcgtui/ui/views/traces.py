"""Signals over time. Traces sweep as on a bedside monitor, so a frame changes only a few columns."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from itertools import takewhile

import numpy as np

from bcgtui.ui.grid import SPACE, Grid
from bcgtui.ui.look import Ink
from bcgtui.ui.model import Lane, Model, Ring
from bcgtui.ui.plot import draw_columns, draw_curve, draw_points, span_of
from bcgtui.ui.viewer import Viewer
from bcgtui.ui.views.labels import Labels
from bcgtui_sdk import Floats
from bcgtui_sdk.events import State

_WIPED_DOTS = 5
_ADVICE = {
    "flat": "flat: check the cable",
    "clipping": "clipping: lower the gain",
    "missing": "no samples",
    "too slow": "too slow: beats need 20 Hz or more",
}


class _Sweep:
    """Which dot column shows which stretch of time."""

    def __init__(self, width: int, window_s: float, model: Model) -> None:
        self.count = 2 * width
        self._dot_s = window_s / max(1, self.count)
        self._head = int(model.now_s / self._dot_s)
        self.start_s = (self._head - self.count + _WIPED_DOTS) * self._dot_s
        self.moving = np.zeros(width, bool)
        """For each cell."""
        self.moving[self.cells_in("movement", model)] = True
        # The second that is not judged yet most likely goes on like the last.
        if model.current and model.current.state == "movement":
            self.moving[self.cells(model.current.time_s, model.now_s)] = True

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
        if not self.count:
            return []
        first = int(max(start_s, self.start_s) / self._dot_s)
        last = min(int((start_s if end_s is None else end_s) / self._dot_s), self._head - 1)
        is_gone = (start_s if end_s is None else end_s) < self.start_s
        return [] if is_gone else [dot % self.count // 2 for dot in range(first, last + 1)]

    def cells_in(self, state: State, model: Model) -> list[int]:
        shown = takewhile(lambda each: each.time_s > self.start_s, reversed(model.vitals))
        return [
            cell for each in shown if each.state == state for cell in self.cells(each.time_s - 1, each.time_s)
        ]


def draw_filtered(grid: Grid, model: Model, viewer: Viewer) -> None:
    # One channel alone leaves room to show what the filter started from.
    if len(model.lanes) == 1 and grid.height >= 12:
        raw_height = grid.height // 3
        _draw_lanes(grid.part(height=grid.height - raw_height), model, viewer, "filtered")
        below, labels = grid.part(0, grid.height - raw_height), Labels(model, grid.width, raw_height)
        lane = below.part(labels.width)
        sweep = _Sweep(lane.width, viewer.window_s, model)
        span = _draw_trace(lane, sweep, model, viewer, "raw", 0, Ink.BREATH)
        below.text(1, below.height // 2 - 1, "raw", Ink.STRONG)
        labels.draw_span(below.part(0, below.height // 2), 0, span)
    else:
        _draw_lanes(grid, model, viewer, "filtered")


def draw_raw(grid: Grid, model: Model, viewer: Viewer) -> None:
    _draw_lanes(grid, model, viewer, "raw")


def draw_stages(grid: Grid, model: Model, viewer: Viewer) -> None:
    if not model.stages:
        grid.centre(grid.height // 2, f"No inner signals from {model.status.detector} yet.", Ink.FAINT)
    stages = list(model.stages.items())[-max(1, grid.height) :]
    for at, ((name, (values, threshold)), lane) in enumerate(
        zip(stages, grid.rows(len(stages)), strict=True)
    ):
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
    labels = Labels(model, grid.width, grid.height // shown)
    # A few lanes taller than the rest would look like stronger channels.
    if (spare := grid.height % shown) <= 2 and 2 * spare < shown:
        grid = grid.part(height=grid.height - spare)
    sweep = _Sweep(max(0, grid.width - labels.width), viewer.window_s, model)
    _draw_marks(marks.part(labels.width), sweep, model)
    if shown < len(model.lanes):
        marks.text(1, 0, f"{first + 1}-{first + shown} of {len(model.lanes)}", Ink.FAINT)
    # Scaled to fill its lane, the noise of an empty seat would look as lively as a body.
    is_empty = model.current is not None and model.current.state == "empty"
    for column, lane in enumerate(grid.rows(shown), first):
        vitals, trace = model.channel_vitals(column), lane.part(labels.width)
        is_lit = (vitals is None or vitals.used) and not is_empty
        ink = (Ink.HEART, Ink.BREATH)[column % 2] if is_lit else Ink.FAINT
        span = _draw_trace(trace, sweep, model, viewer, signal, column, ink)
        labels.draw(lane, column, column == viewer.selected and len(model.lanes) > 1, span)
        if vitals and vitals.reason in _ADVICE and model.status.link != "lost":
            trace.centre((trace.height - 1) // 2, f" {_ADVICE[vitals.reason]} ", Ink.WARNING)
    if sweep.moving.any():
        lanes = grid.part(labels.width)
        lanes.inks[:, sweep.moving] = Ink.WARNING
        is_shaded = sweep.moving & (lanes.codes == SPACE)
        lanes.paint(np.where(is_shaded, ord(grid.glyphs.shade), SPACE).astype(np.uint32), Ink.FAINT)


def _draw_trace(
    grid: Grid, sweep: _Sweep, model: Model, viewer: Viewer, signal: str, column: int, ink: Ink
) -> float:
    """Return how much of the channel's unit the height stands for."""
    lane = model.lanes[column]
    ring: Ring = getattr(lane, signal)
    if not (grid.width and ring.end_s):
        return 0.0
    measure = partial(_raw_span, ring, viewer.window_s) if signal == "raw" else partial(_beat_span, lane)
    vitals = model.channel_vitals(column)
    # On a channel that has gone flat, a new scale would blow up the filter's dying ring into waves.
    held = (
        viewer.scales.get((signal, column))
        if vitals and vitals.reason == "flat" and signal != "raw"
        else None
    )
    bottom, top, _ = held or viewer.steady_scale((signal, column), ring.end_s, measure)
    # Half a dot down, so that a quiet line lies on one row of dots and not across two.
    lift = (top - bottom) / (8 * max(1, grid.height) - 2)
    lows, highs = sweep.columns(ring)
    if signal == "filtered" and sweep.moving.any():
        # Cut off at the lane's edges, a movement would look like a maze.
        moving = np.repeat(sweep.moving, 2)
        peak = np.fmax.reduce(np.fmax(-lows, highs)[moving], initial=top)
        shrink = np.where(moving, top / peak, 1)
        lows, highs = lows * shrink, highs * shrink
    draw_columns(grid, lows, highs, bottom + lift, top + lift, ink)
    return top - bottom


def _raw_span(ring: Ring, window_s: int) -> tuple[float, float]:
    """Over less than a breath, the scale would follow each one."""
    return span_of(ring.last(max(window_s, 6)))


def _beat_span(lane: Lane) -> tuple[float, float]:
    """It fits the beats, which a movement beside them must not flatten."""
    stretches = lane.filtered.last(12)
    stretches = stretches[len(stretches) % 8 :].reshape(8, -1)
    peaks = np.fmax.reduce(np.abs(stretches), axis=1)
    peaks = peaks[np.isfinite(peaks)]
    # The last 3 s hold a beat, so once they are calm, a long movement no longer counts.
    peak = min(np.sort(peaks)[len(peaks) // 2], 1.5 * peaks[-2:].max()) if len(peaks) else 0.0
    # What a filter leaves of a flat line is rounding, and must not be drawn as a signal.
    level = np.fmax.reduce(np.abs(lane.raw.last(1)), initial=0)
    return span_of(np.array([-peak, peak]), 1e-9 * level)


def _draw_marks(grid: Grid, sweep: _Sweep, model: Model) -> None:
    def mark(cells: Iterable[int], glyph: str, ink: Ink) -> None:
        for cell in cells:
            grid.text(cell, 0, glyph, ink)

    mark(sweep.cells_in("no-signal", model), grid.glyphs.lost, Ink.FAINT)
    for beat in takewhile(lambda each: each.time_s > sweep.start_s, reversed(model.beats)):
        trusted = beat.interval_s is not None
        mark(
            sweep.cells(beat.time_s),
            grid.glyphs.beat if trusted else grid.glyphs.doubtful,
            Ink.MARK if trusted else Ink.FAINT,
        )
    for time_s in model.markers_s:
        mark(sweep.cells(time_s), grid.glyphs.marker, Ink.HRV_STRONG)
