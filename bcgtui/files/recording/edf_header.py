"""The header of an EDF+ or BDF+ file, and what such a file can hold."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from bcgtui_sdk import Channel, SourceInfo
from bcgtui_sdk.wire import SampleType

RECORD_COUNT_AT = 236
_LARGEST_RECORD_BYTES = 61_440
_MOST_SIGNALS = 512
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()  # noqa: SIM905


@dataclass(frozen=True)
class Flavour:
    name: str
    magic: bytes
    sample: SampleType
    sample_bytes: int

    @property
    def limit(self) -> int:
        """Values run from `-limit` to `limit - 1`."""
        return 1 << (8 * self.sample_bytes - 1)

    def shift_for(self, low: float, high: float) -> int | None:
        """What to take off values in this range to make them fit, or None if nothing will."""
        centred = math.ceil((low + high) / 2)
        for shift in (0, self.limit, centred):
            if -self.limit <= low - shift and high - shift < self.limit:
                # A header field has 8 characters, and other programs must get whole numbers back.
                return shift if -9_999_999 <= shift - self.limit < 99_999_999 - 2 * self.limit else None
        return None

    def digital_range(self, channel: Channel, shift: int) -> tuple[int, int]:
        """The channel's own if it has one: the narrower it is, the finer 8 characters can scale it."""
        low, high = channel.digital_range or (shift - self.limit, shift + self.limit - 1)
        return int(low) - shift, max(int(high), int(low) + 1) - shift

    def record_duration_s(self, channels: Sequence[Channel]) -> float | None:
        """A length that holds whole samples of every channel, or None if there is none."""
        rates_hz = {channel.rate_hz for channel in channels}
        bytes_a_second = self.sample_bytes * sum(channel.rate_hz for channel in channels)
        if len(channels) >= _MOST_SIGNALS:
            return None
        exact = [
            s for s in (1, 0.5, 0.25, 0.2, 0.1, 2) if all(float(rate * s).is_integer() for rate in rates_hz)
        ]
        if exact:
            return next((s for s in exact if s * bytes_a_second <= _LARGEST_RECORD_BYTES), min(exact))
        # The header's rate is then right to seven digits, and the notes hold it exactly.
        rate_hz = max(rates_hz)
        return float(number_field(max(1, math.floor(rate_hz)) / rate_hz)) if len(rates_hz) == 1 else None


EDF = Flavour("EDF", b"0       ", "int16", 2)
BDF = Flavour("BDF", b"\xffBIOSEMI", "int24", 3)


def number_field(value: float) -> str:
    """As many digits as 8 characters allow."""
    return next(text for digits in range(8, 0, -1) if len(text := f"{value:.{digits}g}") <= 8)


def build_header(
    flavour: Flavour, info: SourceInfo, shifts: Sequence[int], record_s: float, annotation_samples: int
) -> bytes:
    low, high = -flavour.limit, flavour.limit - 1
    signals: list[tuple[object, ...]] = [
        (
            _label(channel.name, number),
            "",
            channel.unit.replace("µ", "u").replace("μ", "u"),
            *_physical_range(channel, *(end + shift for end in flavour.digital_range(channel, shift))),
            *flavour.digital_range(channel, shift),
            "",
            round(channel.rate_hz * record_s),
            "",
        )
        for number, (channel, shift) in enumerate(zip(info.channels, shifts, strict=True), 1)
    ]
    signals.append((f"{flavour.name} Annotations", "", "", -1, 1, low, high, "", annotation_samples, ""))
    known = info.start_time is not None and 1985 <= info.start_time.year <= 2084
    start = info.start_time if known and info.start_time else datetime(1985, 1, 1)
    date = f"{start.day:02}-{_MONTHS[start.month - 1]}-{start.year}" if known else "X"
    equipment = "_".join(filter(None, ["bcgtui", info.sensor, "simulated" * info.simulated])).replace(
        " ", "_"
    )
    fields = [
        (f"{_patient_code(info.subject)} X X X", 80),
        (f"Startdate {date} X X {equipment}", 80),
        (f"{start:%d.%m.%y}", 8),
        (f"{start:%H.%M.%S}", 8),
        (256 * (len(signals) + 1), 8),
        (f"{flavour.name}+C", 44),
        (0, 8),
        (number_field(record_s), 8),
        (len(signals), 4),
    ]
    for column, width in zip(zip(*signals, strict=True), (16, 80, 8, 8, 8, 8, 8, 80, 8, 32), strict=True):
        fields += [(value, width) for value in column]
    return flavour.magic + b"".join(header_field(value, width) for value, width in fields)


def header_field(value: object, width: int) -> bytes:
    """Printable ASCII only. The notes keep names and units whole."""
    plain = unicodedata.normalize("NFKD", str(value))
    return "".join(char for char in plain if " " <= char <= "~")[:width].ljust(width).encode()


def _patient_code(subject: str) -> str:
    """EDF+ wants ASCII with no spaces. A code with letters left out could be another person's."""
    fits = subject.isascii() and subject.isprintable() and 0 < len(subject) <= 80 - len(" X X X")
    return subject.replace(" ", "_") if fits else "X"


def _label(name: str, number: int) -> str:
    label = header_field(name, 16).decode().strip()
    return label if label and not label.endswith(" Annotations") else f"channel {number}"


def _physical_range(channel: Channel, low: int, high: int) -> tuple[str, str]:
    first, second = (number_field(value * channel.scale + channel.offset) for value in (low, high))
    return (first, second) if float(first) != float(second) else (number_field(low), number_field(high))
