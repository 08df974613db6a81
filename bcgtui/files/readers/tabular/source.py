"""A table as a source."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bcgtui.files.readers.limits import check_columns
from bcgtui.files.readers.tabular.model import Table, Tracks, unique_names
from bcgtui.files.readers.tabular.rate import settle_pace
from bcgtui.files.readers.tabular.survey import Survey
from bcgtui.files.readers.tabular.tracks import TrackSource
from bcgtui_sdk import Block, Channel, FileError, Floats, Item, Reader, SourceInfo, channel_groups


class TableSource:
    """Reads the table once to describe it, and again for its samples if they were too many to keep."""

    def __init__(self, path: Path, table: Table, rate_hz: float | None) -> None:
        check_columns(path, len(table.columns))
        self._table = table
        with np.errstate(all="ignore"):
            self._survey = survey = Survey(path, table)
            self._pace = pace = settle_pace(table, survey, rate_hz)
            left_out = tuple(
                (table.columns[index].name or f"column {index + 1}", reason)
                for index, reason in sorted(survey.left_out.items())
                if table.columns[index].name or reason != "empty"
            )
            if not survey.signals:
                found = ", ".join(f"{name} ({reason})" for name, reason in left_out[:6]) or "empty columns"
                raise FileError(f"{path} holds no signal, only: {found}. Open the file with the raw samples.")
            self._strides = survey.strides if pace.rate_hz > 0 else {}
            channels = tuple(self._channels())
        starts = (clock.start_time for clock in survey.clocks if clock.start_time)
        self.info = SourceInfo(
            name=path.name,
            channels=channels,
            format=table.format,
            start_time=table.start_time or next(starts, None),
            samples=tuple(len(range(survey.rows)[self._rows_of(index, 0)]) for index in survey.signals),
            duration_s=survey.rows / pace.rate_hz + sum(gap.duration_s for gap in pace.gaps.values())
            if pace.rate_hz > 0
            else None,
            left_out=(*left_out, *table.left_out),
            notes=(*pace.notes, *table.notes.values()),
        )

    def read(self) -> Iterator[Item]:
        groups = [[self._survey.signals[at] for at in group] for group in channel_groups(self.info.channels)]
        gaps = list(reversed(self._pace.gaps.items()))
        markers = sorted(self._table.markers, key=lambda marker: -marker.time_s)
        row, lost_s = 0, 0.0
        for piece in self._survey.kept or self._table.pieces():
            # A file that is still being written has grown since it was described.
            piece = piece[: self._survey.rows - row]
            while len(piece):
                if gaps and gaps[-1][0] == row:
                    lost_s += gaps[-1][1].duration_s
                    yield gaps.pop()[1]
                count = min(len(piece), gaps[-1][0] - row) if gaps else len(piece)
                while markers and markers[-1].time_s < (row + count) / self._pace.rate_hz + lost_s:
                    yield markers.pop()
                for number, group in enumerate(groups):
                    if len(samples := self._take(piece[:count], group, row)):
                        yield Block(samples, number)
                piece, row = piece[count:], row + count
        yield from reversed(markers)

    def _channels(self) -> Iterator[Channel]:
        columns = [self._table.columns[index] for index in self._survey.signals]
        names = unique_names(column.name for column in columns)
        first_rows: dict[int, int] = {}
        for index, column, name in zip(self._survey.signals, columns, names, strict=True):
            first, stride = self._strides.get(index, (0, 1))
            if first_rows.setdefault(stride, first) != first:
                # Channels of one rate share their rows.
                del self._strides[index]
                stride = 1
            rate_hz = self._pace.rate_hz / stride
            role, note = self._survey.role(index, rate_hz)
            yield Channel(
                name, rate_hz, unit=column.unit, role=role, note=note, digital_range=column.digital_range
            )

    def _rows_of(self, index: int, from_row: int) -> slice:
        first, stride = self._strides.get(index, (0, 1))
        return slice((first - from_row) % stride, None, stride)

    def _take(self, piece: Floats, group: list[int], from_row: int) -> Floats:
        samples = piece[self._rows_of(group[0], from_row), group]
        samples[np.isinf(samples)] = np.nan
        return samples


class TableReader(Reader):
    """A reader that only has to find the table, or the tracks, in its file."""

    def __init__(self, path: Path, rate_hz: float | None = None) -> None:
        found = self.load(path)
        self._source = (
            TableSource(path, found, rate_hz)
            if isinstance(found, Table)
            else TrackSource(path, found, rate_hz)
        )
        self.info = self._source.info

    @abstractmethod
    def load(self, path: Path) -> Table | Tracks: ...

    def read(self) -> Iterator[Item]:
        return self._source.read()
