"""Appends to a CSV recording, which holds any value exactly."""

from __future__ import annotations

import numpy as np

from bcgtui.files.recording import notes
from bcgtui.files.recording.disk import SafeFile
from bcgtui.files.recording.writer import Writer
from bcgtui.files.spreadsheet import csv_line
from bcgtui.text import printable
from bcgtui_sdk import Block, Gap, SourceInfo

FIRST_LINE = "# bcgtui recording"


class CsvWriter(Writer):
    """A row for each sample. With several rates, a row fills only the columns of its own."""

    def __init__(self, file: SafeFile, info: SourceInfo, continues: str) -> None:
        super().__init__(file, info.channels)
        self._column_count = len(info.channels)
        texts = [*notes.opening_notes(info, continues=continues), *notes.user_notes(info)]
        opening = [FIRST_LINE, *(f"# {text}" for text in texts)]
        names = csv_line(["time_s", *(printable(channel.name) for channel in info.channels)])
        file.append(("\n".join(opening) + "\n" + names).encode(errors="replace"))

    def write_block(self, block: Block) -> None:
        samples, group = block.samples, self.timeline.groups[block.group]
        first = self.timeline.lengths[block.group]
        times_s = np.round(np.arange(first, first + len(samples)) / self.timeline.rates_hz[block.group], 7)
        cells = ("{}" if column in group else "" for column in range(self._column_count))
        row = ",".join(["{}", *cells]) + "\n"
        is_whole = (samples == np.rint(samples)) & (np.abs(samples) < 2**53)
        integers = np.where(is_whole, samples, 0).astype(np.int64)
        values = (
            integers if is_whole.all() else np.where(is_whole, integers.astype(object), samples)
        ).tolist()
        lines = (row.format(time_s, *each) for time_s, each in zip(times_s.tolist(), values, strict=True))
        self.file.append("".join(lines).encode())
        self.timeline.add(block)

    def write_gap(self, gap: Gap) -> None:
        time_s = self.timeline.time_s(min(gap.groups, default=0))
        self.timeline.add_gap(gap)
        fields = {"cause": gap.cause, "duration_s": gap.duration_s, "exact": notes.exact_digits([gap.exact])}
        groups = {"groups": notes.join_numbers(gap.groups)} if gap.groups else {}
        self._note(time_s, notes.note(notes.GAP, fields | groups))

    def write_remark(self, time_s: float, remark: notes.Remark) -> None:
        self._note(time_s, notes.remark_note(remark))

    def finish(self, next_name: str) -> None:
        self._note(self.timeline.time_s(), notes.end_note(next_name))

    def _note(self, time_s: float, text: str) -> None:
        self.file.append(f"# {text}{notes.note('', {'time_s': round(time_s, 7)})}\n".encode())
