"""Writes a capture on a thread of its own. Whatever goes wrong with it, the run and its recording go on."""

from __future__ import annotations

import shutil
import threading
import time
from pathlib import Path
from queue import SimpleQueue

from bcgtui.files.recording.disk import SafeFile

_MOST_WAITING_BYTES = 1 << 26
_GATHER_S = 0.1
_SYNC_EVERY_S = 10.0
# A recording may share the disk, and needs the room more.
_SPARED_BYTES = 1_000_000_000


class CaptureWriter:
    """Makes the file at the first line, so that a device that never opens leaves none."""

    def __init__(self, path: Path, overwrite: bool) -> None:
        self._path = path
        self._overwrite = overwrite
        self._lines: SimpleQueue[bytes] = SimpleQueue()
        self._put_bytes = self._written_bytes = 0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="capture", daemon=True)
        self._thread.start()
        self.problem = ""
        """Why the capture has stopped early. The file is whole up to there."""

    def write(self, line: bytes) -> None:
        """Queue a line, and never wait."""
        if self._put_bytes - self._written_bytes > _MOST_WAITING_BYTES:
            self._give_up("the disk is too slow")
        if not (self.problem or self._closing.is_set()):
            self._put_bytes += len(line)
            self._lines.put(line)

    def close(self, wait_s: float) -> None:
        self._closing.set()
        self._thread.join(wait_s)
        if self._thread.is_alive() and self._written_bytes < self._put_bytes:
            self._give_up("the disk is too slow")

    def _run(self) -> None:
        file, spared_bytes, synced_at_s, is_last = None, 0, time.monotonic(), False
        try:
            while not is_last:
                is_last = self._closing.wait(_GATHER_S)
                if not (data := b"".join(self._lines.get() for _ in range(self._lines.qsize()))):
                    continue
                free_bytes = shutil.disk_usage(self._path.parent).free
                if file is None:
                    file = SafeFile(self._path, self._overwrite)
                    spared_bytes = min(_SPARED_BYTES, free_bytes // 2)
                if free_bytes - len(data) < spared_bytes:
                    self._give_up(f"the disk has only {free_bytes / 1e6:.1f} MB free")
                    break
                file.append(data)
                self._written_bytes += len(data)
                if time.monotonic() - synced_at_s > _SYNC_EVERY_S:
                    file.sync()
                    synced_at_s = time.monotonic()
        except OSError as error:
            self._give_up(error.strerror or str(error))
        try:
            if file is not None:
                file.close()
        except OSError as error:
            self._give_up(error.strerror or str(error))

    def _give_up(self, cause: str) -> None:
        self.problem = self.problem or (
            f"The capture {self._path} has stopped early: {cause}. Next time, capture to another disk."
        )
