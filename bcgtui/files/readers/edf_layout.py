"""Where things lie in an EDF or BDF file, so that it can be read in pieces.

edfio reads the header. It loads a BDF whole and keeps the records' onsets to itself, so those are ours.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import accumulate
from pathlib import Path
from typing import Any

from bcgtui.files.recording.edf_header import BDF, EDF, RECORD_COUNT_AT, header_field
from bcgtui_sdk import Floats
from bcgtui_sdk.wire import unpack_samples

_MOST_SIGNALS = 1024
_LARGEST_RECORD_BYTES = 64 << 20
_TAL = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15[\d.]*)?\x14(.*)\x14", re.DOTALL)


class CutInHeader(Exception):
    """The file ends before its first sample."""


@dataclass(frozen=True)
class Annotation:
    onset_s: float
    text: str


class Layout:
    """Raises `ValueError` for a header that makes no sense."""

    def __init__(self, path: Path) -> None:
        import edfio

        self._path = path
        header = _read_header(path)
        self.flavour = BDF if header.startswith(b"\xff") else EDF
        self.promised_records = int(header[RECORD_COUNT_AT : RECORD_COUNT_AT + 8])
        header = header[:RECORD_COUNT_AT] + header_field(0, 8) + header[RECORD_COUNT_AT + 8 :]
        count = len(header) // 256 - 1
        labels = [header[256 + 16 * n :][:16].strip() for n in range(count)]
        lengths = [int(header[256 + 216 * count + 8 * n :][:8]) for n in range(count)]
        self.record_bytes = sum(lengths) * self.flavour.sample_bytes
        self.record_s = float(header[244:252])
        if min(lengths) < 1 or self.record_bytes > _LARGEST_RECORD_BYTES:
            raise ValueError(
                f"its records are empty, or larger than the limit of {_LARGEST_RECORD_BYTES >> 20} MB"
            )
        if not 1e-6 <= self.record_s < 1e6:
            raise ValueError("its records have no duration, so it holds no signal")
        spans = [slice(end - length, end) for end, length in zip(accumulate(lengths), lengths, strict=True)]
        is_text = [label == f"{self.flavour.name} Annotations".encode() for label in labels]
        self.signal_spans = [span for span, text in zip(spans, is_text, strict=True) if not text]
        self._text_spans = [span for span, text in zip(spans, is_text, strict=True) if text]
        self._header_bytes = len(header)
        self._start_fields = header[168:184]
        self.record_count, self.spare_bytes = divmod(path.stat().st_size - len(header), self.record_bytes)
        read: Any = edfio.read_bdf if self.flavour is BDF else edfio.read_edf
        with warnings.catch_warnings(action="ignore"):
            self.header: Any = read(header, header_encoding="latin-1")

    def start_time(self) -> datetime | None:
        """To the second. edfio's own wants the first record, for the fraction."""
        try:
            day, month, year, hour, minute, second = map(int, re.findall(rb"\d\d?", self._start_fields))
            start = datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
        except ValueError:
            return None
        return None if self.header.local_recording_identification.startswith("Startdate X") else start

    def annotations(self) -> Iterator[tuple[float | None, list[Annotation]]]:
        """For each record: when it starts, if it says, and its annotations."""
        if not self._text_spans:
            return
        width = self.flavour.sample_bytes
        with self._path.open("rb", buffering=0) as file:
            for record in range(self.record_count):
                areas = []
                for span in self._text_spans:
                    file.seek(self._header_bytes + record * self.record_bytes + span.start * width)
                    areas.append(file.read((span.stop - span.start) * width).rstrip(b"\0"))
                tals = [tal for data in b"\0".join(areas).split(b"\0") if (tal := _TAL.fullmatch(data))]
                texts = [(float(tal[1]), text) for tal in tals for text in tal[2].split(b"\x14")]
                onset_s = texts[0][0] if texts and not texts[0][1] else None
                yield onset_s, [Annotation(at_s, _decode(text)) for at_s, text in texts if text]

    def records(self, first: int, count: int) -> Floats:
        """Digital values, a row for each record."""
        with self._path.open("rb") as file:
            file.seek(self._header_bytes + first * self.record_bytes)
            data = file.read(count * self.record_bytes)
        return unpack_samples(data, self.flavour.sample, self.record_bytes // self.flavour.sample_bytes)


def _read_header(path: Path) -> bytes:
    with path.open("rb") as file:
        header = file.read(256)
        if len(header) < 256:
            raise CutInHeader
        count = int(header[252:256])
        if not 0 < count <= _MOST_SIGNALS:
            raise ValueError(f"it claims {count} signals, and the limit is {_MOST_SIGNALS}")
        header += file.read(256 * count)
    if len(header) < 256 * (count + 1):
        raise CutInHeader
    return header


def _decode(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:  # the standard says UTF-8, but older programs write Latin-1
        return text.decode("latin-1")
