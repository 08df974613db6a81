"""The row of vitals at the top."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from bcgtui.text import figure
from bcgtui.ui.digits import digits_width, draw_digits
from bcgtui.ui.grid import Grid
from bcgtui.ui.look import STATE_INKS, Ink
from bcgtui.ui.model import Model
from bcgtui.ui.plot import draw_bars

_WIDE = 150
_NARROW = 76


@dataclass(frozen=True)
class _Vital:
    field: str
    title: str
    unit: str
    ink: Ink
    strong_ink: Ink
    least_span: float
    places: int


_HEART = _Vital("heart_rate_bpm", "Heart", "bpm", Ink.HEART, Ink.HEART_STRONG, 10, 3)
_BREATHING = _Vital("breathing_rate_bpm", "Breathing", "/min", Ink.BREATH, Ink.BREATH_STRONG, 6, 2)
_RMSSD = _Vital("rmssd_ms", "RMSSD", "ms", Ink.HRV, Ink.HRV_STRONG, 20, 3)


def tiles_height(width: int, height: int) -> int:
    return 7 if height >= 34 and width >= 110 else 5


def draw_tiles(grid: Grid, model: Model) -> None:
    if grid.width < _NARROW:
        shares = (0.47, 0.23, 0.0, 0.30)
    else:
        shares = (0.33, 0.22, 0.25, 0.20) if grid.width >= _WIDE else (0.38, 0.17, 0.16, 0.29)
    edges = [round(grid.width * sum(shares[:count])) for count in range(5)]
    heart, breathing, rmssd, beats = (grid.part(edges[at], 0, edges[at + 1] - edges[at]) for at in range(4))
    _draw_large(heart, model, _HEART)
    draw_minor = _draw_large if grid.width >= _WIDE else _draw_small
    inside = draw_minor(breathing, model, _BREATHING)
    if rmssd.width:
        draw_minor(rmssd, model, _RMSSD)
    else:
        inside.part(0, 1).clear()
        inside.text(0, 1, "RMSSD", Ink.STRONG)
        inside.text(0, 2, _reading(model, _RMSSD), _RMSSD.strong_ink)
    _draw_beats(beats.box("Beats"), model)


def _draw_large(tile: Grid, model: Model, vital: _Vital) -> Grid:
    inside, value = tile.box(vital.title), _value(model, vital)
    digits = "--" if value is None else f"{min(value, 10**vital.places - 1):.0f}"
    draw_digits(inside, digits.rjust(vital.places), Ink.FAINT if value is None else vital.ink)
    beside = inside.part(digits_width(vital.places, inside.height) + 1)
    beside.text(0, 0, _reading(model, vital), vital.strong_ink)
    if vital is _HEART:
        state = model.current.state if model.current else "starting"
        tile.right(0, f" {state} ", STATE_INKS[state], tile.width - 1)
    _draw_trend(beside.part(0, 1), model, vital)
    return inside


def _draw_small(tile: Grid, model: Model, vital: _Vital) -> Grid:
    inside = tile.box(vital.title)
    inside.text(0, 0, _reading(model, vital), vital.strong_ink)
    _draw_trend(inside.part(0, 1), model, vital)
    return inside


def _draw_trend(grid: Grid, model: Model, vital: _Vital) -> None:
    """A bar stands for more seconds as the run gets longer, up to a few minutes across."""
    step_s = min(max(1, len(model.vitals) // max(1, grid.width)), 10)
    bins: dict[int, list[float]] = {}
    for vitals in list(model.vitals)[-step_s * (grid.width + 1) :]:
        value = getattr(vitals, vital.field)
        bins.setdefault(vitals.time_s // step_s, []).extend([] if value is None else [value])
    draw_bars(
        grid, [fmean(values) if values else None for values in bins.values()], vital.least_span, vital.ink
    )


def _draw_beats(grid: Grid, model: Model) -> None:
    status, tally, vitals = model.status, model.status.reference, model.current
    rows: list[Sequence[tuple[str, str]]] = [
        [(f"{status.kept_beats:,}", "kept"), (f"{status.doubtful_beats:,}", "doubtful")],
        [(f"{status.coverage:.0%}", "coverage")],
        [(f"{status.movement_count:,}", "movement" + "s" * (status.movement_count != 1))],
    ]
    if tally:
        counts = [(f"{tally.true:,}", "true"), (f"{tally.false:,}", "false"), (f"{tally.missed:,}", "missed")]
        # In a small tile, the tally that the user asked for comes before all else.
        rows = [counts, *rows] if grid.height > 3 else [[count] for count in counts]
    elif vitals and vitals.sdnn_ms is not None:
        rows.append(
            [(figure(vitals.sdnn_ms, 0, "ms"), "SDNN"), (f"{figure(vitals.pnn50_percent)}%", "pNN50")]
        )
    x, y = 0, -1
    for row in rows:
        for place, (number, label) in enumerate(row):
            if not place or x + len(f"{number} {label}") > grid.width:
                x, y = 0, y + 1
            x = grid.text(grid.text(x, y, number, Ink.STRONG) + 1, y, label) + 2


def _value(model: Model, vital: _Vital) -> float | None:
    value: float | None = getattr(model.current, vital.field, None)
    return value


def _reading(model: Model, vital: _Vital) -> str:
    value = _value(model, vital)
    return f"{'--' if value is None else f'{value:.0f}'} {vital.unit}"
