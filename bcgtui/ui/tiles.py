"""The row of vitals at the top."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from bcgtui.text import figure, rate_bias
from bcgtui.ui.digits import digits_width, draw_digits
from bcgtui.ui.grid import Grid
from bcgtui.ui.look import STATE_INKS, Ink
from bcgtui.ui.model import Model
from bcgtui.ui.plot import draw_bars
from bcgtui_sdk.events import Vitals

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
        shares = (0.33, 0.22, 0.25, 0.20) if grid.width >= _WIDE else (0.38, 0.19, 0.19, 0.24)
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
    _draw_beats(beats, model)


def _draw_large(tile: Grid, model: Model, vital: _Vital) -> Grid:
    inside, value = tile.box(vital.title), _value(model, vital)
    # Past its places a number is left to the small print, and never shown as another.
    digits = f"{value:.0f}" if value is not None and round(value) < 10**vital.places else "--"
    ink = Ink.FAINT if value is None else Ink.WARNING if model.status.rate_error else vital.ink
    draw_digits(inside, digits.rjust(vital.places), ink)
    _draw_reading(inside.part(digits_width(vital.places, inside.height) + 1), model, vital)
    if vital is _HEART:
        _label_heart(tile, model)
    return inside


def _label_heart(tile: Grid, model: Model) -> None:
    """The words on the heart tile's frame. Where room is short, those about the rate come first."""
    vitals = model.current or Vitals(0, "starting")
    bottom, end = tile.height - 1, tile.width - 1
    tile.right(0, f" {vitals.state} ", STATE_INKS[vitals.state], end)
    if vitals.heart_rate_bpm is not None and (error := model.status.rate_error):
        end = tile.right(bottom, f" {rate_bias(error)} ", Ink.ALARM, end)
    elif vitals.heart_rate_from == "spectrum":
        end = tile.right(bottom, " from spectrum ", Ink.FAINT, end)
    if vitals.in_bed and len(label := " occupied ") < end:
        tile.text(1, bottom, label, Ink.FAINT)


def _draw_small(tile: Grid, model: Model, vital: _Vital) -> Grid:
    _draw_reading(inside := tile.box(vital.title), model, vital)
    return inside


def _draw_reading(grid: Grid, model: Model, vital: _Vital) -> None:
    """The value, and below it its recent trend, with the lowest and highest of that where there is room."""
    end = grid.text(0, 0, _reading(model, vital), vital.strong_ink)
    trend = _recent(model, vital, grid.width)
    draw_bars(grid.part(0, 1), trend, vital.least_span, vital.ink)
    # With no present value, old ones must not stand where they could be read as it.
    known = [round(value) for value in trend if value is not None and _value(model, vital) is not None]
    if known and min(known) < max(known) and len(span := f"{min(known)}-{max(known)}") < grid.width - end:
        grid.right(0, span, Ink.FAINT)


def _recent(model: Model, vital: _Vital, count: int) -> list[float | None]:
    """A bar stands for more seconds as the run gets longer, up to a few minutes across."""
    step_s = min(max(1, len(model.vitals) // max(1, count)), 10)
    bins: dict[int, list[float]] = {}
    for vitals in list(model.vitals)[-step_s * (count + 1) :]:
        value = getattr(vitals, vital.field)
        bins.setdefault(vitals.time_s // step_s, []).extend([] if value is None else [value])
    return [fmean(values) if values else None for values in bins.values()][-count:]


def _draw_beats(tile: Grid, model: Model) -> None:
    status, tally, vitals, grid = model.status, model.status.reference, model.current, tile.box("Beats")
    counts = [(f"{status.kept_beats:,}", "kept"), (f"{status.doubtful_beats:,}", "doubtful")]
    rows: list[Sequence[tuple[str, str]]] = [
        counts,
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
    if grid.height <= 3:
        # The frame lends a fourth row.
        tile.right(tile.height - 1, f" {status.coverage:.0%} coverage ", Ink.PLAIN, tile.width - 1)
        rows = rows if tally else [counts[:1], counts[1:], rows[2]]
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
