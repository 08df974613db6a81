"""A file that only ever holds whole units, whatever happens to the process, the disk or its name."""

from __future__ import annotations

import contextlib
import errno
import os
import shutil
import sys
from io import FileIO
from pathlib import Path

# Windows keeps readers out of a locked byte, so the lock is on one that no file reaches.
_LOCKED_BYTE = 1 << 40


class SafeFile:
    """Unbuffered, so that a killed process has handed everything to the system.

    It is locked while it is open, so that no other run can take it over.
    """

    def __init__(self, path: Path, overwrite: bool) -> None:
        self.path = path.absolute()
        self._file = _create(self.path, overwrite)
        self._is_name_synced = False
        self.size = 0

    @property
    def is_in_place(self) -> bool:
        """False once the file was deleted, moved or replaced."""
        try:
            named, own = self.path.stat(), os.fstat(self._file.fileno())
        except OSError as error:
            return not isinstance(error, FileNotFoundError | NotADirectoryError)
        # Some network disks give one file several numbers.
        is_alike = (named.st_size, named.st_mtime_ns) == (own.st_size, own.st_mtime_ns)
        return is_alike or os.path.samestat(named, own)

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

    def copy_to(self, path: Path) -> None:
        """Copy all that was written to a new file, and go on in that one."""
        path.parent.mkdir(parents=True, exist_ok=True)
        copy = _create(path, False)
        try:
            self._file.seek(0)
            with open(copy.fileno(), "wb", closefd=False) as buffered:
                shutil.copyfileobj(self._file, buffered)
        except OSError:
            copy.close()
            path.unlink()
            raise
        self._file.close()
        self._file, self.path, self._is_name_synced = copy, path, False

    def sync(self) -> None:
        os.fsync(self._file.fileno())
        if not self._is_name_synced:
            self._is_name_synced = True
            # Without this, a power cut could leave the data on the disk but not its name.
            with contextlib.suppress(OSError), contextlib.ExitStack() as undo:
                undo.callback(os.close, folder := os.open(self.path.parent, os.O_RDONLY))
                os.fsync(folder)

    def close(self) -> None:
        if not self._file.closed:
            with self._file:
                self.sync()


def is_being_recorded(path: Path) -> bool:
    """Say whether a run, in any process, is writing this file."""
    with contextlib.suppress(OSError):
        if path.is_file():
            with FileIO(path, "r+") as file:
                return not _lock(file)
    return False


def _create(path: Path, overwrite: bool) -> FileIO:
    # An old file is emptied only when it is sure that nobody else is writing it.
    file = FileIO(path, "r+" if overwrite and path.exists() else "x+")
    if not _lock(file):
        file.close()
        raise FileExistsError(errno.EEXIST, "Another run is recording to this file")
    if path.is_file():
        file.truncate(0)
    return file


def _lock(file: FileIO) -> bool:
    """Take the file's lock until it is closed. Return False if somebody else has it."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(_LOCKED_BYTE)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except (OSError, ImportError):
        pass  # Some network disks have no locks. That must not stop a recording.
    return True
