"""Fills the report's template."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import partial
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import jinja2
import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure

from bcgtui.analysis.result import Result
from bcgtui.export import night
from bcgtui.export.report import facts, shapes, style, trends
from bcgtui.export.report.average import LEAST_BEATS, average_beat
from bcgtui.export.report.night_plot import night_figure
from bcgtui.export.times import clock_times, moment
from bcgtui.quantities import Mean, hrv_left_out, measure_rows, other_rows
from bcgtui.text import clock, figure, printable
from bcgtui_sdk import Item

if TYPE_CHECKING:
    from bcgtui.scoring import Comparison

_MOST_ROWS = 500
_NIGHT_FROM_S = 3 * 3600


def page(
    result: Result,
    items: Iterable[Item],
    comparison: Comparison | None,
    unscored: str,
    excluded: str,
    is_night: bool,
) -> str:
    average, pairs_ms = average_beat(result, items), shapes.interval_pairs_ms(result)
    is_night = is_night or result.summary.duration_s >= _NIGHT_FROM_S
    when = partial(moment, result)
    with style.house_style():
        drawn: dict[str, Figure] = {}
        if result.vitals and is_night:
            drawn["night"] = night_figure(result)
        if result.vitals:
            drawn["vitals"] = trends.vitals_figure(result, comparison)
        if result.vitals and result.source.analysed:
            drawn["channels"] = trends.channels_figure(result)
        if average:
            drawn["average"] = shapes.average_figure(average)
        if len(pairs_ms):
            drawn["poincare"] = shapes.poincare_figure(pairs_ms)
        if comparison and comparison.scores.pairs.times_s:
            drawn["agreement"] = shapes.bland_altman_figure(comparison.scores)
        # matplotlib has escaped the text in these.
        plots = {name: Markup(style.as_svg(each)) for name, each in drawn.items()}
    start_time = result.source.start_time
    return template("page.html").render(
        result=result,
        source=result.source,
        summary=result.summary,
        started=start_time and datetime.fromisoformat(start_time).isoformat(" ", "seconds"),
        plots=plots,
        no_rate=facts.why_no_rate(result),
        mean=lambda name: Mean.of(result.summary, name),
        hrv_left_out=hrv_left_out(result.summary),
        spread=lambda name: _spread(result, name),
        is_smoothed=len(result.vitals) >= trends.SMOOTHED_FROM_S,
        states=[
            (state, style.STATE_COLOURS[state], meaning, result.summary.state_s[state])
            for state, meaning in facts.meanings(result).items()
            if result.summary.state_s.get(state)
        ],
        channels=facts.channel_facts(result),
        average=average,
        least_beats=LEAST_BEATS,
        pair_count=len(pairs_ms),
        spreads_ms=shapes.poincare_spreads_ms(pairs_ms),
        measured=other_rows(result.source, result.summary, when, every_kind=True)
        if is_night
        else measure_rows(result.source, result.summary, when),
        story=night.facts(result) if is_night else [],
        period=night.period(result),
        hours=night.hours(result),
        windows=result.tables.get("hrv", ()),
        moment=when,
        comparison=comparison,
        scores=comparison and facts.score_rows(comparison, excluded),
        unscored=unscored,
        timed=lambda events: _timed(result, events),
    )


def template(name: str) -> jinja2.Template:
    """Load one of the templates beside this file."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bcgtui.export.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters.update(clock=clock, figure=figure, count="{:,}".format, short="{:.7g}".format)
    css = (files("bcgtui.export.report") / "page.css").read_text("utf-8")
    environment.globals.update(css=Markup(css), most_rows=_MOST_ROWS)
    return environment.get_template(name)


def _spread(result: Result, name: str) -> str:
    values = facts.series(result, name)
    if not len(values := values[np.isfinite(values)]):
        return "no trusted value"
    low, high = np.percentile(values, (5, 95))
    return f"5th to 95th percentile: {low:.0f}–{high:.0f}"


def _timed(result: Result, events: Sequence[Any]) -> list[tuple[str, str, Any]]:
    """Each event after its time from the start, and its time of day."""
    events = events[:_MOST_ROWS]
    walls = clock_times(result, [each.time_s for each in events])
    return [
        ("−" * (each.time_s < 0) + clock(abs(each.time_s)), f"{wall:%H:%M:%S}" if wall else "", each)
        for each, wall in zip(events, walls, strict=True)
    ]
