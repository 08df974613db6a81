"""All that a recording holds besides samples, as short lines of text.

EDF+ and BDF+ keep each as an annotation, and CSV as a comment. A note is a kind and `key=value` pairs,
URL-encoded so that no separator of either format can occur in it.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any, TypeAlias
from urllib.parse import quote_plus, unquote_plus

from bcgtui.version import __version__
from bcgtui_sdk import (
    Channel,
    ClockPair,
    FileError,
    Marker,
    ReferenceBeat,
    Setting,
    SourceInfo,
    channel_groups,
)

FORMAT_VERSION = 2
PREFIX = "bcgtui:"
FORMAT = f"{PREFIX}format"
END = f"{PREFIX}end"
MISSING = f"{PREFIX}missing"
_SUBJECT, _USER_NOTE = f"{PREFIX}subject", f"{PREFIX}note"
# MNE leaves spans whose name starts with BAD out of its analyses.
GAP = "BAD_gap"
# EDFlib cuts a longer annotation short.
LONGEST_NOTE_BYTES = 500
# Release 0.1 did not note whether a gap is exact. It could not be sure of a gap with one of these causes.
_INEXACT_CAUSES = (
    *("a damaged line", "damaged frames", "damaged packets", "lost packets", "buffer overflow"),
    *("the stream paused", "the device paused", "the link was lost"),
)
CUT_IN_HEADER = "The file is cut off inside its header: all its samples are lost."
_NOT_CLOSED = "The recording was not closed. Anything after the end of this file is lost."

Remark: TypeAlias = Marker | ReferenceBeat | ClockPair | Setting
Fields: TypeAlias = dict[str, str]


def note(kind: str, fields: Mapping[str, object]) -> str:
    pairs = (f"{quote_plus(key)}={quote_plus(str(value), safe='/:')}" for key, value in fields.items())
    return " ".join([kind, *pairs])


def is_note(text: str) -> bool:
    return text.startswith((PREFIX, GAP))


def parse_note(text: str) -> tuple[str, Fields]:
    kind, *pairs = text.split(" ")
    return kind, {
        unquote_plus(key): unquote_plus(value) for key, _, value in (p.partition("=") for p in pairs)
    }


def join_numbers(numbers: Iterable[float], spec: str = "") -> str:
    return "/".join(format(number, spec) for number in numbers)


def split_counts(text: str) -> list[int]:
    return [int(part) for part in text.split("/")]


def exact_digits(flags: Iterable[bool]) -> str:
    """One digit for each gap of a note, so that it is short and can change in place."""
    return "".join("1" if flag else "0" for flag in flags)


def is_exact(fields: Fields, number: int = 0) -> bool:
    """Whether the length of a gap in this note is known. Only a packed note has more than one."""
    if "exact" in fields:
        return fields["exact"][number : number + 1] == "1"
    return "restart" not in fields["cause"].lower() and fields["cause"] not in _INEXACT_CAUSES


def end_note(next_name: str, **fields: str) -> str:
    return note(END, fields | ({"next": next_name} if next_name else {}))


def remark_note(remark: Remark) -> str:
    match remark:
        case Marker(_, text):
            return note(f"{PREFIX}marker", {"text": text})
        case ClockPair(sample, unix_s):
            return note(f"{PREFIX}clock", {"sample": sample, "unix_s": f"{unix_s:.4f}"})
        case Setting(_, key, value):
            return note(f"{PREFIX}set", {key: value})
    return f"{PREFIX}beat"


def remark_annotation(remark: Remark) -> str:
    """Leave a marker plain, for other programs to show, unless it could be taken for one of our notes."""
    text = remark.text if isinstance(remark, Marker) else ""
    return text if text and text.isprintable() and not is_note(text) else remark_note(remark)


def parse_remark(time_s: float, kind: str, fields: Fields) -> Remark | None:
    match kind.removeprefix(PREFIX):
        case "marker":
            return Marker(time_s, fields["text"])
        case "clock":
            return ClockPair(int(fields["sample"]), float(fields["unix_s"]))
        case "set":
            return Setting(time_s, *next(iter(fields.items())))
        case "beat":
            return ReferenceBeat(time_s)
    return None


def stretched(remark: Remark, factor: float) -> Remark:
    """The same remark at the same sample, when the rate is taken to be `factor` times slower."""
    return (
        remark
        if isinstance(remark, ClockPair)
        else dataclasses.replace(remark, time_s=remark.time_s * factor)
    )


def opening_notes(info: SourceInfo, shifts: Sequence[int] = (), continues: str = "") -> list[str]:
    """What a recording starts with. `shifts` were taken off each channel's values to make them fit."""
    run = {
        "sensor": info.sensor,
        "start_time": info.start_time.isoformat() if info.start_time else "",
        "simulated": "true" if info.simulated else "",
        "continues": continues,
    }
    # With one group, nothing of version 2 can occur, and release 0.1 can still read the file.
    version = FORMAT_VERSION if len(channel_groups(info.channels)) > 1 else 1
    notes = [
        note(FORMAT, {"version": version, "software": __version__}),
        note(f"{PREFIX}run", {key: value for key, value in run.items() if value}),
        *_packed(f"{PREFIX}options", info.settings),
        *_in_pieces(_SUBJECT, info.subject),
    ]
    before = _channel_fields(Channel("", 0), 0)
    for channel, shift in zip(info.channels, shifts or [0] * len(info.channels), strict=True):
        # Only what differs from the channel before, since a line camera has a hundred alike.
        own = _channel_fields(channel, shift)
        notes.append(
            note(f"{PREFIX}channel", {key: text for key, text in own.items() if text != before[key]})
        )
        before = own
    return notes


