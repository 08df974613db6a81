"""Appends to an EDF+ or BDF+ file, which is valid after every record.

edfio cannot append, and EDFlib's files are not valid until they are closed.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bcgtui.files.recording import notes
from bcgtui.files.recording.disk import SafeFile
from bcgtui.files.recording.edf_header import RECORD_COUNT_AT, Flavour, build_header, header_field
from bcgtui.files.recording.writer import Writer
from bcgtui_sdk import Block, Floats, Gap, Marker, SourceInfo
from bcgtui_sdk.dsp import hold_last
from bcgtui_sdk.wire import pack_samples

_TIME_KEEPING_BYTES = 24
_SPARE_BYTES = 160
_LEAST_ROOM_BYTES = 600
_MOST_WAITING = 400
_MOST_FILLED_S = 60


@dataclass
class _Annotation:
    data: bytes
    offset: int | None = None
    """Where it lies in the file, once it is written."""


@dataclass
class _OpenGap:
    start_s: float
    cause: str
    at: list[int]
    lost: list[int]
    annotation: _Annotation


class EdfWriter(Writer):
    """A gap is filled with the last value and annotated, since EDFlib refuses discontinuous files."""

    def __init__(
        self, file: SafeFile, flavour: Flavour, info: SourceInfo, shifts: Sequence[int], continues: str
    ) -> None:
        super().__init__(file, info.channels)
        record_s = flavour.record_duration_s(info.channels)
        assert record_s is not None
        self._flavour = flavour
        self._record_s = record_s
        self._rows = [round(rate_hz * record_s) for rate_hz in self.timeline.rates_hz]
        self._shifts = [np.array([shifts[index] for index in group], float) for group in self.timeline.groups]
        ranges = np.array(list(map(flavour.digital_range, info.channels, shifts)), float)
        self._ranges = [ranges[list(group)].T for group in self.timeline.groups]
        self._held = [np.empty((0, len(group))) for group in self.timeline.groups]
        self._last = [np.clip(0, low, high)[None] for low, high in self._ranges]
        self._waiting = deque(
            _Annotation(_tal(0, text)) for text in notes.opening_notes(info, shifts, continues)
        )
        # The first record holds all the opening notes, so that the shortest file explains itself.
        room = max(_LEAST_ROOM_BYTES, sum(len(each.data) for each in self._waiting) + _SPARE_BYTES)
        self._room_bytes = math.ceil(room / 6) * 6
        self._free_bytes = 0
        self._record_count = 0
        self._gap: _OpenGap | None = None
        file.append(build_header(flavour, info, shifts, record_s, self._room_bytes // flavour.sample_bytes))

    def rows_that_fit(self, block: Block) -> int:
        # A link that loses frames all the time needs more annotations than the records have room for.
        if self._record_count and len(self._waiting) > _MOST_WAITING:
            return 0
        values, (low, high) = block.samples - self._shifts[block.group], self._ranges[block.group]
        is_whole = (values == np.rint(values)) & (values >= low) & (values <= high)
        fits = (is_whole | np.isnan(values)).all(axis=1)
        return len(fits) if fits.all() else int(fits.argmin())

    def write_block(self, block: Block) -> None:
        self._gap = None
        values = block.samples - self._shifts[block.group]
        if (absent := np.isnan(values)).any():
            self._annotate_missing(block.group, absent)
            values = hold_last(self._last[block.group][0], values, absent)
        self.timeline.add_block(block)
        self._hold(block.group, values)
        self._write_whole_records()

    def write_gap(self, gap: Gap) -> None:
        pieces = math.ceil(gap.duration_s / _MOST_FILLED_S)
        for _ in range(pieces):
            start_s, positions = self.timeline.time_s(), self._positions()
            counts = self.timeline.add_gap(Gap(gap.duration_s / pieces))
            if any(counts):
                self._annotate_gap(start_s, gap.cause, positions, counts)
                for group, count in enumerate(counts):
                    self._fill(group, count)
                self._write_whole_records()

    def write_remark(self, time_s: float, remark: notes.Remark) -> None:
        text = notes.remark_note(remark)
        # A marker stays plain, for other programs to show, unless it could be taken for one of our notes.
        if isinstance(remark, Marker) and remark.text.isprintable() and remark.text:
            text = text if remark.text.startswith((notes.PREFIX, notes.GAP)) else remark.text
        data = _tal(time_s, text)
        while len(data) > self._room_bytes - _TIME_KEEPING_BYTES:
            text = text[: len(text) * 9 // 10]
            data = _tal(time_s, text + "…")
        self._waiting.append(_Annotation(data))

    def finish(self) -> None:
        end = notes.note(notes.END, {"at": notes.join_numbers(self._positions())})
        self._waiting.append(_Annotation(_tal(self.timeline.time_s(), end)))
        if not any(len(held) for held in self._held):
            offset = self.file.size - self._free_bytes
            self.file.patch(offset, self._take_annotations(offset, self._free_bytes))
        while self._waiting or any(len(held) for held in self._held):
            for group, rows in enumerate(self._rows):
                self._fill(group, rows - len(self._held[group]))
            self._write_whole_records()

    def _positions(self) -> list[int]:
        return [got + lost for got, lost in zip(self.timeline.received, self.timeline.lost, strict=True)]

    def _hold(self, group: int, values: Floats) -> None:
        self._held[group] = np.concatenate([self._held[group], values])
        self._last[group] = values[-1:]

    def _fill(self, group: int, count: int) -> None:
        if count > 0:
            self._hold(group, np.repeat(self._last[group], count, axis=0))

    def _annotate_missing(self, group: int, absent: NDArray[np.bool_]) -> None:
        """The format has no NaN, so each stretch of them gets a note."""
        first = self._positions()[group]
        for channel, column in zip(self.timeline.groups[group], absent.T, strict=True):
            for start, end in np.flatnonzero(np.diff(column, prepend=False, append=False)).reshape(-1, 2):
                text = notes.note(
                    notes.MISSING, {"channel": channel, "at": first + start, "count": end - start}
                )
                self._waiting.append(_Annotation(_tal((first + start) / self.timeline.rates_hz[group], text)))

    def _annotate_gap(self, start_s: float, cause: str, positions: list[int], counts: list[int]) -> None:
        """A growing gap keeps one annotation, of fixed width, brought up to date before its filler is."""
        if self._gap is None:
            self._gap = _OpenGap(start_s, cause[:80], positions, [0] * len(counts), _Annotation(b""))
            self._waiting.append(self._gap.annotation)
        gap = self._gap
        gap.lost = [before + count for before, count in zip(gap.lost, counts, strict=True)]
        fields = {
            "cause": gap.cause,
            "at": notes.join_numbers(gap.at),
            "lost": notes.join_numbers(gap.lost, "011"),
        }
        duration_s = gap.lost[0] / self.timeline.rates_hz[0]
        gap.annotation.data = _tal(gap.start_s, notes.note(notes.GAP, fields), f"\x15{duration_s:013.4f}")
        if gap.annotation.offset is not None:
            self.file.patch(gap.annotation.offset, gap.annotation.data)

    def _write_whole_records(self) -> None:
        while all(len(held) >= rows for held, rows in zip(self._held, self._rows, strict=True)):
            signals: dict[int, Floats] = {}
            for number, (group, rows) in enumerate(zip(self.timeline.groups, self._rows, strict=True)):
                signals |= zip(group, self._held[number][:rows].T, strict=True)
                self._held[number] = self._held[number][rows:]
            record = pack_samples(
                np.concatenate([signals[index] for index in sorted(signals)]), self._flavour.sample
            )
            area = _tal(self._record_count * self._record_s, "")
            area += self._take_annotations(
                self.file.size + len(record) + len(area), self._room_bytes - len(area)
            )
            self._free_bytes = self._room_bytes - len(area)
            self.file.append(record + area + bytes(self._free_bytes))
            self._record_count += 1
            self.file.patch(RECORD_COUNT_AT, header_field(self._record_count, 8))

    def _take_annotations(self, offset: int, room_bytes: int) -> bytes:
        data = b""
        # EDFlib wants the area to end in a spare zero.
        while self._waiting and len(data) + len(self._waiting[0].data) < room_bytes:
            annotation = self._waiting.popleft()
            annotation.offset = offset + len(data)
            data += annotation.data
        return data


def _tal(onset_s: float, text: str, duration: str = "") -> bytes:
    """One time-stamped annotation list."""
    onset = f"{onset_s:+.7f}".rstrip("0").rstrip(".")
    return f"{onset}{duration}\x14{text}\x14\x00".encode(errors="replace")
