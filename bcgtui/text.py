"""Text for people: users' own words made safe, and figures written the same way everywhere."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bcgtui_sdk.events import Summary

_LEAST_DEAD_S = 30
# C0 and C1 controls, line separators, and the marks that reorder a line.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
BARS = "▁▂▃▄▅▆▇█"
ASCII_BARS = "_.-:=+*#"


def printable(text: str) -> str:
    """Spell out control characters, so that a label cannot steer the terminal."""
    return _CONTROLS.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def clock(duration_s: float) -> str:
    minutes, seconds = divmod(int(duration_s), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def length(duration_s: float) -> str:
    """Write a length of time in words, so that nobody takes it for a time of day."""
    minutes, seconds = divmod(round(duration_s), 60)
    if minutes < 10:
        return " ".join([f"{minutes} min"] * bool(minutes) + [f"{seconds} s"] * bool(seconds or not minutes))
    hours, minutes = divmod(round(duration_s / 60), 60)
    return " ".join([f"{hours} h"] * bool(hours) + [f"{minutes} min"] * bool(minutes))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def figure(value: float | None, digits: int = 0, unit: str = "") -> str:
    """A number with its unit, or a dash where there is none."""
    return "-" if value is None or math.isnan(value) else f"{value:.{digits}f} {unit}".rstrip()


def rate_correction(measured_hz: float, declared_hz: float) -> str:
    return (
        f"The device sends {measured_hz:.1f} samples a second, not {declared_hz:g}. "
        "Heart rate, breathing and HRV are corrected for that, but times and intervals are not."
    )


def spike_counts(spikes: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} on {name}" for name, count in spikes.items())


def channel_notes(summary: Summary) -> list[str]:
    """Say which channels had spikes, and which were dead."""
    spikes, dead = spike_counts(summary.spikes), dead_channels(summary)
    return [
        *[f"The analysis replaced single-sample spikes: {spikes}."] * bool(spikes),
        *[f"Dead, with a flat line or no values: {dead}. Check the sensor and its cable."] * bool(dead),
    ]


def dead_channels(summary: Summary) -> str:
    """Name the channels that were dead for more than a moment."""
    return ", ".join(
        f"{name} for {clock(dead_s)} ({min(1, dead_s / summary.duration_s):.0%})"
        for name, dead_s in summary.dead_s.items()
        if dead_s >= min(_LEAST_DEAD_S, summary.duration_s / 2)
    )


def sparkline(values: Sequence[float | None], width: int, least_span: float, bars: str = BARS) -> str:
    """The values squeezed into `width` cells. A cell with none stays blank.

    `least_span` keeps a steady value from looking wild.
    """
    cells = min(width, len(values))
    means: list[float | None] = []
    for cell in range(cells):
        part = values[cell * len(values) // cells : (cell + 1) * len(values) // cells]
        known = [value for value in part if value is not None]
        means.append(sum(known) / len(known) if known else None)
    shown = [mean for mean in means if mean is not None]
    if not shown:
        return " " * cells
    span = max(max(shown) - min(shown), least_span)
    low = (max(shown) + min(shown) - span) / 2
    return "".join(
        " " if mean is None else bars[round((mean - low) / span * (len(bars) - 1))] for mean in means
    )


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Rows as lines, with their columns lined up."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
