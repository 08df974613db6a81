"""The plot of a night: all its rows over one time axis."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bcgtui.analysis.result import Result
from bcgtui.export import night
from bcgtui.export.report import style, trends
from bcgtui.quantities import BREATHING, HEART, IRREGULAR, OUT_OF_BED, PAUSE, episode_label
from bcgtui_sdk import Floats, Quantity

_EMPTY_IN = 0.22
_OUT = "#c9d0d8"
_MOVING = style.STATE_COLOURS["movement"]
_MOST_NUMBERED_HOURS = 24


def night_figure(result: Result) -> Figure:
    kinds, summary = night.lanes(result), result.summary
    heart, breathing, moving = (_of_epochs(result, key) for key in (HEART.key, BREATHING.key, "movement_s"))
    heights_in = [
        _EMPTY_IN,
        1.15 if np.isfinite(heart).any() else _EMPTY_IN,
        0.8 if result.tables.get("hrv") else _EMPTY_IN,
        0.65 if np.isfinite(breathing).any() else _EMPTY_IN,
        0.2 * len(kinds) + 0.05,
        0.5 if np.isfinite(moving).any() and summary.time_in_bed_s else _EMPTY_IN,
        0.55 if night.hours(result) else _EMPTY_IN,
    ]
    figure, stack = trends.stacked(heights_in, result)
    bed, heart_axes, hrv, breathing_axes, episodes, movement, hours = stack
    _bed(bed, result)
    _rate(heart_axes, result, HEART, heart, style.HEART)
    _lowest(heart_axes, result)
    _hrv(hrv, result)
    _rate(breathing_axes, result, BREATHING, breathing, style.BREATH)
    _episodes(episodes, result, kinds)
    _movement(movement, result, moving)
    _hours(hours, result)
    for axes in stack[1:]:
        for start_s, end_s in night.episode_spans(result, OUT_OF_BED):
            axes.axvspan(start_s, end_s, color=style.pale(_OUT), linewidth=0, zorder=0)
    trends.draw_markers(result, stack[1:])
    return figure


def _of_epochs(result: Result, key: str) -> Floats:
    return np.array([row.get(key) for row in result.tables.get("epochs", ())], float)


def _spans(result: Result, table: str) -> Floats:
    return np.array(list(map(night.span_of, result.tables.get(table, ()))), float).reshape(-1, 2)


def _key(axes: Axes) -> None:
    # With no frame, its marks would pass for data.
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1.07), borderaxespad=0, ncols=3, fontsize=8,
                frameon=True, borderpad=0.3, handletextpad=0.4)  # fmt: skip


def _bed(axes: Axes, result: Result) -> None:
    axes.set_title("In bed", color=style.ACCENT)
    stays, away = night.stays(result), night.episode_spans(result, OUT_OF_BED)
    if not (stays or away):
        trends.draw_note(axes, night.NOT_JUDGED)
        return
    for name, spans, colour in (("in bed", stays, style.ACCENT), ("out of bed", away, _OUT)):
        bars = [(start_s, end_s - start_s) for start_s, end_s in spans]
        axes.broken_barh(bars, (0, 1), color=colour, linewidth=0.5, label=name)
    axes.broken_barh([], (0, 1), facecolor="white", edgecolor=_OUT, label="not known")
    axes.set(ylim=(0, 1), yticks=[])
    _key(axes)


def _rate(axes: Axes, result: Result, quantity: Quantity, values: Floats, colour: str) -> None:
    axes.set_title(f"{quantity.label}, {quantity.unit}", color=colour)
    if not np.isfinite(values).any():
        trends.draw_note(axes, night.NOT_JUDGED)
        return
    trends.draw_line(axes, _spans(result, "epochs").mean(axis=1), values, colour, 0.9)
    trends.widen_axis(axes, values, quantity.least_span, 4)


def _lowest(axes: Axes, result: Result) -> None:
    rate_bpm, at_s = (result.summary.values.get(f"lowest_heart_rate_{end}") for end in ("bpm", "time_s"))
    if rate_bpm is not None and at_s is not None:
        axes.plot(at_s, rate_bpm, "o", color=style.INK, markersize=5, label="lowest over 5 min")
        _key(axes)


def _hrv(axes: Axes, result: Result) -> None:
    axes.set_title("HRV: RMSSD of each 5 min, ms", color=style.HRV)
    if not (rows := result.tables.get("hrv", ())):
        trends.draw_note(axes, night.NOT_JUDGED)
        return
    times_s = _spans(result, "hrv").mean(axis=1)
    values_ms = np.array([row["rmssd_ms"] for row in rows], float)
    is_odd = np.array([bool(row["irregular"]) for row in rows])
    # Irregular rhythm gives many times the usual value, which would flatten all other windows.
    top_ms = max(10.0, 1.4 * (values_ms if is_odd.all() else values_ms[~is_odd]).max())
    highest_ms = 0.93 * top_ms
    axes.plot(times_s[~is_odd], values_ms[~is_odd], "o", color=style.HRV, markersize=3)
    if is_odd.any():
        name = "in irregular rhythm" + " (at the top if off the scale)" * bool(values_ms.max() > highest_ms)
        axes.plot(times_s[is_odd], values_ms[is_odd].clip(0, highest_ms), "x", color=style.HEART,
                  markersize=5, clip_on=False, label=name)  # fmt: skip
        _key(axes)
    axes.set_ylim(0, top_ms)
    axes.locator_params(axis="y", nbins=4, steps=[1, 2, 5, 10])


def _episodes(axes: Axes, result: Result, kinds: list[str]) -> None:
    axes.set_title("Episodes")
    for row, kind in enumerate(kinds):
        if spans := night.episode_spans(result, kind):
            colour = {PAUSE: style.BREATH, IRREGULAR: style.HEART}.get(kind, style.ACCENT)
            trends.draw_bars(axes, row, np.array(spans), colour, 10, result.summary.duration_s / 400)
        else:
            trends.draw_note(axes, night.why_no_episode(result, kind), row)
    trends.name_rows(axes, [style.label(episode_label(result.source, kind), 16) for kind in kinds])


def _movement(axes: Axes, result: Result, moving_s: Floats) -> None:
    axes.set_title("Movement, seconds in each 30 s", color=_MOVING)
    if not (np.isfinite(moving_s).any() and result.summary.time_in_bed_s):
        trends.draw_note(axes, night.NOT_JUDGED)
        return
    moved = moving_s > 0
    axes.vlines(_spans(result, "epochs").mean(axis=1)[moved], 0, moving_s[moved], _MOVING, linewidth=1.3)
    axes.set(ylim=(0, 30), yticks=[0, 30])


def _hours(axes: Axes, result: Result) -> None:
    axes.set_title("Restlessness by the hour, % of the time in bed spent moving", color=_MOVING)
    if not (hours := night.hours(result)):
        trends.draw_note(axes, night.NOT_JUDGED)
        return
    shares = np.array([row["restless_percent"] or 0 for row in result.tables["hours"]], float)
    starts_s, ends_s = _spans(result, "hours").T
    bars = axes.bar(starts_s, shares, ends_s - starts_s, align="edge", color=style.pale(_MOVING),
                    edgecolor=_MOVING, linewidth=0.6)  # fmt: skip
    if len(hours) <= _MOST_NUMBERED_HOURS:
        axes.bar_label(bars, [each.restless_percent for each in hours], padding=1, size=8)
    axes.set_ylim(0, max(2.0, 1.5 * shares.max()))
    axes.locator_params(axis="y", nbins=2, steps=[1, 2, 5, 10])