def user_notes(info: SourceInfo) -> list[str]:
    """Give the user's own notes. They follow the opening, whose length sets the size of every EDF record."""
    return [piece for text in info.user_notes for piece in _in_pieces(_USER_NOTE, text)]


class Opening:
    """Reads the opening notes back."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._run: Fields = {}
        self._settings: Fields = {}
        self._texts: dict[str, list[str]] = {_SUBJECT: [], _USER_NOTE: []}
        self._last_channel = _channel_fields(Channel("", 0), 0)
        self.channels: list[Channel] = []
        self.shifts: list[int] = []

    def take(self, kind: str, fields: Fields) -> None:
        if kind == FORMAT and int(fields["version"]) > FORMAT_VERSION:
            raise FileError(
                f"{self._name} is in format {fields['version']}, and this bcgtui reads up to "
                f"{FORMAT_VERSION}. Upgrade bcgtui."
            )
        if kind == f"{PREFIX}run":
            self._run = fields
        elif kind == f"{PREFIX}options":
            self._settings |= fields
        elif kind in self._texts:
            before = self._texts[kind].pop() if "more" in fields and self._texts[kind] else ""
            self._texts[kind].append(before + fields.get("text", fields.get("more", "")))
        elif kind == f"{PREFIX}channel":
            self._last_channel |= fields
            self.channels.append(_channel(self._last_channel))
            self.shifts.append(int(self._last_channel["shift"]))

    def describe(
        self, info: SourceInfo, end: Fields | None = None, remarks: Iterable[object] = ()
    ) -> SourceInfo:
        """Add the run's own account of itself to what the file's structure shows."""
        start_time = self._run.get("start_time")
        is_open = end is None and bool(info.channels)
        return dataclasses.replace(
            info,
            start_time=datetime.fromisoformat(start_time) if start_time else None,
            sensor=self._run.get("sensor", ""),
            settings=self._settings,
            simulated="simulated" in self._run,
            notes=(*info.notes, *[_NOT_CLOSED] * is_open),
            part_before=self._run.get("continues", ""),
            part_after=(end or {}).get("next", ""),
            clock=tuple(each for each in remarks if isinstance(each, ClockPair)),
            subject="".join(self._texts[_SUBJECT]) or info.subject,
            user_notes=tuple(self._texts[_USER_NOTE]),
        )


def _packed(kind: str, fields: Mapping[str, str]) -> list[str]:
    notes: list[str] = []
    for key, value in fields.items():
        pair = note("", {key: value})
        if not notes or len(notes[-1] + pair) > LONGEST_NOTE_BYTES:
            notes.append(kind)
        notes[-1] += pair
    return notes


def _in_pieces(kind: str, text: str) -> list[str]:
    """Write a text as notes that are each short enough: `text=` begins it, and `more=` goes on."""
    pieces: list[str] = []
    for char in map(quote_plus, text):
        if not pieces or len(pieces[-1] + char) > LONGEST_NOTE_BYTES:
            pieces.append(f"{kind} {'more' if pieces else 'text'}=")
        pieces[-1] += char
    return pieces


def _channel_fields(channel: Channel, shift: int) -> Fields:
    return {
        "name": channel.name,
        "rate_hz": repr(float(channel.rate_hz)),
        "unit": channel.unit,
        "role": channel.role,
        "range": join_numbers(map(int, channel.digital_range or ())),
        "scale": repr(float(channel.scale)),
        "offset": repr(float(channel.offset)),
        "preferred": "true" if channel.preferred else "",
        "position": join_numbers(channel.position or ()),
        "shift": str(shift),
        "device": channel.device,
    }


def _channel(fields: Fields) -> Channel:
    def pair(key: str, kind: type) -> Any:
        if not fields[key]:
            return None
        first, second = map(kind, fields[key].split("/"))
        return first, second

    role: Any = fields["role"] if fields["role"] in ("vibration", "ecg") else "other"
    if not 0 < (rate_hz := float(fields["rate_hz"])) < 1e9:
        raise ValueError(f"a rate of {rate_hz} Hz")
    return Channel(
        fields["name"],
        rate_hz,
        unit=fields["unit"],
        role=role,
        digital_range=pair("range", int),
        scale=float(fields["scale"]),
        offset=float(fields["offset"]),
        preferred=bool(fields["preferred"]),
        position=pair("position", float),
        device=fields["device"],
    )
