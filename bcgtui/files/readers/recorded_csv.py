"""Our own CSV recordings, notes and all."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from bcgtui.analysis.timeline import Timeline, by_channel
from bcgtui.files.readers.limits import LONGEST_S
from bcgtui.files.recording import notes
from bcgtui.files.recording.csv_writer import FIRST_LINE
from bcgtui_sdk import Block, ClockPair, FileError, Floats, Gap, Item, Reader, SourceInfo, channel_groups

_BYTES_A_PIECE = 1 << 20
_OPENING = re.compile(FIRST_LINE.encode() + rb"\r?\n(# bcgtui:[^,;\t\n]*\n)+")
_CELL = rb",(-?\d+(\.\d+)?(e[-+]\d+)?|-?inf|nan|)"


class RecordedCsvReader(Reader):
    @classmethod
    def claims(cls, path: Path, head: bytes) -> int:
        whole_lines = head[: head.rfind(b"\n") + 1]
        if not (opening := _OPENING.match(whole_lines)):
            first_lines = f"{FIRST_LINE}\n# {notes.FORMAT}".encode()
            is_cut_short = whole_lines.count(b"\n") < 2 and first_lines.startswith(head[: len(first_lines)])
            return 95 * is_cut_short
        row = rb"\d+(\.\d+)?(e-\d+)?(%b){%d}\r?\n" % (_CELL, opening[0].count(b"# bcgtui:channel"))
        return 95 * bool(
            re.fullmatch(rb"(time_s,.*\n(# .*\n|\r?\n|%b)*+)?" % row, whole_lines[opening.end() :])
        )

    def __init__(self, path: Path, rate_hz: float | None = None) -> None:
        self._path = path
        self._opening = notes.Opening(path.name)
        self._data_at = self._read_opening()
        self._end: notes.Fields | None = None
        self._cut = False
        channels = tuple(self._opening.channels if self._data_at else ())
        self._groups = channel_groups(channels)
        fastest_hz = max((channel.rate_hz for channel in channels), default=1.0)
        self._stretch = fastest_hz / rate_hz if rate_hz else 1.0
        if rate_hz:
            channels = tuple(replace(each, rate_hz=each.rate_hz / fastest_hz * rate_hz) for each in channels)
        timeline, pairs = Timeline(channels), []
        for item in self.read():
            timeline.add(item)
            if isinstance(item, ClockPair):
                pairs.append(item)
        self.info = self._opening.describe(
            SourceInfo(
                name=path.name,
                channels=channels,
                format="CSV",
                samples=by_channel(self._groups, timeline.received),
                duration_s=timeline.time_s() if channels else 0.0,
                notes=self._losses(),
            ),
            self._end,
            pairs,
        )

    def read(self) -> Iterator[Item]:
        if not self._data_at:
            return
        self._next_s: float | None = 0.0
        with self._path.open("rb") as file:
            file.seek(self._data_at)
            while data := file.read(_BYTES_A_PIECE):
                data += file.readline(_BYTES_A_PIECE)
                *lines, rest = data.decode(errors="replace").replace("\r", "").split("\n")
                self._cut = bool(rest)
                for is_note, run in groupby(filter(None, lines), lambda line: line.startswith("#")):
                    try:
                        yield from (self._notes if is_note else self._rows)(list(run))
                    except (ValueError, LookupError, StopIteration) as error:
                        raise FileError(
                            f"{self._path} is damaged before byte {file.tell():,}: {error}. "
                            "Correct that line. Or remove the first line to read the file as plain text."
                        ) from error

    def _read_opening(self) -> int:
        """Return where the rows start, or 0 if the file ends before that."""
        with self._path.open("rb") as file:
            while (line := file.readline(_BYTES_A_PIECE)).endswith(b"\n"):
                if not line.startswith(b"#"):
                    return file.tell() if self._opening.channels else 0
                try:
                    self._opening.take(*notes.parse_note(line[2:].decode(errors="replace").strip()))
                except (ValueError, LookupError) as error:
                    raise FileError(
                        f"{self._path} has a damaged opening line: {line[:80]!r}. Correct it."
                    ) from error
        return 0

    def _rows(self, lines: list[str]) -> Iterator[Item]:
        if len(self._groups) == 1:
            table = np.loadtxt(lines, delimiter=",", ndmin=2)
            if table.shape[1] != len(self._groups[0]) + 1:
                raise ValueError(f"rows have {table.shape[1]} cells")
            yield from self._around_holes(table)
            return
        rows = [line.split(",")[1:] for line in lines]
        for number, group in enumerate(self._groups):
            if own := [[row[index] for index in group] for row in rows if row[group[0]]]:
                yield Block(np.array(own, float), number)

    def _around_holes(self, table: Floats) -> Iterator[Item]:
        """Rows that someone has deleted are a gap, so that beats and markers keep their times."""
        step_s = 1 / self._opening.channels[0].rate_hz
        times_s = table[:, 0]
        first_s = times_s[0] if self._next_s is None else self._next_s
        lost = np.rint(np.diff(times_s, prepend=first_s - step_s) / step_s) - 1
        if not ((lost >= 0) & (lost * step_s < LONGEST_S)).all():
            raise ValueError("its times are out of order")
        self._next_s = times_s[-1] + step_s
        for start, end in pairwise([0, *np.flatnonzero(lost[1:]) + 1, len(table)]):
            if lost[start]:
                yield Gap(float(lost[start]) * step_s * self._stretch, "rows missing from the file")
            yield Block(table[start:end, 1:])

    def _notes(self, lines: list[str]) -> Iterator[Item]:
        for line in lines:
            kind, fields = notes.parse_note(line[2:])
            self._end = fields if kind == notes.END else self._end
            if kind == notes.GAP:
                if not 0 <= (duration_s := float(fields["duration_s"])) < LONGEST_S:
                    raise ValueError(f"a gap of {duration_s} s")
                self._next_s = None
                groups = notes.split_counts(fields["groups"]) if "groups" in fields else []
                known = tuple(range(len(self._groups))[each] for each in groups)
                yield Gap(duration_s * self._stretch, fields["cause"], notes.is_exact(fields), known)
            elif "time_s" in fields and (
                remark := notes.parse_remark(float(fields.pop("time_s")), kind, fields)
            ):
                yield notes.stretched(remark, self._stretch)

    def _losses(self) -> tuple[str, ...]:
        if not self._data_at:
            return (notes.CUT_IN_HEADER,)
        return ("Its last line is cut off.",) * self._cut
