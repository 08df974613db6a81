"""Signals that each have their own rate and start, as one source."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bcgtui.files.readers.limits import VALUES_A_PIECE, check_columns
from bcgtui.files.readers.tabular.model import Track, Tracks, unique_names
from bcgtui_sdk import Block, Channel, FileError, Floats, Item, Marker, SourceInfo
from bcgtui_sdk.roles import role_by_name

_MOST_EMPTY_VALUES = 1 << 31


class _Placed:
    """A track on the common time line. Its holes are NaN, since a `Gap` would take all tracks."""

    def __init__(self, track: Track) -> None:
        self._samples, self._width = track.samples, len(track.columns)
        holes = {0: 0.0} | {row: lost_s for row, lost_s in sorted(track.holes.items()) if lost_s > 0}
        self._firsts = np.array(list(holes))
        self._shifts = np.rint(np.cumsum(list(holes.values())) * track.rate_hz)
        self._ends = np.append(self._firsts[1:], len(track.samples))
        self.length = len(track.samples) + float(self._shifts[-1])

    def rows(self, first: int, end: int) -> Floats:
        places = np.arange(first, end)
        runs = np.searchsorted(self._firsts + self._shifts, places, side="right") - 1
        stored = places - self._shifts[runs].astype(int)
        there = (runs >= 0) & (stored < self._ends[runs])
        rows = np.full((end - first, self._width), np.nan)
        if there.any():
            with np.errstate(invalid="ignore"):
                rows[there] = self._samples[stored[there][0] : stored[there][-1] + 1]
        return rows


class TrackSource:
    """`--rate` is the rate of the fastest track, and the others keep their ratio to it."""

    def __init__(self, path: Path, found: Tracks, rate_hz: float | None) -> None:
        tracks = found.tracks
        check_columns(path, sum(len(track.columns) for track in tracks))
        fastest_hz = max(track.rate_hz for track in tracks)
        speed = rate_hz / fastest_hz if rate_hz else 1.0
        self._markers = [Marker(marker.time_s / speed, marker.text) for marker in found.markers]
        self._groups: dict[float, list[_Placed]] = {}
        names = iter(unique_names(column.name for track in tracks for column in track.columns))
        channels = []
        for track in tracks:
            own_hz = rate_hz * (track.rate_hz / fastest_hz) if rate_hz else track.rate_hz
            self._groups.setdefault(own_hz, []).append(_Placed(track))
            for column in track.columns:
                role, note = column.role or role_by_name(column.name, column.unit)
                channels.append(Channel(next(names), own_hz, unit=column.unit, role=role, note=note))
        self._duration_s = max(each.length / hz for hz, group in self._groups.items() for each in group)
        self._values_a_second = sum(channel.rate_hz for channel in channels)
        if self._duration_s * self._values_a_second > _MOST_EMPTY_VALUES + sum(
            len(t.samples) * len(t.columns) for t in tracks
        ):
            raise FileError(
                f"The signals in {path} lie too far apart in time. Save each in a file of its own."
            )
        why = "as given with --rate, the others in proportion." if rate_hz else "as the file states for each."
        self.info = SourceInfo(
            name=path.name,
            format=found.format,
            start_time=found.start_time,
            left_out=tuple(found.left_out),
            channels=tuple(channels),
            samples=tuple(len(track.samples) for track in tracks for _ in track.columns),
            duration_s=self._duration_s,
            notes=(f"Rates: {', '.join(f'{hz:.7g}' for hz in self._groups)} Hz, {why}", *found.notes),
        )

    def read(self) -> Iterator[Item]:
        markers = sorted(self._markers, key=lambda marker: -marker.time_s)
        count = math.ceil(self._duration_s * self._values_a_second / VALUES_A_PIECE)
        for piece in range(count):
            start_s, end_s = (self._duration_s * at / count for at in (piece, piece + 1))
            while markers and markers[-1].time_s < end_s:
                yield markers.pop()
            for number, (rate_hz, group) in enumerate(self._groups.items()):
                if (first := round(start_s * rate_hz)) < (end := round(end_s * rate_hz)):
                    yield Block(np.hstack([each.rows(first, end) for each in group]), number)
        yield from reversed(markers)
