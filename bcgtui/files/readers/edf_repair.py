"""Puts an EDF or BDF header right where recorders commonly bend the standard, so that edfio takes it.

Zeros for spaces, decimal commas, UTF-8 labels, a padded header and stray bytes in the version field are read
as they were meant. The reader also takes the count of records from the file's size if it is wrong or missing,
leaves out a signal with no samples, and treats an EDF+D time that goes back as a restart.
"""

from __future__ import annotations

import operator
import re
from dataclasses import dataclass

from bcgtui.files.recording.edf_header import BDF, EDF, RECORD_COUNT_AT, Flavour, header_field

# The header lists each of these for all signals, and then the next.
_SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "filters": 80,
    "samples in a record": 8,
    "reserved": 32,
}
_MOST_STRAY_BYTES = 3
_TEXT_LABELS = (b"EDF Annotations", b"BDF Annotations")
_NUMBER = re.compile(rb"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d\d?)?")


@dataclass(frozen=True)
class Repaired:
    header: bytes
    """It lists only the signals that have samples, and promises no records."""
    stated_bytes: int
    promised_records: int
    """-1 where it does not say."""
    record_s: float
    lengths: list[int]
    is_text: list[bool]
    empty_labels: list[bytes]


def flavour_of(head: bytes) -> Flavour | None:
    if head[:1] and BDF.magic.startswith(head[:8]):
        return BDF
    if head[:8].strip(b" \0") == b"0":
        return EDF
    # Stray bytes in the version do no harm, if the header's size fits its count of signals.
    size, count = (field.strip(b" \0") for field in (head[184:192], head[252:256]))
    if not (size.isdigit() and count.isdigit() and int(size) == 256 * (int(count) + 1)):
        return None
    version = head[:8].replace(b"\0", b" ")
    near = (each for each in (EDF, BDF) if sum(map(operator.ne, version, each.magic)) <= _MOST_STRAY_BYTES)
    return next(near, None)


def repair(header: bytes, flavour: Flavour) -> Repaired:
    """Raises `ValueError` where a field that places the samples cannot be read."""
    header = header.replace(b"\0", b" ")
    signals: list[dict[str, bytes]] = [{} for _ in range(len(header) // 256 - 1)]
    at = 256
    for name, width in _SIGNAL_FIELDS.items():
        for signal in signals:
            signal[name], at = header[at : at + width].strip(), at + width
    for signal in signals:
        _repair_signal(signal, flavour)
    kept = [signal for signal in signals if int(signal["samples in a record"])]
    record_s = _decimal(header[244:252])
    if not record_s or not 1e-6 <= float(record_s) < 1e6 or not kept:
        raise ValueError("its records have no duration or no samples, so it holds no signal")
    pieces = [
        flavour.magic,
        header[8:184],
        header_field(256 * (len(kept) + 1), 8),
        header[192:RECORD_COUNT_AT],
        header_field(0, 8),
        record_s.ljust(8),
        header_field(len(kept), 4),
        *(signal[name].ljust(width) for name, width in _SIGNAL_FIELDS.items() for signal in kept),
    ]
    return Repaired(
        b"".join(pieces),
        stated_bytes=int(_whole(header[184:192]) or 0),
        promised_records=int(_whole(header[RECORD_COUNT_AT:244]) or -1),
        record_s=float(record_s),
        lengths=[int(signal["samples in a record"]) for signal in kept],
        is_text=[signal["label"] in _TEXT_LABELS for signal in kept],
        empty_labels=[signal["label"] for signal in signals if not int(signal["samples in a record"])],
    )


def _repair_signal(signal: dict[str, bytes], flavour: Flavour) -> None:
    if not (length := _whole(signal["samples in a record"])).isdigit():
        raise ValueError(
            f"a signal has '{signal['samples in a record'].decode('latin-1')}' samples in a record"
        )
    signal["samples in a record"] = length
    if signal["label"] in _TEXT_LABELS:
        signal["label"] = f"{flavour.name} Annotations".encode()
    for kind, read in (("physical", _decimal), ("digital", _whole)):
        limits = [read(signal[f"{kind} {end}"]) for end in ("minimum", "maximum")]
        # Equal limits mean that the signal has no scale, which a detector does not need.
        signal[f"{kind} minimum"], signal[f"{kind} maximum"] = limits if all(limits) else (b"0", b"0")


def _decimal(field: bytes) -> bytes:
    """Empty where it is no number."""
    field = field.strip().replace(b",", b".")
    return field if _NUMBER.fullmatch(field) else b""


def _whole(field: bytes) -> bytes:
    number = _decimal(field)
    return b"%d" % float(number) if number and -1e7 < float(number) < 1e8 else b""
