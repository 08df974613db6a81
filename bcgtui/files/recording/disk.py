"""A file that only ever holds whole units, whatever happens to the process or the disk."""

from __future__ import annotations

import contextlib
import os
import time
from pathlib import Path

_SYNC_EVERY_S = 2.0


class SafeFile:
    """Unbuffered, so that a killed process has handed everything to the system."""

    def __init__(self, path: Path, overwrite: bool) -> None:
        self._file = path.open("wb" if overwrite else "xb", buffering=0)
        self._synced_at = time.monotonic()
        self.size = 0
        # Without this, a power cut could leave the data on the disk but not its name.
        with contextlib.suppress(OSError):
            folder = os.open(path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    def append(self, data: bytes) -> None:
        """Add all of `data` or, if the disk is full, none of it."""
        try:
            self.patch(self.size, data)
        except OSError:
            with contextlib.suppress(OSError):
                self._file.truncate(self.size)
            raise
        self.size += len(data)

    def patch(self, offset: int, data: bytes) -> None:
        self._file.seek(offset)
        rest = memoryview(data)
        while rest:
            rest = rest[self._file.write(rest) :]

    def sync_if_due(self) -> None:
        if time.monotonic() - self._synced_at >= _SYNC_EVERY_S:
            os.fsync(self._file.fileno())
            self._synced_at = time.monotonic()

    def close(self) -> None:
        if not self._file.closed:
            with self._file:
                os.fsync(self._file.fileno())
