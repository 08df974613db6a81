"""The plots that have no time line: the average beat, Poincaré and Bland-Altman."""

from __future__ import annotations

import itertools
import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bcgtui.analysis.result import Result
from bcgtui.export.pooled import signed
from bcgtui.export.report import style
from bcgtui.export.report.average import AverageBeat
from bcgtui.export.report.facts import bias_and_limits_bpm, trusted_runs
from bcgtui.scoring import Scores
from bcgtui_sdk import Floats

_HEIGHT_IN = 3.9
_LABEL_SHARE = 0.11  # The height of a label, as a share of half the plot's.
# As many as the other measures of variability need.
_LEAST_PAIRS = 20


def interval_pairs_ms(result: Result) -> Floats:
    """A row for each trusted interval that is followed at once by another."""
    pairs = [
        (one.interval_s, other.interval_s)
        for run in trusted_runs(result)
        for one, other in itertools.pairwise(run)
    ]
    return np.asarray(1000 * np.array(pairs, float).reshape(-1, 2))


def poincare_spreads_ms(pairs_ms: Floats) -> tuple[float, float] | None:
    """SD1 and SD2: the spread across the diagonal, and along it."""
    if len(pairs_ms) < _LEAST_PAIRS:
        return None
    first_ms, next_ms = pairs_ms.T / math.sqrt(2)
    return float(np.std(next_ms - first_ms, ddof=1)), float(np.std(next_ms + first_ms, ddof=1))


def average_figure(average: AverageBeat) -> Figure:
    count = len(average.shapes)
    columns = 1 if count <= 2 else 2
    rows = math.ceil(count / columns)
    figure = Figure((style.HALF_IN, max(_HEIGHT_IN, 1.05 * rows)), layout="constrained")
    for at, shape in enumerate(average.shapes):
        axes = figure.add_subplot(rows, columns, at + 1)
        axes.fill_between(
            1000 * average.lags_s, *shape.quartiles, color=style.ACCENT, alpha=0.16, linewidth=0
        )
        axes.plot(1000 * average.lags_s, shape.mean, color=style.ACCENT, linewidth=1.6)
        unit = f", {style.label(shape.channel.unit)}" if shape.channel.unit else ""
        axes.set_title(style.label(shape.channel.name) + unit, size=9, weight="normal")
        axes.margins(x=0)
        axes.locator_params(axis="y", nbins=6 // columns)
        axes.set_xticks(range(-200, 401, 200))
        if at >= count - columns:
            axes.set_xlabel("Time from the beat, ms")
        else:
            axes.tick_params(labelbottom=False)
    return figure


def poincare_figure(pairs_ms: Floats) -> Figure:
    figure, axes = _cloud(pairs_ms[:, 0], pairs_ms[:, 1], style.HRV)
    limits_ms = pairs_ms.min() - 40, pairs_ms.max() + 40
    axes.plot(limits_ms, limits_ms, color=style.MUTED, linewidth=0.6)
    axes.set(
        xlim=limits_ms, ylim=limits_ms, aspect="equal", xlabel="Interval, ms", ylabel="Next interval, ms"
    )
    axes.locator_params(nbins=6)
    return figure


def bland_altman_figure(scores: Scores) -> Figure:
    pairs = scores.pairs
    means_bpm = np.add(pairs.shown_bpm, pairs.reference_bpm, dtype=float) / 2
    figure, axes = _cloud(means_bpm, pairs.differences_bpm(), style.HEART)
    axes.set(xlabel="Mean of both rates, bpm", ylabel="Shown rate − reference, bpm")
    if agreement := bias_and_limits_bpm(scores):
        draw_limits(axes, *agreement, 2)
    return figure


def draw_limits(axes: Axes, bias: float, lower: float | None, upper: float | None, digits: int) -> None:
    """Draw the lines of a Bland-Altman plot with their names and values, and put 0 in the middle."""
    lines = (("Lower limit", lower, -1), ("Bias", bias, 0), ("Upper limit", upper, 1))
    reach = max(2.0, *map(abs, axes.get_ylim()), *(1.15 * abs(level or 0) for _, level, _ in lines))
    axes.set_ylim(-reach, reach)
    for name, level, side in lines:
        if level is not None:
            axes.axhline(level, color=style.INK, linewidth=0.8, linestyle="--" if side else "-")
            # The labels of lines that lie close together move apart.
            at = bias + side * max(abs(level - bias), _LABEL_SHARE * reach)
            text = f"{name} {signed(level, digits)}".replace("-", "−")
            axes.text(1.01, at, text, va="center", transform=axes.get_yaxis_transform())


def _cloud(x: Floats, y: Floats, colour: str) -> tuple[Figure, Axes]:
    """The points go in as one picture: a night's worth would make megabytes of SVG."""
    figure = Figure((style.HALF_IN, _HEIGHT_IN), layout="constrained")
    axes = figure.add_subplot()
    alpha = min(0.8, max(0.08, 12 / math.sqrt(len(x))))
    size = 5 if len(x) < 500 else 3
    axes.plot(x, y, "o", color=colour, markersize=size, markeredgewidth=0, alpha=alpha, rasterized=True)
    return figure, axes
