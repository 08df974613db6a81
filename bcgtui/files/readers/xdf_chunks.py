"""Stands between an XDF file and pyxdf, which believes every count in it and keeps all of it in memory."""

from __future__ import annotations

import contextlib
import gzip
import io
import re
import tempfile
import weakref
from pathlib import Path
from typing import Any

import numpy as np

from bcgtui.files.readers.limits import MOST_LOADED_BYTES, check_columns, check_unpacked

MAGIC = b"XDF:"
_STREAM_HEADER, _SAMPLES = 2, 3
_CHANNEL_COUNT = re.compile(rb"<channel_count>\s*(\d{1,12})")
_MOST_HELD_BYTES = 16 << 20


class ValidPart(io.RawIOBase):
    """The file up to its first damaged chunk, unpacked."""

    def __init__(self, path: Path, raw: io.BufferedReader) -> None:
        self._file = raw if raw.peek(4).startswith(MAGIC) else gzip.GzipFile(fileobj=raw)
        self._end = len(self._file.read(len(MAGIC)))
        self.is_whole = False
        with contextlib.suppress(EOFError):
            self._walk(path, is_packed=self._file is not raw)
        self._file.seek(0)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        return self._file.readinto(memoryview(buffer)[: max(0, self._end - self._file.tell())])

    def _walk(self, path: Path, is_packed: bool) -> None:
        file, packed, channel_counts = self._file, path.stat().st_size, {}
        while (width := file.read(1)) in (b"\x01", b"\x04", b"\x08"):
            size = int.from_bytes(file.read(width[0]), "little")
            if not 2 <= size <= (MOST_LOADED_BYTES if is_packed else packed):
                return
            check_unpacked(path, self._end + size, packed)
            if len(chunk := file.read(size)) < size:
                return
            tag, stream = int.from_bytes(chunk[:2], "little"), chunk[2:6]
            if tag == _STREAM_HEADER:
                stated = _CHANNEL_COUNT.search(chunk)
                channel_counts[stream] = int(stated[1]) if stated else 0
                check_columns(path, channel_counts[stream])
            elif tag == _SAMPLES:
                count = int.from_bytes(chunk[7 : 7 + sum(chunk[6:7])], "little")
                if stream not in channel_counts or count * (1 + channel_counts[stream]) > size:
                    return
            self._end = file.tell()
        self.is_whole = not width


class Spool:
    """One stream's samples, which move to a temporary file once they are many."""

    def __init__(self, like: np.ndarray) -> None:
        self.width = like.shape[1]
        self.count = 0
        self._dtype = like.dtype
        self._file = tempfile.SpooledTemporaryFile(_MOST_HELD_BYTES)  # noqa: SIM115 (closed with the spool)
        weakref.finalize(self, self._file.close)

    def add(self, samples: np.ndarray) -> None:
        self._file.write(samples.tobytes())
        self.count += len(samples)

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, rows: slice, /) -> np.ndarray:
        first, end, _ = rows.indices(self.count)
        row_bytes = self.width * self._dtype.itemsize
        self._file.seek(first * row_bytes)
        return np.frombuffer(self._file.read((end - first) * row_bytes), self._dtype).reshape(-1, self.width)
