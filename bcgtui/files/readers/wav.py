"""WAV files. The module `wave` reads no floats, and scipy loads 24-bit files whole, so this reads its own."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from bcgtui.files.readers.limits import VALUES_A_PIECE, check_columns, is_rate
from bcgtui_sdk import Block, Channel, FileError, Floats, Reader, SourceInfo
from bcgtui_sdk.wire import SAMPLE_RANGES, SampleType, unpack_samples

_CHUNK = struct.Struct("<4sI")
_FORMAT = struct.Struct("<HHIIHH")  # coding, channels, rate, bytes a second, bytes a row, bits
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_EXTENSIBLE_BYTES = 40
_WHOLE_NUMBERS: dict[int, SampleType] = {1: "uint8", 2: "int16", 3: "int24", 4: "int32"}
# What a program writes when it cannot go back to fill in the length, as in a pipe or after a crash.
_LEAST_OPEN_LENGTH = 0x7FFF_0000
_MOST_CHUNKS = 1000


class WavReader(Reader):
    @classmethod
    def claims(cls, path: Path, head: bytes) -> int:
        return 100 * (head[:4] in (b"RIFF", b"RF64") and head[8:12] == b"WAVE")

    def __init__(self, path: Path, rate_hz: float | None = None) -> None:
        self._path = path
        with path.open("rb") as file:
            header, stated_bytes = self._find_samples(file)
            self._start = file.tell()
        coding, self._width, own_hz, _, self._row_bytes, _ = _FORMAT.unpack_from(header)
        if coding == _EXTENSIBLE and len(header) == _EXTENSIBLE_BYTES:
            coding = int.from_bytes(header[24:26], "little")
        check_columns(path, self._width)
        self._value_bytes, spare = divmod(self._row_bytes, self._width or 1)
        sizes = {_PCM: tuple(_WHOLE_NUMBERS), _FLOAT: (4, 8)}.get(coding, ())
        if not self._width or spare or self._value_bytes not in sizes:
            raise FileError(f"{path} is compressed, or its header is damaged. Save it as PCM or float WAV.")
        if not is_rate(rate_hz := rate_hz or own_hz):
            raise FileError(f"{path} does not say its sample rate. Give it: --rate HZ")
        self._sample = _WHOLE_NUMBERS[self._value_bytes] if coding == _PCM else None
        present_bytes = path.stat().st_size - self._start
        is_open_ended = not 0 < stated_bytes < _LEAST_OPEN_LENGTH
        self._count = min(present_bytes, present_bytes if is_open_ended else stated_bytes) // self._row_bytes
        is_cut = not is_open_ended and present_bytes < stated_bytes
        limits = SAMPLE_RANGES[self._sample] if self._sample else None
        self.info = SourceInfo(
            name=path.name,
            format="WAV",
            channels=tuple(
                Channel(f"ch{index + 1}", rate_hz, digital_range=limits) for index in range(self._width)
            ),
            samples=(self._count,) * self._width,
            duration_s=self._count / rate_hz,
            notes=("The file is cut short. What came before the cut was read.",) * is_cut,
        )

    def read(self) -> Iterator[Block]:
        step = max(1, VALUES_A_PIECE // self._width)
        with self._path.open("rb") as file:
            file.seek(self._start)
            for first in range(0, self._count, step):
                data = file.read(min(step, self._count - first) * self._row_bytes)
                yield Block(self._unpack(data[: len(data) - len(data) % self._row_bytes]))

    def _unpack(self, data: bytes) -> Floats:
        if self._sample:
            return unpack_samples(data, self._sample, self._width)
        values = np.frombuffer(data, f"<f{self._value_bytes}").reshape(-1, self._width)
        return np.asarray(np.where(np.isfinite(values), values, np.nan), float)

    def _find_samples(self, file: BinaryIO) -> tuple[bytes, int]:
        """Move to the first sample. Return the format's header and the stated length of the samples."""
        header, at = b"", 12
        for _ in range(_MOST_CHUNKS):
            file.seek(at)
            if len(head := file.read(_CHUNK.size)) < _CHUNK.size:
                break
            name, length = _CHUNK.unpack(head)
            if name == b"data" and len(header) >= _FORMAT.size:
                return header, length
            if name == b"fmt ":
                header = file.read(min(length, _EXTENSIBLE_BYTES))
            at += _CHUNK.size + length + length % 2
        raise FileError(f"{self._path} is a WAV file with no samples. Check that it was copied whole.")
