"""EDF, EDF+ and BDF: anyone's files, and our own recordings."""

from __future__ import annotations

import math
import re
from bisect import bisect_right
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from bcgtui.files.readers.edf_layout import Annotation, CutInHeader, Layout, decode
from bcgtui.files.readers.edf_mending import flavour_of
from bcgtui.files.readers.tabular.model import unique_names
from bcgtui.files.recording import notes
from bcgtui_sdk import (
    Block,
    Channel,
    FileError,
    Floats,
    Gap,
    Item,
    Marker,
    Reader,
    SourceInfo,
    channel_groups,
)
from bcgtui_sdk.data import SLOW_BELOW_HZ
from bcgtui_sdk.roles import role_by_name

_BYTES_A_PIECE = 1 << 21
_LONGEST_SPAN_S = 366 * 86_400


@dataclass(frozen=True)
class _Hole:
    """A gap, with its place among the stored samples of each group and how many of them are filler."""

    gap: Gap
    at: list[int]
    filler: list[int]


class EdfReader(Reader):
    @classmethod
    def claims(cls, path: Path, head: bytes) -> int:
        named = path.suffix.lower() in (".edf", ".bdf", ".rec")
        # A text table may also start with a 0 and some spaces, but it has line ends.
        is_text = b"\n" in head[:256] and not (named and b"\n" not in head[168:256] and len(head) >= 256)
        return 90 * bool((named or len(head) >= 256) and not is_text and flavour_of(head))

    def __init__(self, path: Path, rate_hz: float | None = None) -> None:
        self._holes: list[_Hole] = []
        self._own_holes: dict[int, list[_Hole]] = {}
        """For each group that has any: the gaps that the other groups do not share."""
        self._remarks: list[tuple[float, notes.Remark]] = []
        self._ends: list[int] = []
        self._missing: list[tuple[int, int, int]] = []
        self._unsigned: list[int] = []
        try:
            self._layout = Layout(path)
            self.info = self._describe(path)
        except CutInHeader:
            lost = "The file is cut off inside its header: all its samples are lost."
            self.info = SourceInfo(name=path.name, channels=(), format="EDF", duration_s=0, notes=(lost,))
        except (ValueError, LookupError, ArithmeticError, StopIteration) as error:
            raise FileError(f"{path} is no sound EDF or BDF file: {error}. Export it again.") from error
        if rate_hz and self.info.channels:
            self._change_rate(rate_hz)

    def read(self) -> Iterator[Item]:
        if not self.info.channels:
            return
        layout, holes, remarks = self._layout, deque(self._holes), deque(self._remarks)
        step = max(1, _BYTES_A_PIECE // layout.record_bytes)
        resume = [0] * len(self._groups)
        lost_s = 0.0
        for first in range(0, layout.record_count, step):
            pieces = self._pieces(first, min(step, layout.record_count - first))
            starts = [first * rows for rows in self._rows]
            ends = [
                min(start + len(piece), end)
                for start, piece, end in zip(starts, pieces, self._ends, strict=True)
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
        holes, end = self._own_holes.get(group, []), first + len(samples)
        rate_hz, at = self.info.channels[self._groups[group][0]].rate_hz, first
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
        records, spans = self._layout.records(first, count), self._layout.signal_spans
        signals = [records[:, span].ravel() + shift for span, shift in zip(spans, self._shifts, strict=True)]
        for channel in self._unsigned:
            signals[channel] %= 2 * self._layout.flavour.limit
        for channel, at, missing in self._missing:
            start = at - first * (spans[channel].stop - spans[channel].start)
            signals[channel][max(0, start) : max(0, start + missing)] = np.nan
        return [np.column_stack([signals[index] for index in group]) for group in self._groups]

    def _describe(self, path: Path) -> SourceInfo:
        layout = self._layout
        signals = layout.header.signals
        channels = list(map(_channel, signals, unique_names(_text(signal.label) for signal in signals)))
        if not channels:
            raise ValueError("it holds only annotations")
        self._take_groups(channels)
        self._shifts = [0] * len(channels)
        first_onset_s, annotations = self._scan()
        start_time = layout.start_time()
        info = SourceInfo(
            name=path.name,
            channels=tuple(channels),
            format=layout.header.reserved[:5] if "+" in layout.header.reserved[:4] else layout.flavour.name,
            start_time=start_time and start_time + timedelta(seconds=first_onset_s),
            left_out=tuple((label, "empty") for label in layout.empty_labels),
            notes=_losses(layout),
            subject=_subject(layout),
        )
        if annotations and annotations[0].text.startswith(notes.FORMAT):
            info = self._take_own_notes(info, annotations)
        else:
            self._remarks = [(each.onset_s, Marker(each.onset_s, each.text)) for each in annotations]
            info = replace(info, channels=tuple(self._checked_ranges(channels)))
        self._remarks.sort(key=lambda pair: pair[0])
        stored = {
            index: self._ends[number] - sum(hole.filler[number] for hole in self._holes)
            for number, group in enumerate(self._groups)
            for index in group
        }
        unfilled_s = sum(hole.gap.duration_s for hole in self._holes if not any(hole.filler))
        duration_s = self._ends[0] / info.channels[0].rate_hz + unfilled_s
        if duration_s > _LONGEST_SPAN_S:
            raise ValueError("its records span more than the limit of a year")
        for number, holes in self._own_holes.items():
            for index in self._groups[number]:
                stored[index] -= sum(hole.filler[0] for hole in holes)
        return replace(info, samples=tuple(stored[index] for index in sorted(stored)), duration_s=duration_s)

    def _take_groups(self, channels: list[Channel]) -> None:
        self._groups = channel_groups(channels)
        self._rows = [self._layout.header.signals[group[0]].samples_per_data_record for group in self._groups]
        self._ends = [rows * self._layout.record_count for rows in self._rows]

    def _checked_ranges(self, channels: list[Channel]) -> Iterator[Channel]:
        """Limits that the first samples pass are no converter's, and would make sound beats look clipped."""
        layout = self._layout
        records = layout.records(0, min(layout.record_count, max(1, _BYTES_A_PIECE // layout.record_bytes)))
        for index, (channel, span) in enumerate(zip(channels, layout.signal_spans, strict=True)):
            low, high = channel.digital_range or (-math.inf, math.inf)
            values, limit = records[:, span].ravel(), layout.flavour.limit
            wrapped = values % (2 * limit)
            # A range such as 0 to 65535 may mean unsigned samples. Read the wrong way, they jump.
            if low >= 0 and limit < high < math.inf and _travel(wrapped) <= _travel(values):
                self._unsigned.append(index)
            elif ((values < low) | (values > high)).any():
                channel = replace(channel, digital_range=None)
            yield channel

    def _scan(self) -> tuple[float, list[Annotation]]:
        """Find the holes between records. Return the first onset, and annotations from there."""
        layout, annotations = self._layout, []
        is_discontinuous = layout.header.reserved[3:5] == "+D"
        sample_s = layout.record_s / max(self._rows)
        first_s = expected_s = None
        for record, (onset_s, found) in enumerate(layout.annotations()):
            annotations += found
            if expected_s is None:
                first_s = expected_s = onset_s or 0.0
            late_s = 0 if onset_s is None else onset_s - expected_s
            gap = None
            # A file that calls itself continuous is believed, unless a whole record is missing.
            if late_s >= (sample_s / 2 if is_discontinuous else 0.99 * layout.record_s):
                gap = Gap(round(late_s, 7), "not recorded")
            elif is_discontinuous and late_s < -1.01 * layout.record_s:
                gap = Gap(layout.record_s / min(self._rows), "a restart, of unknown length", exact=False)
            if gap:
                at = [record * rows for rows in self._rows]
                self._holes.append(_Hole(gap, at, [0] * len(at)))
            # In a continuous file, onsets that creep away from a rounded duration add up to no gap.
            expected_s += layout.record_s + (late_s if gap or not is_discontinuous else 0)
        first_s = first_s or 0.0
        return first_s, [Annotation(round(each.onset_s - first_s, 7), each.text) for each in annotations]

    def _take_own_notes(self, info: SourceInfo, annotations: list[Annotation]) -> SourceInfo:
        opening, end, gaps = notes.Opening(info.name), None, []
        for each in annotations:
            kind, fields = notes.parse_note(each.text)
            if not each.text.startswith((notes.PREFIX, notes.GAP)):
                self._remarks.append((each.onset_s, Marker(each.onset_s, each.text)))
            elif kind == notes.GAP and "lost" in fields:
                gaps.append(fields)
            elif kind == notes.MISSING:
                channel = range(len(info.channels))[int(fields["channel"])]
                self._missing.append((channel, int(fields["at"]), int(fields["count"])))
            elif kind == notes.END:
                end = fields
            elif remark := notes.parse_remark(each.onset_s, kind, fields):
                self._remarks.append((each.onset_s, remark))
            else:
                opening.take(kind, fields)
        if channel_groups([replace(each, device="") for each in opening.channels]) != self._groups:
            raise ValueError("its notes no longer match its signals, so another program has changed it")
        # Only the notes know that two devices of one rate are two groups.
        self._take_groups(opening.channels)
        self._ends = list(map(min, self._ends, notes.split_counts(end["at"]))) if end else self._ends
        self._shifts = opening.shifts
        rates_hz = [opening.channels[group[0]].rate_hz for group in self._groups]
        # Slow readings are too coarse to say how long a gap is.
        timing = next((group for group, each in enumerate(rates_hz) if each >= SLOW_BELOW_HZ), 0)
        for fields in gaps:
            own = (range(len(self._groups))[int(fields["groups"])],) if "groups" in fields else ()
            ends = [self._ends[own[0]]] if own else self._ends
            for number, (at, lost) in enumerate(_gap_spans(fields)):
                room = [max(0, last - start) for start, last in zip(at, ends, strict=True)]
                if (filler := list(map(min, lost, room)))[0 if own else timing]:
                    duration_s = filler[0 if own else timing] / rates_hz[own[0] if own else timing]
                    gap = Gap(duration_s, fields["cause"], notes.is_exact(fields, number), own)
                    holes = self._own_holes.setdefault(own[0], []) if own else self._holes
                    holes.append(_Hole(gap, at, filler))
        remarks = (remark for _, remark in self._remarks)
        return opening.describe(replace(info, channels=tuple(opening.channels)), end, remarks)

    def _change_rate(self, rate_hz: float) -> None:
        """`--rate` is that of the fastest channels. All else keeps its place among the samples."""
        info, fastest_hz = self.info, max(channel.rate_hz for channel in self.info.channels)
        stretch = fastest_hz / rate_hz
        self._holes = [
            replace(hole, gap=replace(hole.gap, duration_s=hole.gap.duration_s * stretch))
            for hole in self._holes
        ]
        self._remarks = [
            (time_s * stretch, notes.stretched(remark, stretch)) for time_s, remark in self._remarks
        ]
        self.info = replace(
            info,
            channels=tuple(
                replace(each, rate_hz=each.rate_hz / fastest_hz * rate_hz) for each in info.channels
            ),
            duration_s=(info.duration_s or 0) * stretch,
            notes=(*info.notes, f"Rate {rate_hz:g} Hz, from --rate. The file says {fastest_hz:g} Hz."),
        )


def _gap_spans(fields: notes.Fields) -> Iterator[tuple[list[int], list[int]]]:
    """The start and length of a note's gap in each group, and of the further ones packed into it."""
    at, lost = notes.split_counts(fields["at"]), notes.split_counts(fields["lost"])
    yield at, lost
    later = notes.split_counts(fields["then"]) if "then" in fields else []
    for between, length in zip(later[::2], later[1::2], strict=True):
        at, lost = [at[0] + lost[0] + between], [length]
        yield at, lost


def _channel(signal: Any, name: str) -> Channel:
    low, high = signal.digital_min, signal.digital_max
    scale = (signal.physical_max - signal.physical_min) / (high - low) if high != low else 0.0
    calibrated = scale != 0 and math.isfinite(scale)
    unit = _text(signal.physical_dimension)
    role, reason = role_by_name(_text(signal.label), unit)
    return Channel(
        name,
        round(signal.sampling_frequency, 9),
        unit=unit if calibrated else "",
        role=role,
        digital_range=(min(low, high), max(low, high)) if high != low else None,
        scale=scale if calibrated else 1.0,
        offset=signal.physical_min - low * scale if calibrated else 0.0,
        note=reason,
    )


def _subject(layout: Layout) -> str:
    """Give the patient's code. EDF+ has it before the sex, birthday and name. Plain EDF has free text."""
    text = _text(layout.header.local_patient_identification).strip("\0 ")
    if "+" in layout.header.reserved[:4] or re.match(r"\S+ [MFX] (X|\d\d-\w{3}-\d{4})( |$)", text):
        text = text.partition(" ")[0]
    return "" if text == "X" else text


def _travel(values: Floats) -> float:
    return float(np.abs(np.diff(values)).sum())


def _text(field: str) -> str:
    return decode(field.encode("latin-1"))


def _losses(layout: Layout) -> tuple[str, ...]:
    if layout.spare_bytes and layout.promised_records == layout.record_count > 0:
        return (f"{layout.spare_bytes:,} bytes after the last record make no whole one, and were left out.",)
    missing = max(layout.promised_records - layout.record_count, int(layout.spare_bytes > 0))
    if missing > 0:
        return (f"The file is cut off: the last {missing * layout.record_s:g} s are lost.",)
    return () if layout.record_count else ("The file is cut off after its header: it holds no samples.",)
