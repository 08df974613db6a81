"""Fills the template of a study's pooled report."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Mapping
from typing import Any

from matplotlib.figure import Figure

from bcgtui.export import pooled as words
from bcgtui.export.report import shapes, style
from bcgtui.export.report.page import template
from bcgtui_sdk import Quantity

_COLOURS = (style.HEART, style.ACCENT, style.HRV)


def study_page(pooled: Mapping[str, Any], clouds: Mapping[str, words.Cloud]) -> str:
    """Make the page from what `study.json` holds, and the points to draw."""
    with style.house_style():
        # Each plot is a file of its own inside the page, so what is saved is what was seen.
        plots = {
            each.key: _address(
                "image/svg+xml", [style.as_svg(_figure(each, pooled, clouds[each.key], colour))]
            )
            for each, colour in zip(words.POOLED, _COLOURS, strict=True)
            if pooled[each.key]["pairs"]
        }
    return template("study.html").render(
        pooled=pooled,
        quantities=words.POOLED,
        agreement=words.agreement_rows(pooled),
        notes=words.agreement_notes(pooled),
        recordings=pooled["by_recording"],
        plots=plots,
        clouds=clouds,
        agreement_csv=_address("text/csv", words.agreement_csv(pooled)),
        recordings_csv=_address("text/csv", words.recordings_csv(pooled)),
        signed=words.signed,
    )


def _figure(quantity: Quantity, pooled: Mapping[str, Any], cloud: words.Cloud, colour: str) -> Figure:
    figure, own = Figure((style.WIDE_IN, 3.8), layout="constrained"), pooled[quantity.key]
    axes = figure.add_subplot()
    axes.plot(
        *cloud.pairs.T, "o", color=colour, markersize=3.5, markeredgewidth=0, alpha=0.35, label="one pair"
    )
    axes.plot(
        *cloud.people.T,
        "D",
        color=style.INK,
        markerfacecolor="white",
        markersize=5,
        label="one person's mean",
    )
    shapes.draw_limits(axes, own["bias"], own["lower_limit"], own["upper_limit"], quantity.digits)
    facts = [f"coverage {own['coverage_percent']:.1f}%"]
    facts += [name for name in ("edited", "simulated") if pooled[name]]
    axes.set_title(f"{quantity.label} ({', '.join(facts)})")
    axes.set_xlabel(f"Mean of sensor and reference, {quantity.unit}")
    axes.set_ylabel(f"Sensor − reference, {quantity.unit}")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, ncols=2, handletextpad=0.1)
    return figure


def _address(kind: str, texts: Iterable[str]) -> str:
    data = base64.b64encode("".join(texts).encode(errors="replace")).decode()
    return f"data:{kind};charset=utf-8;base64,{data}"
