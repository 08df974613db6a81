"""Where things lie in an EDF or BDF file, so that it can be read in pieces.

edfio reads the header. It loads a BDF whole and keeps the records' onsets to itself, so those are ours.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from datetime import datetime
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

from bcgtui.files.readers.edf_repair import flavour_of, repair
from bcgtui.files.readers.limits import MOST_COLUMNS
from bcgtui.files.recording.edf_header import BDF, EDF
from bcgtui_sdk import Floats, Marker
from bcgtui_sdk.wire import unpack_samples

_LARGEST_RECORD_BYTES = 64 << 20
# Some recorders leave out the zero after a record's own time.
_TAL_END = re.compile(rb"\0|(?<=\x14\x14)(?=[+-]\d[\d.]*(?:\x15[\d.]*)?\x14[^\0])")
_TAL = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15[\d.]*)?\x14(.*)\x14", re.DOTALL)
_ONLY_TIME = re.compile(rb"([+-]\d+(?:\.\d*)?)\x14\x14\0*")


class CutInHeader(Exception):
    """The file ends before its first sample."""


class Layout:
    """Raises `ValueError` for a header that makes no sense."""

    def __init__(self, path: Path) -> None:
        import edfio

        self._path = path
        header = _read_header(path)
        self.flavour = flavour_of(header) or EDF
        repaired = repair(header, self.flavour)
        self.promised_records, self.record_s = repaired.promised_records, repaired.record_s
        self.empty_labels = list(map(decode, repaired.empty_labels))
        self.record_bytes = sum(repaired.lengths) * self.flavour.sample_bytes
        if self.record_bytes > _LARGEST_RECORD_BYTES:
            raise ValueError(f"its records are larger than the limit of {_LARGEST_RECORD_BYTES >> 20} MB")
        spans = [slice(*edges) for edges in pairwise(accumulate(repaired.lengths, initial=0))]
        self.signal_spans = [span for span, text in zip(spans, repaired.is_text, strict=True) if not text]
        self._text_spans = [span for span, text in zip(spans, repaired.is_text, strict=True) if text]
        size = path.stat().st_size
        # The stated size may be a slip or a padded header. The file's own size tells which.
        is_padded = repaired.stated_bytes == size - max(0, self.promised_records) * self.record_bytes
        self._header_bytes = max(len(header), repaired.stated_bytes * is_padded)
        self._start_fields = header[168:184]
        self.record_count, self.spare_bytes = divmod(size - self._header_bytes, self.record_bytes)
        read: Any = edfio.read_bdf if self.flavour is BDF else edfio.read_edf
        with warnings.catch_warnings(action="ignore"):
            self.header: Any = read(repaired.header, header_encoding="latin-1")

    def start_time(self) -> datetime | None:
        """To the second. edfio's own wants the first record, for the fraction."""
        recording = self.header.local_recording_identification
        # From 2085 on the year is "yy", and only EDF+'s own date has the century.
        full_year = re.match(r"Startdate \d\d-[A-Za-z]{3}-(\d{4})", recording)
        try:
            day, month, year, *clock = re.findall(rb"\d\d?|yy", self._start_fields)
            year = int(full_year[1]) if full_year else int(year) + (1900 if int(year) >= 85 else 2000)
            hour, minute, second = map(int, clock)
            start = datetime(year, int(month), int(day), hour, minute, second)
        except ValueError:
            return None
        return None if recording.startswith("Startdate X") else start

    def annotations(self) -> Iterator[tuple[float | None, list[Marker]]]:
        """For each record: when it starts, if it says, and its annotations."""
        if not self._text_spans:
            return
        width = self.flavour.sample_bytes
        with self._path.open("rb") as file:
            for record in range(self.record_count):
                areas = []
                for span in self._text_spans:
                    file.seek(self._header_bytes + record * self.record_bytes + span.start * width)
                    areas.append(file.read((span.stop - span.start) * width))
                # Nearly all records hold only their own time, and a night has thirty thousand.
                if tal := _ONLY_TIME.fullmatch(area := b"\0".join(areas)):
                    yield float(tal[1]), []
                    continue
                tals = [tal for data in _TAL_END.split(area.rstrip(b"\0")) if (tal := _TAL.fullmatch(data))]
                texts = [(float(tal[1]), text) for tal in tals for text in tal[2].split(b"\x14")]
                onset_s = texts[0][0] if texts and not texts[0][1] else None
                yield onset_s, [Marker(at_s, decode(text)) for at_s, text in texts if text]

    def records(self, first: int, count: int) -> Floats:
        """Read the digital values of up to `count` records from number `first` on, a row for each."""
        with self._path.open("rb") as file:
            file.seek(self._header_bytes + first * self.record_bytes)
            data = file.read(min(count, self.record_count - first) * self.record_bytes)
        return unpack_samples(data, self.flavour.sample, self.record_bytes // self.flavour.sample_bytes)


def _read_header(path: Path) -> bytes:
    with path.open("rb") as file:
        header = file.read(256)
        if len(header) < 256:
            raise CutInHeader
        if not (field := header[252:256].strip(b" \0")).isdigit():
            raise ValueError("its header does not say how many signals it has")
        if (count := int(field)) > MOST_COLUMNS:
            raise ValueError(f"it claims {count:,} signals, and the limit is {MOST_COLUMNS:,}")
        header += file.read(256 * count)
    if len(header) < 256 * (count + 1):
        raise CutInHeader
    return header


def decode(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:  # the standard says ASCII or UTF-8, but older programs write Latin-1
        return text.decode("latin-1")
