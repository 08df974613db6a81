"""XDF, as Lab Streaming Layer's recorder writes it, through pyxdf."""

from __future__ import annotations

import gzip
import io
import logging
import math
import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from bcgtui.files.readers.limits import (
    MOST_LOADED_BYTES,
    VALUES_A_PIECE,
    check_columns,
    check_unpacked,
    damage_explained,
    is_rate,
)
from bcgtui.files.readers.roles import role_by_name
from bcgtui.files.readers.tabular.model import Column, Table, Track, Tracks
from bcgtui.files.readers.tabular.source import TableReader
from bcgtui.files.readers.tabular.stamps import Stamps
from bcgtui.files.readers.text.lines import unpacked_head
from bcgtui_sdk import FileError, Floats, Marker, import_extra

_MAGIC = b"XDF:"
_STREAM_HEADER, _SAMPLES = 2, 3
_CHANNEL_COUNT = re.compile(rb"<channel_count>\s*(\d{1,12})")


class XdfReader(TableReader):
    """XDF: all streams of samples on one time line, and streams of events as markers."""

    name = "xdf"
    suffixes = (".xdf", ".xdfz")

    @classmethod
    def claims(cls, path: Path, head: bytes) -> int:
        return 70 * unpacked_head(head).startswith(_MAGIC)

    def load(self, path: Path) -> Table | Tracks:
        pyxdf = import_extra("pyxdf", "formats", "Reading XDF")
        # pyxdf logs to the terminal, and warns of clock segments in any file whose stamps it leaves alone.
        logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
        logging.getLogger("pyxdf.pyxdf").setLevel(logging.CRITICAL)
        with damage_explained(path, "XDF"), np.errstate(all="ignore"):
            sound, whole = _sound_part(path)
            streams, _ = pyxdf.load_xdf(sound, dejitter_timestamps=False)
            sound.close()
            streams = [stream for stream in streams if len(stream["time_stamps"])]
            found = [(stream, _track(stream)) for stream in streams]
            signals = [(stream, track) for stream, track in found if track]
            if not signals:
                raise FileError(
                    f"{path} has no stream of samples at a steady rate. Record the sensor's stream too."
                )
            start_s = min(float(stream["time_stamps"][0]) for stream, _ in signals)
            if not all(np.isfinite(stream["time_stamps"]).all() for stream in streams):
                raise ValueError("a time stamp is no number")
            events = [stream for stream, track in found if not track]
            markers = [marker for stream in events for marker in _markers(stream, start_s)]
        left_out = [(_text(stream["info"], "name"), "events, which are read as markers") for stream in events]
        notes = {} if whole else {"cut": "The file is cut short or damaged. What came before that was read."}
        if len(signals) == 1:
            return replace(_table(*signals[0]), markers=markers, left_out=left_out, notes=notes)
        tracks = []
        for stream, track in signals:
            name = _text(stream["info"], "name")
            others = {column.name for _, other in signals if other is not track for column in other.columns}
            columns = [replace(c, name=f"{name} {c.name}") if c.name in others else c for c in track.columns]
            tracks.append(
                replace(track, columns=columns, holes={0: stream["time_stamps"][0] - start_s} | track.holes)
            )
        return Tracks("XDF", tracks, markers=markers, left_out=left_out, notes=list(notes.values()))


def _sound_part(path: Path) -> tuple[io.BytesIO, bool]:
    """The chunks up to the first damaged one. pyxdf believes any count of samples, however large."""
    sound, channel_counts = io.BytesIO(), {}
    with path.open("rb") as raw:
        file: IO[bytes] | gzip.GzipFile = (
            raw if raw.peek(4).startswith(_MAGIC) else gzip.GzipFile(fileobj=raw)
        )
        sound.write(file.read(len(_MAGIC)))
        whole, packed = False, path.stat().st_size
        try:
            while (width := file.read(1)) in (b"\x01", b"\x04", b"\x08"):
                length = file.read(width[0])
                size = int.from_bytes(length, "little")
                if size < 2 or (file is raw and size > packed):
                    break
                check_unpacked(path, sound.tell() + size, packed, MOST_LOADED_BYTES)
                if len(chunk := file.read(size)) < size:
                    break
                tag, stream = struct.unpack_from("<H", chunk)[0], chunk[2:6]
                if tag == _STREAM_HEADER:
                    stated = _CHANNEL_COUNT.search(chunk)
                    channel_counts[stream] = int(stated[1]) if stated else 0
                    check_columns(path, channel_counts[stream])
                elif tag == _SAMPLES:
                    count = int.from_bytes(chunk[7 : 7 + sum(chunk[6:7])], "little")
                    if stream not in channel_counts or count * (1 + channel_counts[stream]) > size:
                        break
                sound.write(width + length + chunk)
            else:
                whole = not width
        except EOFError:
            pass
    sound.seek(0)
    return sound, whole


def _track(stream: dict[str, Any]) -> Track | None:
    """None for a stream of text, or of numbers that come at no steady rate."""
    info, samples = stream["info"], stream["time_series"]
    if not isinstance(samples, np.ndarray) or not samples.shape[1]:
        return None
    stamps = Stamps(1.0, ())
    stamps.add(stream["time_stamps"])
    timing, rate_hz = stamps.finish(), float(_text(info, "nominal_srate"))
    if not is_rate(rate_hz) and (
        not is_rate(rate_hz := timing.rate_hz) or "marker" in _text(info, "type").lower()
    ):
        return None
    described = _child(_child(info, "desc"), "channels").get("channel") or []
    columns = []
    for at in range(samples.shape[1]):
        channel = (described[at] if at < len(described) else None) or {}
        name, unit = _text(channel, "label") or f"{_text(info, 'name')} {at}", _text(channel, "unit")
        role, note = role_by_name(name, unit)
        # Programs call any stream EEG by default, so only a channel's own type may say that.
        for kind in (_text(channel, "type"), _text(info, "type").replace("EEG", "")):
            if role == "vibration" and (by_type := role_by_name(kind))[1]:
                role, note = by_type[0], by_type[1].replace("its name", "its type")
        columns.append(Column(name, unit, "signal", role=(role, note)))
    return Track(columns, rate_hz, samples, timing.holes if timing.steady else {})


def _table(stream: dict[str, Any], track: Track) -> Table:
    def pieces() -> Iterator[Floats]:
        step = max(1, VALUES_A_PIECE // len(track.columns))
        for first in range(0, len(track.samples), step):
            with np.errstate(invalid="ignore"):
                piece = np.column_stack(
                    [each[first : first + step] for each in (stream["time_stamps"], track.samples)]
                )
            yield piece

    stated_hz = float(_text(stream["info"], "nominal_srate"))
    return Table("XDF", [Column("time stamps", "s"), *track.columns], pieces, stated_hz)


def _markers(stream: dict[str, Any], start_s: float) -> Iterator[Marker]:
    for stamp, values in zip(stream["time_stamps"], stream["time_series"], strict=False):
        if math.isfinite(stamp - start_s):
            yield Marker(max(0.0, round(float(stamp) - start_s, 6)), " ".join(map(str, values)))


def _child(node: Any, key: str) -> Any:
    child = (node.get(key) or [None])[0] if isinstance(node, dict) else None
    return child if isinstance(child, dict) else {}


def _text(node: Any, key: str) -> str:
    text = (node.get(key) or [""])[0] if isinstance(node, dict) else ""
    return text.strip() if isinstance(text, str) else ""
