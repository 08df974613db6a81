"""A result as plain tables, for other programs."""

from __future__ import annotations

import math
from collections.abc import Iterator

from bcgtui.analysis.edits import excluded_seconds
from bcgtui.analysis.result import Result
from bcgtui.export.times import clock_times
from bcgtui.files.spreadsheet import csv_line
from bcgtui_sdk.events import Beat

_VITALS = ("state", "heart_rate_bpm", "breathing_rate_bpm", "rmssd_ms", "sdnn_ms", "pnn50_percent")
_OF_EPOCHS = ("in_bed", "movement_s", "heart_rate_bpm", "breathing_rate_bpm")
_EPOCH_S = 30
_SIGNIFICANT_DIGITS = 6


class _EditedColumn:
    """The last column of the tables of an edited result. Other results do not have it."""

    def __init__(self, result: Result) -> None:
        self.heading = ["edited"] * bool(result.edits)
        self._added_s = {round(each.time_s, 4) for each in result.edits if each.action == "add"}
        self._excluded = excluded_seconds(result.edits, len(result.vitals))

    def of_beat(self, beat: Beat) -> list[str]:
        return ["added" if beat.time_s in self._added_s else "yes"] if self.heading else []

    def of_seconds(self, start_s: int, count: int) -> list[str]:
        if not self.heading:
            return []
        is_kept = self._excluded.isdisjoint(range(start_s + 1, start_s + count + 1))
        return ["yes" if is_kept else "excluded"]


def beats_csv(result: Result) -> Iterator[str]:
    edited = _EditedColumn(result)
    yield csv_line(["time_s", "interval_s", "confidence", *edited.heading])
    for beat in result.beats:
        yield csv_line([beat.time_s, beat.interval_s, beat.confidence, *edited.of_beat(beat)])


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
    edited = _EditedColumn(result)
    later = ["in_bed", "heart_rate_from", "episodes", *keys, *edited.heading]
    yield csv_line(["time_s", "clock_time", *_VITALS, "marker", *per_channel, *later])
    episodes = episodes_by_step(result, 1)
    markers: dict[int, list[str]] = {}
    for marker in result.markers:
        second = min(max(1, math.ceil(marker.time_s)), len(result.vitals))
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
        rest += edited.of_seconds(row.time_s - 1, 1)
        yield csv_line([row.time_s, clock_time, *vitals, marker_text, *channels, *rest])


def episodes_by_step(result: Result, step_s: int) -> dict[int, str]:
    """Name the episodes that go on in each step of the time line, counted from 0."""
    kinds: dict[int, dict[str, None]] = {}
    for each in result.episodes:
        first = int(each.time_s // step_s)
        end_s = min(each.time_s + (each.duration_s or 0), result.summary.duration_s)
        for step in range(max(first, 0), max(first + 1, math.ceil(end_s / step_s))):
            kinds.setdefault(step, {})[each.kind] = None
    return {step: " | ".join(own) for step, own in kinds.items()}


def rr_text(result: Result) -> Iterator[str]:
    """Trusted intervals in milliseconds, one a line."""
    return (f"{1000 * beat.interval_s:.0f}\n" for beat in result.beats if beat.interval_s)


def intervals_csv(result: Result) -> Iterator[str]:
    """The intervals of `rr_text`, each with the time of the beat that ends it. Holes keep their length."""
    edited = _EditedColumn(result)
    yield csv_line(["time_s", "rr_ms", *edited.heading])
    for beat in result.beats:
        if beat.interval_s:
            yield csv_line([beat.time_s, round(1000 * beat.interval_s, 1), *edited.of_beat(beat)])


def epochs_csv(result: Result) -> Iterator[str]:
    """A row for each 30 s, with the episodes that go on in it as its flags."""
    edited = _EditedColumn(result)
    yield csv_line(["time_s", "clock_time", "duration_s", *_OF_EPOCHS, "flags", *edited.heading])
    rows, flags = result.tables.get("epochs", ()), episodes_by_step(result, _EPOCH_S)
    times = clock_times(result, [row["time_s"] or 0 for row in rows])
    for number, (row, when) in enumerate(zip(rows, times, strict=True)):
        figures = [int(value) if isinstance(value := row[name], bool) else value for name in _OF_EPOCHS]
        clock_time = when and when.isoformat(timespec="seconds")
        last = [flags.get(number), *edited.of_seconds(number * _EPOCH_S, _EPOCH_S)]
        yield csv_line([row["time_s"], clock_time, row["duration_s"], *figures, *last])


def _rounded(value: float | None, decimals: int) -> float | None:
    """Keep six significant digits, and at least the decimals that people are shown."""
    return value and round(value, max(decimals, _SIGNIFICANT_DIGITS - 1 - math.floor(math.log10(abs(value)))))
