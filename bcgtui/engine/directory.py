"""Where runs can be found: a folder of sockets that only their owner can open. POSIX only."""

from __future__ import annotations

import contextlib
import itertools
import os
import re
import socket
import stat
import sys
import zlib
from pathlib import Path

from bcgtui_sdk import BcgtuiError, UsageError

_LONGEST_NAME = 32
_LONGEST_SOCKET_PATH = 100
_NAME = re.compile(rf"[A-Za-z0-9_][A-Za-z0-9_.-]{{0,{_LONGEST_NAME - 1}}}")
_UNSUPPORTED = (
    "Background runs need Unix sockets, which this system lacks. Keep `bcgtui monitor` open in a "
    "window of its own instead."
)


def is_supported() -> bool:
    if sys.platform == "win32" or not hasattr(socket, "AF_UNIX"):
        return False
    try:
        import fcntl  # noqa: F401
    except ImportError:
        return False
    return True


def require_support() -> None:
    if not is_supported():
        raise UsageError(_UNSUPPORTED)


def new_socket() -> socket.socket:
    if sys.platform == "win32":
        raise UsageError(_UNSUPPORTED)
    return socket.socket(socket.AF_UNIX)


def folder() -> Path:
    """Under the home folder: XDG_RUNTIME_DIR is wiped at logout, and /tmp by its cleaners."""
    if sys.platform == "win32":
        raise UsageError(_UNSUPPORTED)
    state = (
        os.environ.get("BCGTUI_RUNS") or os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
    )
    # A home may be shared between machines, and a socket is not.
    path = Path(state) / "bcgtui" / socket.gethostname().split(".")[0]
    if len(os.fsencode(path)) + _LONGEST_NAME + len("/.sock") > _LONGEST_SOCKET_PATH:
        path = Path("/tmp") / f"bcgtui-{os.getuid()}-{zlib.crc32(os.fsencode(path)):08x}"
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        found = path.lstat()
        if found.st_uid != os.getuid() or not stat.S_ISDIR(found.st_mode):
            raise PermissionError(0, "it is not a folder of yours")
        path.chmod(0o700)
    except OSError as error:
        raise BcgtuiError(
            f"Cannot keep runs in {path}: {error.strerror}. Set BCGTUI_RUNS to another folder."
        ) from error
    return path


def check_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise UsageError(
            f"A run cannot be called '{name}'. Use up to {_LONGEST_NAME} letters, digits, - and _."
        )


def default_name(source: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]+", "_", Path(source).stem)[: _LONGEST_NAME - 4].strip("-") or "run"


def socket_path(name: str) -> Path:
    check_name(name)
    return folder() / f"{name}.sock"


def log_path(name: str) -> Path:
    return socket_path(name).with_suffix(".log")


class Claim:
    """A run's hold on its name. The system lets go of the lock however the process ends."""

    def __init__(self, name: str, descriptor: int) -> None:
        self.name = name
        self.path = socket_path(name)
        self._descriptor = descriptor

    def release(self) -> None:
        for path in (self.path, self.path.with_suffix(".lock")):
            path.unlink(missing_ok=True)
        os.close(self._descriptor)


def claim(wanted: str | None, source: str) -> Claim:
    """The name that the user chose, or else a free one made from the source."""
    base = default_name(source)
    names = (
        [wanted] if wanted else itertools.chain([base], (f"{base}-{number}" for number in itertools.count(2)))
    )
    for name in names:
        if held := _try_claim(name):
            held.path.unlink(missing_ok=True)
            return held
    raise UsageError(f"A run called '{wanted}' is going on. Choose another --name, or: bcgtui stop {wanted}")


def running() -> list[str]:
    """The names of the runs that are alive. What dead ones left behind is removed."""
    names = []
    for path in sorted(folder().glob("*.sock"), key=lambda path: path.stem):
        if not _NAME.fullmatch(path.stem):
            continue
        if held := _try_claim(path.stem):
            held.release()
        else:
            names.append(path.stem)
    return names


def _try_claim(name: str) -> Claim | None:
    if sys.platform == "win32":
        raise UsageError(_UNSUPPORTED)
    import fcntl

    path = socket_path(name).with_suffix(".lock")
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            return None
        # Its last holder may have removed the file between our opening and our locking it.
        with contextlib.suppress(FileNotFoundError):
            if path.stat().st_ino == os.fstat(descriptor).st_ino:
                return Claim(name, descriptor)
        os.close(descriptor)
