"""XDF, as Lab Streaming Layer's recorder writes it, through pyxdf."""

from __future__ import annotations

import io
import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bcgtui.files.readers.limits import (
    VALUES_A_PIECE,
    damage_explained,
    is_rate,
)
from bcgtui.files.readers.tabular.model import Column, Table, Track, Tracks
from bcgtui.files.readers.tabular.source import TableReader
from bcgtui.files.readers.tabular.stamps import Stamps
from bcgtui.files.readers.text.lines import unpacked_head
from bcgtui.files.readers.xdf_chunks import MAGIC, Spool, ValidPart
from bcgtui_sdk import FileError, Floats, Marker, import_extra
from bcgtui_sdk.roles import role_by_name

_DRIFT_TOLD_S = 0.1


class XdfReader(TableReader):
    @classmethod
    def claims(cls, path: Path, head: bytes) -> int:
        return 70 * unpacked_head(head).startswith(MAGIC)

    def load(self, path: Path) -> Table | Tracks:
        pyxdf = import_extra("pyxdf", "formats", "Reading XDF")
        # pyxdf logs to the terminal, and warns of clock segments in any file whose stamps it leaves alone.
        logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
        logging.getLogger("pyxdf.pyxdf").setLevel(logging.CRITICAL)
        with damage_explained(path, "XDF"), np.errstate(all="ignore"):
            streams, whole = _load(pyxdf, path)
            found = [(stream, _track(stream)) for stream in streams]
            signals = [(stream, track) for stream, track in found if track]
            if not signals:
                raise FileError(
                    f"{path} has no stream of samples at a steady rate. Record the sensor's stream too."
                )
            start_s = min(float(stream["time_stamps"][0]) for stream, _ in signals)
            if not all(np.isfinite(stream["time_stamps"]).all() for stream in streams):
                raise ValueError("a time stamp is not a number")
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
        told = [*notes.values(), *filter(None, (_drift_note(*each) for each in signals))]
        return Tracks("XDF", tracks, markers=markers, left_out=left_out, notes=told)


def _load(pyxdf: Any, path: Path) -> tuple[list[dict[str, Any]], bool]:
    """The streams that hold anything, with their numbers in spools; and whether the file is whole."""
    spools: dict[int, Spool] = {}
    failures: list[OSError] = []

    def divert(values: Any, stamps: Floats, header: Any, stream_id: int) -> tuple[Any, Floats, Any]:
        if not isinstance(values, np.ndarray) or not values.shape[1]:
            return values, stamps, header
        if stream_id not in spools:
            spools[stream_id] = Spool(values)
        try:
            spools[stream_id].add(values)
        except OSError as error:
            failures.append(error)  # pyxdf would take it for damage, and carry on
        return np.empty((len(values), 0)), stamps, header

    with path.open("rb") as raw:
        valid = ValidPart(path, raw)
        streams, _ = pyxdf.load_xdf(io.BufferedReader(valid), on_chunk=divert, dejitter_timestamps=False)
    if failures:
        raise FileError(f"Cannot unpack {path} into the temporary folder: {failures[0]}. Make room there.")
    for stream in streams:
        if spool := spools.get(stream["info"]["stream_id"]):
            spool.count = min(spool.count, len(stream["time_stamps"]))
            stream["time_series"] = spool
    return [stream for stream in streams if len(stream["time_stamps"])], valid.is_whole


def _track(stream: dict[str, Any]) -> Track | None:
    """None for a stream of text, or of numbers that come at no steady rate."""
    info, samples = stream["info"], stream["time_series"]
    if not isinstance(samples, Spool):
        return None
    stamps = Stamps(1.0, ())
    for first in range(0, len(samples), VALUES_A_PIECE):
        stamps.add(stream["time_stamps"][first : first + VALUES_A_PIECE])
    timing, rate_hz = stamps.finish(), float(_text(info, "nominal_srate"))
    if not is_rate(rate_hz) and (
        not is_rate(rate_hz := timing.rate_hz) or "marker" in _text(info, "type").lower()
    ):
        return None
    described = _child(_child(info, "desc"), "channels").get("channel") or []
    columns = []
    for at in range(samples.width):
        channel = (described[at] if at < len(described) else None) or {}
        name, unit = _text(channel, "label") or f"{_text(info, 'name')} {at}", _text(channel, "unit")
        role, note = role_by_name(name, unit)
        # Programs call any stream EEG by default, so only a channel's own type may say that.
        for kind in (_text(channel, "type"), _text(info, "type").replace("EEG", "")):
            if role == "vibration" and (by_type := role_by_name(kind))[1]:
                role, note = by_type[0], by_type[1].replace("its name", "its type")
        columns.append(Column(name, unit, "signal", role=(role, note)))
    # A clock that went back leaves one missing sample, so that no interval spans the restart.
    holes = {row: lost_s if lost_s > 0 else 1 / rate_hz for row, lost_s in timing.holes.items()}
    return Track(columns, rate_hz, samples, holes if timing.steady else {})


def _drift_note(stream: dict[str, Any], track: Track) -> str:
    """Each stream runs at its nominal rate, so those of two devices may slide apart."""
    stamps = stream["time_stamps"]
    counted_s = (len(track.samples) - 1) / track.rate_hz + sum(track.holes.values())
    if abs(drift_s := float(stamps[-1] - stamps[0]) - counted_s) < _DRIFT_TOLD_S + 1 / track.rate_hz:
        return ""
    return (
        f"At its nominal rate, the stream '{_text(stream['info'], 'name')}' ends {abs(drift_s):.2f} s "
        f"{'before' if drift_s > 0 else 'after'} its time stamps do, so the streams may not be aligned."
    )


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
    return Table("XDF", [Column("LSL time", "s"), *track.columns], pieces, stated_hz)


def _markers(stream: dict[str, Any], start_s: float) -> Iterator[Marker]:
    for stamp, values in zip(stream["time_stamps"], stream["time_series"][:], strict=False):
        yield Marker(max(0.0, round(float(stamp) - start_s, 6)), " ".join(map(str, values)))


def _child(node: Any, key: str) -> Any:
    child = (node.get(key) or [None])[0] if isinstance(node, dict) else None
    return child if isinstance(child, dict) else {}


def _text(node: Any, key: str) -> str:
    text = (node.get(key) or [""])[0] if isinstance(node, dict) else ""
    return text.strip() if isinstance(text, str) else ""
