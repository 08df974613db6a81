"""Appends to an EDF+ or BDF+ file, which is valid after every record.

edfio cannot append, and EDFlib's files are not valid until they are closed.
"""

from __future__ import annotations

import math
from collections.abc import Container, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bcgtui.files.recording import notes
from bcgtui.files.recording.annotations import TIME_KEEPING_BYTES, Annotations, Filler, tal
from bcgtui.files.recording.disk import SafeFile
from bcgtui.files.recording.edf_header import RECORD_COUNT_AT, Flavour, build_header, header_field
from bcgtui.files.recording.writer import Writer
from bcgtui_sdk import Block, Floats, Gap, SourceInfo
from bcgtui_sdk.dsp import hold_last
from bcgtui_sdk.wire import pack_samples

_FILLER_BYTES = 88
_SPARE_BYTES = 540
_MOST_FILLED_S = 60


class EdfWriter(Writer):
    """A gap is filled with the last value and annotated, since EDFlib refuses discontinuous files."""

    def __init__(
        self, file: SafeFile, flavour: Flavour, info: SourceInfo, shifts: Sequence[int], continues: str
    ) -> None:
        super().__init__(file, info.channels)
        record_s = flavour.record_duration_s(info.channels)
        assert record_s is not None
        self._flavour = flavour
        self.record_s = record_s
        self._rows = [round(rate_hz * record_s) for rate_hz in self.timeline.rates_hz]
        self._shifts = [np.array([shifts[index] for index in group], float) for group in self.timeline.groups]
        ranges = np.array(list(map(flavour.digital_range, info.channels, shifts)), float)
        self._ranges = [ranges[list(group)].T for group in self.timeline.groups]
        self._held = [np.empty((0, len(group))) for group in self.timeline.groups]
        self._last = [np.clip(0, low, high)[None] for low, high in self._ranges]
        # The first record holds all the opening notes, so that the shortest file explains itself.
        opening = b"".join(tal(0, text) for text in notes.opening_notes(info, shifts, continues))
        self._annotations = Annotations(opening, file.patch)
        for text in notes.user_notes(info):
            self._annotations.add_remark(tal(0, text))
        self._room_bytes = math.ceil((len(opening) + _SPARE_BYTES) / 6) * 6
        self._free_bytes = 0
        self._record_count = 0
        self._gaps: dict[int | None, Filler] = {}
        """Those that may still grow, by their group. None is for all."""
        self._missing: dict[int, Filler] = {}
        file.append(build_header(flavour, info, shifts, record_s, self._room_bytes // flavour.sample_bytes))

    def can_take(self, blocks: Sequence[Block]) -> bool:
        """Not if the records have no room to say what is filler."""
        starts = 0
        for block in blocks:
            absent, group = np.isnan(block.samples), np.array(self.timeline.groups[block.group])
            starts += int(np.count_nonzero(absent[1:] & ~absent[:-1]))
            starts += sum(index not in self._missing for index in group[absent[0]])
        needed_bytes = TIME_KEEPING_BYTES + self._annotations.urgent_bytes() + (starts + 1) * _FILLER_BYTES
        return bool(needed_bytes < self._room_bytes)

    def rows_that_fit(self, block: Block) -> int:
        values, (low, high) = block.samples - self._shifts[block.group], self._ranges[block.group]
        is_whole = (values == np.rint(values)) & (values >= low) & (values <= high)
        fits = (is_whole | np.isnan(values)).all(axis=1)
        return len(fits) if fits.all() else int(fits.argmin())

    def write_block(self, block: Block) -> None:
        self._end_gaps({None, block.group})
        values = block.samples - self._shifts[block.group]
        if (absent := np.isnan(values)).any() or self._missing:
            self._annotate_missing(block.group, absent)
            values = hold_last(self._last[block.group][0], values, absent)
        self.timeline.add(block)
        self._hold(block.group, values)
        self._write_whole_records()

    def write_gap(self, gap: Gap) -> None:
        """Write a gap of all groups, or of one."""
        own = gap.groups[0] if gap.groups else None
        groups = gap.groups or range(len(self._rows))
        for group in groups:
            for channel in self.timeline.groups[group]:
                self._missing.pop(channel, None)
        self._end_gaps({None} if gap.groups else set(groups))
        pieces = math.ceil(gap.duration_s / _MOST_FILLED_S)
        for _ in range(pieces):
            positions = self.timeline.lengths
            counts = self.timeline.add_gap(replace(gap, duration_s=gap.duration_s / pieces))
            if any(counts):
                # A growing gap keeps one annotation, which is brought up to date before its filler is.
                if own not in self._gaps:
                    rate_hz, at = self.timeline.rates_hz[groups[0]], [positions[each] for each in groups]
                    filler = Filler(rate_hz, at, [0] * len(at), gap.cause[:60], group=own)
                    self._gaps[own] = self._annotations.add_filler(filler)
                self._gaps[own].exact[0] &= gap.exact
                self._annotations.grow(self._gaps[own], [counts[each] for each in groups])
                for group, count in enumerate(counts):
                    self._fill(group, count)
                self._write_whole_records()

    def write_remark(self, time_s: float, remark: notes.Remark) -> None:
        text = notes.remark_annotation(remark)
        data = tal(time_s, text)
        while len(data) >= self._room_bytes - TIME_KEEPING_BYTES:
            text = text[: len(text) * 9 // 10]
            data = tal(time_s, text + "…")
        self._annotations.add_remark(data)

    def finish(self, next_name: str) -> None:
        end = notes.end_note(next_name, at=notes.join_numbers(self.timeline.lengths))
        self._annotations.add_remark(tal(self.timeline.time_s(), end))
        if self._record_count and not any(len(held) for held in self._held):
            offset = self.file.size - self._free_bytes
            self.file.patch(offset, self._annotations.take(offset, self._free_bytes))
        while self._annotations or any(len(held) for held in self._held):
            for group, rows in enumerate(self._rows):
                self._fill(group, rows - len(self._held[group]))
            self._write_whole_records()

    def _end_gaps(self, groups: Container[int | None]) -> None:
        self._gaps = {group: filler for group, filler in self._gaps.items() if group not in groups}

    def _hold(self, group: int, values: Floats) -> None:
        self._held[group] = np.concatenate([self._held[group], values])
        self._last[group] = values[-1:]

    def _fill(self, group: int, count: int) -> None:
        if count > 0:
            self._hold(group, np.repeat(self._last[group], count, axis=0))

    def _annotate_missing(self, group: int, absent: NDArray[np.bool_]) -> None:
        """The format has no NaN, so each stretch of them gets a note."""
        first, rate_hz = self.timeline.lengths[group], self.timeline.rates_hz[group]
        for channel, column in zip(self.timeline.groups[group], absent.T, strict=True):
            going_on = self._missing.pop(channel, None)
            for start, end in (
                np.flatnonzero(np.diff(column, prepend=False, append=False)).reshape(-1, 2).tolist()
            ):
                if going_on is None or start:
                    going_on = self._annotations.add_filler(
                        Filler(rate_hz, [first + start], [0], channel=channel)
                    )
                self._annotations.grow(going_on, [end - start])
            if going_on is not None and column[-1]:
                self._missing[channel] = going_on

    def _write_whole_records(self) -> None:
        for values in take_records(self._held, self.timeline.groups, self._rows):
            record = pack_samples(values, self._flavour.sample)
            area = tal(self._record_count * self.record_s, "")
            area += self._annotations.take(self.file.size + len(record + area), self._room_bytes - len(area))
            self._free_bytes = self._room_bytes - len(area)
            self.file.append(record + area + bytes(self._free_bytes))
            self._record_count += 1
            self.file.patch(RECORD_COUNT_AT, header_field(self._record_count, 8))


def take_records(held: list[Floats], groups: Sequence[Sequence[int]], rows: Sequence[int]) -> list[Floats]:
    """Take whole records off the samples `held` for each group. A record has one channel after another."""
    if not (count := min(len(each) // length for each, length in zip(held, rows, strict=True))):
        return []
    signals: dict[int, Floats] = {}
    for at, (group, length) in enumerate(zip(groups, rows, strict=True)):
        signals |= zip(group, held[at][: count * length].T.reshape(-1, count, length), strict=True)
        held[at] = held[at][count * length :]
    return list(np.hstack([signals[index] for index in sorted(signals)]))
