"""Writes a surveyed cut as one EDF+ or BDF+ file, in the format of a recording.

The recorder must fix the scale and the room for annotations before it has seen anything. Here all is known.
"""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from bcgtui.analysis.timeline import Timeline
from bcgtui.export.convert.findings import Label
from bcgtui.export.convert.records import choose_record_s, place_annotations
from bcgtui.export.convert.scaling import Scaling
from bcgtui.export.convert.survey import Survey
from bcgtui.files.recording import notes
from bcgtui.files.recording.annotations import TIME_KEEPING_BYTES, tal
from bcgtui.files.recording.disk import SafeFile
from bcgtui.files.recording.edf_header import RECORD_COUNT_AT, Flavour, build_header, header_field
from bcgtui.files.recording.edf_writer import take_records
from bcgtui_sdk import Block, FileError, Floats, Gap, Item, SourceInfo
from bcgtui_sdk.dsp import hold_last
from bcgtui_sdk.wire import pack_samples

_ONSET = re.compile(rb"[^\x14\x15]+")
_VALUES_A_PIECE = 1 << 18


class EdfFile:
    """Is planned first, and then takes the same items as the survey did."""

    def __init__(
        self,
        flavour: Flavour,
        info: SourceInfo,
        survey: Survey,
        scalings: Sequence[Scaling],
        labels: Iterable[Label],
    ) -> None:
        self._flavour, self._info, self._survey, self._scalings = flavour, info, survey, scalings
        rates_hz, lengths = survey.timeline.rates_hz, survey.timeline.lengths
        values_a_second = sum(each.rate_hz for each in info.channels)
        self._record_s = choose_record_s(rates_hz, lengths, flavour.sample_bytes * values_a_second)
        self._rows = [round(rate_hz * self._record_s) for rate_hz in rates_hz]
        self._count = max(-(-length // rows) for length, rows in zip(lengths, self._rows, strict=True))
        self._piece_s = _VALUES_A_PIECE / values_a_second
        # The header has whole seconds. EDF+ puts the rest into the time of every record and annotation.
        self._fraction_s = info.start_time.microsecond / 1e6 if info.start_time else 0.0
        timed = sorted(map(_split, self._annotations(labels)), key=lambda pair: max(0, pair[0]))
        tals = [_onset(time_s + self._fraction_s) + rest for time_s, rest in timed]
        own = [int(time_s // self._record_s) for time_s, _ in timed]
        room, records = place_annotations(list(map(len, tals)), own, self._count)
        self._room_bytes = math.ceil((room + TIME_KEEPING_BYTES) / 6) * 6
        self._areas: dict[int, list[bytes]] = defaultdict(list)
        for record, each in zip(records, tals, strict=True):
            self._areas[record].append(each)

    def write(self, file: SafeFile, items: Iterable[Item]) -> None:
        described = replace(self._info, channels=tuple(each.header for each in self._scalings))
        text_samples = self._room_bytes // self._flavour.sample_bytes
        file.append(
            build_header(self._flavour, described, [0] * len(self._scalings), self._record_s, text_samples)
        )
        groups, done = self._survey.timeline.groups, 0
        held = [np.empty((0, len(group))) for group in groups]
        for number, values in self._stored(items):
            held[number] = np.concatenate([held[number], values])
            if records := take_records(held, groups, self._rows):
                file.append(b"".join(self._record(done + at, row) for at, row in enumerate(records)))
                done += len(records)
        file.patch(RECORD_COUNT_AT, header_field(done, 8))

    def _record(self, number: int, values: Floats) -> bytes:
        area = b"".join([tal(number * self._record_s + self._fraction_s, ""), *self._areas.get(number, ())])
        return pack_samples(values, self._flavour.sample) + area.ljust(self._room_bytes, b"\0")

    def _stored(self, items: Iterable[Item]) -> Iterator[tuple[int, Floats]]:
        """Yield groups with their stored values. Where there is none, the last one is repeated."""
        passed = Timeline(self._info.channels)
        groups = [list(group) for group in passed.groups]
        numbers = np.array([(each.gain, each.bias, each.shift) for each in self._scalings]).T

        def store(group: list[int], samples: Floats) -> Floats:
            gain, bias, shift = numbers[:, group]
            return np.asarray(np.rint(samples * gain + bias) - shift)

        firsts = np.where(np.isfinite(self._survey.firsts), self._survey.firsts, 0)
        lasts = [store(group, firsts[group]) for group in groups]
        lengths, filled = self._survey.timeline.lengths, [0] * len(groups)

        def fill_up_to(records: int) -> Iterator[tuple[int, Floats]]:
            """Fill the groups that have ended, or the others would wait for them in memory."""
            counts = [
                max(0, records * rows - length - more) * (at == length)
                for rows, length, more, at in zip(self._rows, lengths, filled, passed.lengths, strict=True)
            ]
            filled[:] = map(sum, zip(filled, counts, strict=True))
            return self._filling(lasts, counts)

        for item in items:
            if isinstance(item, Block):
                passed.add(item)
                values = store(groups[item.group], item.samples)
                if (absent := ~np.isfinite(values)).any():
                    values = hold_last(lasts[item.group], values, absent)
                lasts[item.group] = values[-1]
                yield item.group, values
            elif isinstance(item, Gap):
                yield from self._filling(lasts, passed.add_gap(item))
            yield from fill_up_to(min(self._count, int(passed.end_s / self._record_s)))
        if passed.lengths != lengths:
            raise FileError(
                f"{self._info.name} changed while it was read. If it is still recording, give --end."
            )
        yield from fill_up_to(self._count)

    def _filling(self, lasts: Sequence[Floats], counts: Sequence[int]) -> Iterator[tuple[int, Floats]]:
        """Repeat each group's last row, in pieces, since a gap may last for hours."""
        longest_s = max(count / rows for count, rows in zip(counts, self._rows, strict=True)) * self._record_s
        pieces = math.ceil(longest_s / self._piece_s)
        for piece in range(pieces):
            for number, (last, count) in enumerate(zip(lasts, counts, strict=True)):
                yield number, np.tile(last, (count * (piece + 1) // pieces - count * piece // pieces, 1))

    def _annotations(self, labels: Iterable[Label]) -> Iterator[bytes]:
        survey = self._survey
        info = replace(self._info, channels=tuple(each.channel for each in self._scalings))
        opening = notes.opening_notes(info, [each.shift for each in self._scalings])
        yield from (tal(0, text) for text in (*opening, *notes.user_notes(info)))
        yield from (each.annotation() for each in survey.fillers)
        yield from (tal(time_s, notes.remark_annotation(remark)) for time_s, remark in survey.remarks)
        yield from (tal(each.time_s, each.text, each.duration_s) for each in labels)
        end_s = survey.timeline.end_s
        yield tal(end_s, notes.end_note("", at=notes.join_numbers(survey.timeline.lengths)))
        if (filled_s := self._count * self._record_s - end_s) > 0.5 / max(survey.timeline.rates_hz):
            # With no `lost`, this is only for other programs. We know the end from the note before.
            yield tal(end_s, notes.note(notes.GAP, {"cause": "after the end"}), filled_s)


def _split(annotation: bytes) -> tuple[float, bytes]:
    onset = _ONSET.match(annotation)
    assert onset is not None
    return float(onset[0]), annotation[onset.end() :]


def _onset(time_s: float) -> bytes:
    return tal(time_s, "").partition(b"\x14")[0]
