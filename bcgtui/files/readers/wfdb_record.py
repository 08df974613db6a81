"""PhysioNet's WFDB records, through wfdb."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bcgtui.files.readers.limits import VALUES_A_PIECE, check_columns, damage_explained, is_rate
from bcgtui.files.readers.tabular.model import unique_names
from bcgtui_sdk import (
    Block,
    Channel,
    FileError,
    Floats,
    Item,
    Reader,
    SourceInfo,
    channel_groups,
    import_extra,
)
from bcgtui_sdk.roles import role_by_name

_SAMPLE_BYTES = {
    "8": 1,
    "80": 1,
    "16": 2,
    "61": 2,
    "160": 2,
    "24": 3,
    "32": 4,
    "212": 3 / 2,
    "310": 4 / 3,
    "311": 4 / 3,
}
_RECORD_LINE = re.compile(rb"^[ \t]*[-\w]+(?:/\d+)?[ \t]+(\d+)(?:[ \t]+[\d.]|[ \t]*\r?$)", re.MULTILINE)
_MOST_FRAMES = 1 << 33


class WfdbReader(Reader):
    @classmethod
    def claims(cls, path: Path, head: bytes) -> int:
        if path.suffix == ".hea":
            return 80
        # PhysioNet's challenges keep the samples in a .mat file, and their rate and scale in the header.
        header = path.with_suffix(".hea")
        is_listed = header.is_file() and f"\n{path.name} ".encode() in header.read_bytes()
        return 80 * (is_listed or (path.suffix == ".dat" and header.is_file()))

    def __init__(self, path: Path, rate_hz: float | None = None) -> None:
        self._path = path
        stated = _RECORD_LINE.search(path.with_suffix(".hea").read_bytes())
        check_columns(path, int(stated[1][:12]) if stated else 0)
        self._wfdb = import_extra("wfdb", "formats", "Reading WFDB")
        # An absolute path, which wfdb cannot mistake for an address on the web.
        self._record = str(path.absolute().with_suffix(""))
        with damage_explained(path, "WFDB"):
            self._describe(self._wfdb.rdheader(self._record), rate_hz)

    def read(self) -> Iterator[Item]:
        groups = channel_groups(self.info.channels)
        for first in range(0, self._frames, self._frames_a_piece):
            with damage_explained(self._path, "WFDB"):
                signals = self._physical(first, min(first + self._frames_a_piece, self._frames)).e_p_signal
                raw = [
                    self._raw(signal, channel)
                    for signal, channel in zip(signals, self.info.channels, strict=True)
                ]
                blocks = [
                    Block(np.column_stack([raw[at] for at in group]), n) for n, group in enumerate(groups)
                ]
            yield from blocks

    def _describe(self, header: Any, given_hz: float | None) -> None:
        if not header.n_sig or not is_rate(header.fs):
            raise FileError(
                f"{self._path} lists no signals, or no rate. Open the record that has the samples."
            )
        if header.sig_len == 0:
            raise FileError(
                f"{self._path.with_suffix('.hea')} gives a length of 0 samples. Unless it is a layout of "
                "segments, delete all after the rate in its first line."
            )
        self._segmented = isinstance(header, self._wfdb.MultiRecord)
        self._frames = header.sig_len if self._segmented else self._stored_frames(header)
        if not 0 < self._frames < _MOST_FRAMES:
            raise FileError(
                f"{self._path} has no samples in its signal file. Check that it was copied whole."
            )
        # wfdb takes an end only from a header that has a length, and sums format 8 only from the start.
        self._whole = not header.sig_len or (not self._segmented and "8" in header.fmt)
        self._frames_a_piece = self._frames if self._whole else max(1, 4 * VALUES_A_PIECE // header.n_sig)
        start = self._physical(0, min(self._frames, 4096))
        frame_hz = given_hz / max(start.samps_per_frame) if given_hz else float(header.fs)
        names = unique_names(name or "" for name in start.sig_name)
        channels = [self._channel(start, at, name, frame_hz) for at, name in enumerate(names)]
        notes = [
            f"Rate: {frame_hz * max(start.samps_per_frame):.7g} Hz, "
            + ("as given with --rate." if given_hz else "as the file states.")
        ]
        if (lost_s := ((header.sig_len or 0) - self._frames) / frame_hz) > 0:
            notes.append(f"The signal file is cut short: the last {lost_s:.6g} s are lost.")
        self.info = SourceInfo(
            name=self._path.name,
            channels=tuple(channels),
            format="WFDB",
            start_time=header.base_datetime,
            samples=tuple(self._frames * count for count in start.samps_per_frame),
            duration_s=self._frames / frame_hz,
            notes=tuple(notes),
        )

    def _stored_frames(self, header: Any) -> int:
        counts = [header.sig_len] if header.sig_len else []
        for name in set(header.file_name) - {"~"}:
            own = [at for at, each in enumerate(header.file_name) if each == name]
            size = (self._path.parent / name).stat().st_size - (header.byte_offset[own[0]] or 0)
            if sample_bytes := _SAMPLE_BYTES.get(header.fmt[own[0]]):
                counts.append(
                    int(size / sample_bytes + 1e-6) // sum(header.samps_per_frame[at] or 1 for at in own)
                )
        return int(min(counts, default=0))

    def _physical(self, first: int, end: int) -> Any:
        """Only in physical units does wfdb turn each format's mark for a missing sample into NaN."""
        return self._wfdb.rdrecord(self._record, first, None if self._whole else end, smooth_frames=False)

    def _channel(self, start: Any, at: int, name: str, frame_hz: float) -> Channel:
        unit = (start.units[at] if start.units else "") or ""
        role, note = role_by_name(name, unit)
        channel = Channel(name, frame_hz * start.samps_per_frame[at], unit=unit, role=role, note=note)
        if self._segmented:
            # Each segment may have its own gain, so the physical values are the raw ones.
            return channel
        scale = 1 / start.adc_gain[at]
        offset, limits = -start.baseline[at] * scale, None
        if 1 < (bits := start.adc_res[at] or 0) <= 32:
            low = (start.adc_zero[at] or 0) - 2 ** (bits - 1)
            raw = np.rint((start.e_p_signal[at] - offset) / scale)
            # Many headers carry a default resolution that their samples do not keep to.
            limits = None if ((raw < low) | (raw >= low + 2**bits)).any() else (low, low + 2**bits - 1)
        return replace(channel, scale=scale, offset=offset, digital_range=limits)

    def _raw(self, signal: Floats, channel: Channel) -> Floats:
        return signal if self._segmented else np.rint((signal - channel.offset) / channel.scale)
