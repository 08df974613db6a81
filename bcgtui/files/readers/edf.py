"""EDF, EDF+ and BDF: anyone's files, and our own recordings."""

from __future__ import annotations

from bisect import bisect_right
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import numpy as np

from bcgtui.files.readers.edf_contents import Contents
from bcgtui.files.readers.edf_layout import CutInHeader, Layout
from bcgtui.files.readers.edf_repair import flavour_of
from bcgtui.files.recording.notes import CUT_IN_HEADER
from bcgtui_sdk import Block, FileError, Floats, Gap, Item, Reader, SourceInfo

_BYTES_A_PIECE = 1 << 21


class EdfReader(Reader):
    @classmethod
    def claims(cls, path: Path, head: bytes) -> int:
        named = path.suffix.lower() in (".edf", ".bdf", ".rec")
        # A text table may also start with a 0 and some spaces, but it has line ends.
        is_text = b"\n" in head[:256] and not (named and b"\n" not in head[168:256] and len(head) >= 256)
        return 90 * bool((named or len(head) >= 256) and not is_text and flavour_of(head))

    def __init__(self, path: Path, rate_hz: float | None = None) -> None:
        try:
            self._layout = Layout(path)
            self._contents = Contents(path.name, self._layout)
        except CutInHeader:
            self.info = SourceInfo(
                name=path.name, channels=(), format="EDF", duration_s=0, notes=(CUT_IN_HEADER,)
            )
            return
        except (ValueError, LookupError, ArithmeticError, StopIteration) as error:
            raise FileError(f"{path} is not a valid EDF or BDF file: {error}. Export it again.") from error
        if rate_hz:
            self._contents.change_rate(rate_hz)
        self.info = self._contents.info

    def read(self) -> Iterator[Item]:
        if not self.info.channels:
            return
        contents = self._contents
        holes, remarks = deque(contents.holes), deque(contents.remarks)
        step = max(1, _BYTES_A_PIECE // self._layout.record_bytes)
        resume = [0] * len(contents.groups)
        lost_s = 0.0
        for first in range(0, self._layout.record_count, step):
            pieces = self._pieces(first, step)
            starts = [first * rows for rows in contents.rows]
            ends = [
                min(start + len(piece), end)
                for start, piece, end in zip(starts, pieces, contents.ends, strict=True)
            ]
            while remarks and remarks[0][0] < ends[0] / self.info.channels[0].rate_hz + lost_s:
                yield remarks.popleft()[1]
            while True:
                hole = holes.popleft() if holes and holes[0].at[0] < ends[0] else None
                for group, (piece, start, end) in enumerate(
                    zip(pieces, starts, hole.at if hole else ends, strict=True)
                ):
                    first_row = max(resume[group], start)
                    yield from self._split(group, piece[first_row - start : max(0, end - start)], first_row)
                if hole is None:
                    break
                yield hole.gap
                resume = [at + count for at, count in zip(hole.at, hole.filler, strict=True)]
                lost_s += 0 if any(hole.filler) else hole.gap.duration_s
        yield from (remark for _, remark in remarks)

    def _split(self, group: int, samples: Floats, first: int) -> Iterator[Block | Gap]:
        """Yield stored rows, with the group's own gaps in place of their filler."""
        holes, end = self._contents.own_holes.get(group, []), first + len(samples)
        rate_hz, at = self.info.channels[self._contents.groups[group][0]].rate_hz, first
        number = bisect_right(holes, first, key=lambda hole: hole.at[0] + hole.filler[0])
        for hole in takewhile(
            lambda hole: hole.at[0] < end, map(holes.__getitem__, range(number, len(holes)))
        ):
            if hole.at[0] > at:
                yield Block(samples[at - first : hole.at[0] - first], group)
            start, at = max(at, hole.at[0]), max(at, min(end, hole.at[0] + hole.filler[0]))
            if at > start:
                yield replace(hole.gap, duration_s=(at - start) / rate_hz)
        if at < end:
            yield Block(samples[at - first :], group)

    def _pieces(self, first: int, count: int) -> list[Floats]:
        contents = self._contents
        records, spans = self._layout.records(first, count), self._layout.signal_spans
        signals = [
            records[:, span].ravel() + shift for span, shift in zip(spans, contents.shifts, strict=True)
        ]
        for channel in contents.unsigned:
            signals[channel] %= 2 * self._layout.flavour.limit
        for channel, at, missing in contents.missing:
            start = at - first * (spans[channel].stop - spans[channel].start)
            signals[channel][max(0, start) : max(0, start + missing)] = np.nan
        return [np.column_stack([signals[index] for index in group]) for group in contents.groups]
