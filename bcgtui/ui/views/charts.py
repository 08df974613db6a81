"""Views with axes: the average beat, the spectrum, the intervals and the whole run."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bcgtui.text import clock
from bcgtui.ui.grid import Grid
from bcgtui.ui.look import STATE_INKS, Ink
from bcgtui.ui.model import KEPT_S, Model
from bcgtui.ui.plot import AXIS_WIDTH, draw_curve, draw_points, span_of, with_axes
from bcgtui.ui.viewer import Viewer
from bcgtui_sdk import Floats

_BEFORE_S, _AFTER_S = 0.35, 0.55
_WAVE_REACH_S = 0.15
_LEAST_BEATS = 5
_SEGMENT_S = 10
_HIGHEST_HZ = 20
_STATE_LETTERS = {"starting": "s", "ok": "=", "movement": "M", "noisy": "n", "empty": "e", "no-signal": "x"}


def draw_average_beat(grid: Grid, model: Model, viewer: Viewer) -> None:
    lane = model.lanes[viewer.selected]
    rate_hz = lane.filtered.rate_hz
    offsets = np.arange(-round(_BEFORE_S * rate_hz), round(_AFTER_S * rate_hz) + 1)
    recent_s = [beat.time_s for beat in model.beats if beat.interval_s and beat.time_s > model.now_s - KEPT_S]
    beats = lane.filtered.at(np.rint(np.array(recent_s)[:, None] * rate_hz).astype(np.intp) + offsets)
    beats = beats[np.isfinite(beats).all(axis=1)]
    if len(beats) < _LEAST_BEATS or not beats.any():
        return _say(grid, "Too few trusted beats.")
    mean, reach = beats.mean(axis=0), max(1, round(_WAVE_REACH_S * rate_hz))
    # J is the largest wave. Which way up a sensor sees it depends on how it lies.
    j = reach + int(np.abs(mean[reach:-reach]).argmax())
    flipped = mean[j] < 0
    mean = -mean if flipped else mean
    troughs = {"I": _trough(mean, j, -reach), "K": _trough(mean, j, reach)}
    waves = {"J": j} | {name: at for name, at in troughs.items() if at is not None}
    grid.text(1, 0, f"{lane.channel.name}, {len(beats)} beats{', turned over' * bool(flipped)}", Ink.FAINT)
    plot, (bottom, top) = grid.part(1, 2, grid.width - 2, grid.height - 4), span_of(mean)
    draw_curve(plot, mean, bottom, top, Ink.HEART)
    for name, at in waves.items():
        row = round((top - mean[at]) / (top - bottom) * (plot.height - 1))
        grid.text(
            1 + round(at / (len(mean) - 1) * (plot.width - 1)),
            row + (1 if name == "J" else 3),
            name,
            Ink.MARK,
        )
    spans = (
        f"{pair} {abs(waves[pair[0]] - waves[pair[2]]) / rate_hz * 1000:.0f} ms"
        for pair in ("I-J", "J-K")
        if pair[0] in waves and pair[2] in waves
    )
    grid.centre(grid.height - 1, "   ".join(spans), Ink.FAINT)


def _trough(wave: Floats, peak: int, reach: int) -> int | None:
    """The lowest point within `reach` of the peak, or beyond if the wave still falls there."""
    side = wave[peak:] if reach > 0 else wave[peak::-1]
    at = int(side[: abs(reach) + 1].argmin())
    rises = np.flatnonzero(np.diff(side[at:]) > 0)
    return peak + int(np.sign(reach) * (at + rises[0])) if len(rises) else None


def draw_spectrum(grid: Grid, model: Model, viewer: Viewer) -> None:
    lane = model.lanes[viewer.selected]
    rate_hz, length = lane.raw.rate_hz, round(_SEGMENT_S * lane.raw.rate_hz)
    segments = sliding_window_view(lane.raw.last(3 * _SEGMENT_S), length)[:: max(1, length // 4)]
    segments = segments[np.isfinite(segments).all(axis=1)]
    if not len(segments) or not np.ptp(segments):
        return _say(grid, f"It takes {_SEGMENT_S} s of unbroken signal.")
    windowed = (segments - segments.mean(axis=1, keepdims=True)) * np.hanning(length)
    highest_hz = min(_HIGHEST_HZ, rate_hz / 2)
    power = (np.abs(np.fft.rfft(windowed)) ** 2).mean(axis=0)[: round(highest_hz * _SEGMENT_S) + 1]
    level_db = 10 * np.log10(np.maximum(power / max(power.max(), 1e-300), 1e-8))
    bottom_db = min(-20, 10 * np.floor(np.percentile(level_db, 5) / 10))
    ticks = [(hz / highest_hz, f"{hz} Hz" if hz == 0 else str(hz)) for hz in range(0, int(highest_hz) + 1, 2)]
    grid.right(0, f"{lane.channel.name}, dB ", Ink.FAINT)
    plot = with_axes(grid.part(0, 1, grid.width - 1), bottom_db, 0, ticks)
    draw_curve(plot, level_db, bottom_db, 0, Ink.BREATH)
    if model.current and (rate_bpm := model.current.heart_rate_bpm):
        x = AXIS_WIDTH + round(rate_bpm / 60 / highest_hz * (plot.width - 1))
        grid.text(x, 0, f"{grid.glyphs.beat} heart, {rate_bpm / 60:.2f} Hz", Ink.MARK)


def draw_intervals(grid: Grid, model: Model, viewer: Viewer) -> None:
    window_s = 10 * viewer.window_s
    start_s = int(model.now_s) - window_s
    beats = [beat for beat in model.beats if beat.interval_s and beat.time_s >= start_s]
    if not beats:
        return _say(grid, "No trusted intervals.")
    times_s, intervals_ms = np.array([(beat.time_s, 1000 * (beat.interval_s or 0)) for beat in beats]).T
    bottom, top = span_of(intervals_ms, 100)
    ticks = [(0.0, f"-{window_s} s"), (0.5, f"-{window_s // 2} s"), (1.0, "now")]
    plot = with_axes(grid.part(width=grid.width - 1), bottom, top, ticks)
    # Neighbours are joined. Where a beat is missing or doubtful, the line has a hole.
    at_s = np.linspace(start_s, start_s + window_s, 2 * plot.width)
    after = np.minimum(np.searchsorted(times_s, at_s), len(times_s) - 1)
    joined = (
        (after > 0)
        & (at_s <= times_s[-1])
        & (times_s[after] - times_s[after - 1] < intervals_ms[after] / 800)
    )
    draw_points(plot, (times_s - start_s) / window_s, intervals_ms, bottom, top, Ink.HRV)
    draw_curve(plot, np.where(joined, np.interp(at_s, times_s, intervals_ms), np.nan), bottom, top, Ink.HRV)
    grid.right(1, "ms", Ink.FAINT, AXIS_WIDTH - 1)


def draw_trend(grid: Grid, model: Model, viewer: Viewer) -> None:
    trend = model.trend
    if trend is None or len(trend.states) < 2:
        return _say(grid, "The run has only begun.")
    series = [
        ("heart, bpm", trend.heart_rate_bpm, 10, Ink.HEART),
        ("breathing, /min", trend.breathing_rate_bpm, 6, Ink.BREATH),
        ("RMSSD, ms", trend.rmssd_ms, 20, Ink.HRV),
    ]
    room, grid = grid.height - 3, grid.part(width=grid.width - 1)
    for (name, values, least_span, ink), lane in zip(series, grid.part(height=room).rows(3), strict=True):
        curve = np.array(values)
        lane.text(AXIS_WIDTH, 0, name if np.isfinite(curve).any() else f"{name}: none yet", ink)
        if np.isfinite(curve).any():
            bottom, top = span_of(curve, least_span)
            draw_curve(with_axes(lane.part(0, 1), bottom, top), curve, bottom, top, ink)
    foot = grid.part(AXIS_WIDTH, room)
    grid.text(0, room, "state", Ink.FAINT)
    for x in range(foot.width):
        first = x * len(trend.states) // foot.width
        states = trend.states[first : max(first + 1, (x + 1) * len(trend.states) // foot.width)]
        state = max(states, key=states.count)
        foot.text(x, 0, _STATE_LETTERS[state], STATE_INKS[state])
    foot.text(0, 1, clock(0), Ink.FAINT)
    foot.right(1, clock(len(trend.states) * trend.bin_s), Ink.FAINT)
    legend = (f"{letter} {state}" for state, letter in _STATE_LETTERS.items() if state in trend.states)
    grid.centre(room + 2, "  ".join(legend), Ink.FAINT)


def _say(grid: Grid, text: str) -> None:
    grid.centre(grid.height // 2, text, Ink.FAINT)
