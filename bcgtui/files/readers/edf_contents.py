"""Finds the gaps and the remarks of an EDF or BDF file, from its records' onsets and its annotations."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

from bcgtui.analysis.timeline import by_channel
from bcgtui.files.readers.edf_info import check_ranges, header_info
from bcgtui.files.readers.edf_layout import Layout
from bcgtui.files.readers.limits import LONGEST_S
from bcgtui.files.recording import notes
from bcgtui_sdk import Channel, Gap, Marker, SourceInfo, channel_groups
from bcgtui_sdk.data import SLOW_BELOW_HZ


@dataclass(frozen=True)
class _Hole:
    """A gap, with its place among the stored samples of each group and how many of them are filler."""

    gap: Gap
    at: list[int]
    filler: list[int]


class Contents:
    """All that a file holds besides its samples. Raises `ValueError` for one that makes no sense."""

    def __init__(self, name: str, layout: Layout) -> None:
        self._layout, info = layout, header_info(name, layout)
        self.holes: list[_Hole] = []
        self.own_holes: dict[int, list[_Hole]] = {}
        """For each group that has any: the gaps that the other groups do not share."""
        self.remarks: list[tuple[float, notes.Remark]] = []
        self.missing: list[tuple[int, int, int]] = []
        self.unsigned: list[int] = []
        self.shifts = [0] * len(info.channels)
        self._take_groups(info.channels)
        first_onset_s, annotations = self._scan()
        if info.start_time:
            info = replace(info, start_time=info.start_time + timedelta(seconds=first_onset_s))
        if annotations and annotations[0].text.startswith(notes.FORMAT):
            info = self._take_own_notes(info, annotations)
        else:
            self.remarks = [(each.time_s, each) for each in annotations]
            channels, self.unsigned = check_ranges(layout, info.channels)
            info = replace(info, channels=channels)
        self.remarks.sort(key=lambda pair: pair[0])
        self.info = self._with_lengths(info)

    def _with_lengths(self, info: SourceInfo) -> SourceInfo:
        unfilled_s = sum(hole.gap.duration_s for hole in self.holes if not any(hole.filler))
        if (duration_s := self.ends[0] / info.channels[0].rate_hz + unfilled_s) > LONGEST_S:
            raise ValueError("its records span more than the limit of a year")
        stored = [end - sum(hole.filler[group] for hole in self.holes) for group, end in enumerate(self.ends)]
        for group, holes in self.own_holes.items():
            stored[group] -= sum(hole.filler[0] for hole in holes)
        return replace(info, samples=by_channel(self.groups, stored), duration_s=duration_s)

    def _take_groups(self, channels: Sequence[Channel]) -> None:
        self.groups = channel_groups(channels)
        self.rows = [self._layout.header.signals[group[0]].samples_per_data_record for group in self.groups]
        self.ends = [rows * self._layout.record_count for rows in self.rows]

    def _scan(self) -> tuple[float, list[Marker]]:
        """Find the holes between records. Return the first onset, and annotations from there."""
        layout, annotations = self._layout, []
        is_discontinuous = layout.header.reserved[3:5] == "+D"
        sample_s = layout.record_s / max(self.rows)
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
                gap = Gap(layout.record_s / min(self.rows), "a restart, of unknown length", exact=False)
            if gap:
                at = [record * rows for rows in self.rows]
                self.holes.append(_Hole(gap, at, [0] * len(at)))
            # In a continuous file, onsets that creep away from a rounded duration add up to no gap.
            expected_s += layout.record_s + (late_s if gap or not is_discontinuous else 0)
        first_s = first_s or 0.0
        return first_s, [Marker(round(each.time_s - first_s, 7), each.text) for each in annotations]

    def _take_own_notes(self, info: SourceInfo, annotations: list[Marker]) -> SourceInfo:
        opening, end, gaps = notes.Opening(info.name), None, []
        for each in annotations:
            kind, fields = notes.parse_note(each.text)
            if not notes.is_note(each.text):
                self.remarks.append((each.time_s, each))
            elif kind == notes.GAP and "lost" in fields:
                gaps.append(fields)
            elif kind == notes.MISSING:
                channel = range(len(info.channels))[int(fields["channel"])]
                self.missing.append((channel, int(fields["at"]), int(fields["count"])))
            elif kind == notes.END:
                end = fields
            elif remark := notes.parse_remark(each.time_s, kind, fields):
                self.remarks.append((each.time_s, remark))
            else:
                opening.take(kind, fields)
        if channel_groups([replace(each, device="") for each in opening.channels]) != self.groups:
            raise ValueError("its notes no longer match its signals, so another program has changed it")
        # Only the notes know that two devices of one rate are two groups.
        self._take_groups(opening.channels)
        self.ends = list(map(min, self.ends, notes.split_counts(end["at"]))) if end else self.ends
        self.shifts = opening.shifts
        rates_hz = [opening.channels[group[0]].rate_hz for group in self.groups]
        # Slow readings are too coarse to say how long a gap is.
        timing = next((group for group, each in enumerate(rates_hz) if each >= SLOW_BELOW_HZ), 0)
        for fields in gaps:
            own = (range(len(self.groups))[int(fields["groups"])],) if "groups" in fields else ()
            ends = [self.ends[own[0]]] if own else self.ends
            for number, (at, lost) in enumerate(_gap_spans(fields)):
                room = [max(0, last - start) for start, last in zip(at, ends, strict=True)]
                if (filler := list(map(min, lost, room)))[0 if own else timing]:
                    duration_s = filler[0 if own else timing] / rates_hz[own[0] if own else timing]
                    gap = Gap(duration_s, fields["cause"], notes.is_exact(fields, number), own)
                    holes = self.own_holes.setdefault(own[0], []) if own else self.holes
                    holes.append(_Hole(gap, at, filler))
        remarks = (remark for _, remark in self.remarks)
        return opening.describe(replace(info, channels=tuple(opening.channels)), end, remarks)

    def change_rate(self, rate_hz: float) -> None:
        """`--rate` is that of the fastest channels. All else keeps its place among the samples."""
        info, fastest_hz = self.info, max(channel.rate_hz for channel in self.info.channels)
        stretch = fastest_hz / rate_hz
        self.holes = [
            replace(hole, gap=replace(hole.gap, duration_s=hole.gap.duration_s * stretch))
            for hole in self.holes
        ]
        self.remarks = [
            (time_s * stretch, notes.stretched(remark, stretch)) for time_s, remark in self.remarks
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
