"""A result as plain tables, for other programs."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from bcgtui.analysis.result import Result
from bcgtui.export.times import clock_times
from bcgtui.files.spreadsheet import csv_line

_VITALS = ("state", "heart_rate_bpm", "breathing_rate_bpm", "rmssd_ms", "sdnn_ms", "pnn50_percent")
_OF_EPOCHS = ("in_bed", "movement_s", "heart_rate_bpm", "breathing_rate_bpm")
_EPOCH_S = 30
_SIGNIFICANT_DIGITS = 6


def beats_csv(result: Result) -> Iterator[str]:
    yield csv_line(["time_s", "interval_s", "confidence"])
    yield from (csv_line([beat.time_s, beat.interval_s, beat.confidence]) for beat in result.beats)


def vitals_csv(result: Result) -> Iterator[str]:
    """A row for each second, with the markers that fell in it."""
    per_channel = [
        f"{name} {what}" for name in result.source.analysed for what in ("kurtosis", "quality", "used")
    ]
    # New columns go last, so that a script which counts columns still finds the old ones.
    keys = {
        each.key: each.digits
        for each in result.source.quantities
        if each.shown != "summary" and each.key not in _VITALS
    }
    later = ["in_bed", "heart_rate_from", "episodes", *keys]
    yield csv_line(["time_s", "clock_time", *_VITALS, "marker", *per_channel, *later])
    episodes = episodes_by_step(result, 1)
    markers: dict[int, list[str]] = {}
    for marker in result.markers:
        second = min(max(1, int(np.ceil(marker.time_s))), len(result.vitals))
        markers.setdefault(second, []).append(marker.text or "marker")
    times = clock_times(result, [row.time_s for row in result.vitals])
    for row, when in zip(result.vitals, times, strict=True):
        channels = [value for each in row.channels for value in (each.kurtosis, each.quality, int(each.used))]
        vitals = [getattr(row, name) for name in _VITALS]
        clock_time = when and when.isoformat(timespec="milliseconds")
        marker_text = " | ".join(markers.get(row.time_s, ()))
        in_bed = None if row.in_bed is None else int(row.in_bed)
        values = [_rounded(row.values.get(key), digits) for key, digits in keys.items()]
        rest = [in_bed, row.heart_rate_from, episodes.get(row.time_s - 1), *values]
        yield csv_line([row.time_s, clock_time, *vitals, marker_text, *channels, *rest])


def episodes_by_step(result: Result, step_s: int) -> dict[int, str]:
    """Name the episodes that go on in each step of the time line, counted from 0."""
    kinds: dict[int, dict[str, None]] = {}
    for each in result.episodes:
        first, end_s = (
            int(each.time_s // step_s),
            min(each.time_s + (each.duration_s or 0), result.summary.duration_s),
        )
        for step in range(max(first, 0), max(first + 1, math.ceil(end_s / step_s))):
            kinds.setdefault(step, {})[each.kind] = None
    return {step: " | ".join(own) for step, own in kinds.items()}


def rr_text(result: Result) -> Iterator[str]:
    """Trusted intervals in milliseconds, one a line."""
    return (f"{1000 * beat.interval_s:.0f}\n" for beat in result.beats if beat.interval_s)


def intervals_csv(result: Result) -> Iterator[str]:
    """The intervals of `rr_text`, each with the time of the beat that ends it. Holes keep their length."""
    yield csv_line(["time_s", "rr_ms"])
    yield from (
        csv_line([each.time_s, round(1000 * each.interval_s, 1)]) for each in result.beats if each.interval_s
    )


def epochs_csv(result: Result) -> Iterator[str]:
    """A row for each 30 s, with the episodes that go on in it as its flags."""
    yield csv_line(["time_s", "clock_time", "duration_s", *_OF_EPOCHS, "flags"])
    rows, flags = result.tables.get("epochs", ()), episodes_by_step(result, _EPOCH_S)
    for number, (row, when) in enumerate(
        zip(rows, clock_times(result, [row["time_s"] or 0 for row in rows]), strict=True)
    ):
        figures = [int(value) if isinstance(value := row[name], bool) else value for name in _OF_EPOCHS]
        clock_time = when and when.isoformat(timespec="seconds")
        yield csv_line([row["time_s"], clock_time, row["duration_s"], *figures, flags.get(number)])


def _rounded(value: float | None, decimals: int) -> float | None:
    """Keep six significant digits, and at least the decimals that people are shown."""
    return value and round(value, max(decimals, _SIGNIFICANT_DIGITS - 1 - math.floor(math.log10(abs(value)))))
