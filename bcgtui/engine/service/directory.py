"""Where runs can be found: folders of sockets that only their owner can open. POSIX only.

A home may be shared between machines, so each host name has a folder. A machine can also change its name,
so we look in the other folders too. A socket accepts connections only on the machine that made it, which
tells our runs from those of others. We never lock or remove anything in those other folders.
"""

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
_TMP = Path("/tmp")
_UNSUPPORTED = (
    "Background runs need Unix sockets, and this system has none. "
    "Keep `bcgtui monitor` open in its own window instead."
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
    """Make the folder for new runs, and return it."""
    require_support()
    path = _host_folder()
    if len(os.fsencode(path)) + _LONGEST_NAME + len("/.sock") > _LONGEST_SOCKET_PATH:
        path = _short_folder()
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not _is_own_folder(path):
            raise PermissionError(0, "it is not your own folder")
        path.chmod(0o700)
    except OSError as error:
        raise BcgtuiError(
            f"Cannot keep runs in {path}: {error.strerror}. Set BCGTUI_RUNS to another folder."
        ) from error
    return path


def _host_folder() -> Path:
    # Under the home folder: XDG_RUNTIME_DIR is wiped at logout, and /tmp by its cleaners.
    state = (
        os.environ.get("BCGTUI_RUNS") or os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
    )
    return Path(state) / "bcgtui" / socket.gethostname().split(".")[0]


def _short_folder() -> Path:
    # /tmp is not shared between machines, so this name leaves out the host's.
    return _TMP / f"bcgtui-runs-{_user_id()}-{_checksum(_host_folder().parent)}"


def _other_folders() -> list[Path]:
    """List the folders that a run may have used under another host name."""
    # Release 0.1 hid the host name in the checksum. BCGTUI_RUNS keeps sets of runs apart, so with it we
    # take only the folder that is surely of this set.
    checksum = _checksum(_host_folder()) if os.environ.get("BCGTUI_RUNS") else "?" * 8
    paths = {_short_folder()}
    for parent, pattern in ((_host_folder().parent, "*"), (_TMP, f"bcgtui-{_user_id()}-{checksum}")):
        with contextlib.suppress(OSError):
            paths.update(parent.glob(pattern))
    return sorted(filter(_is_own_folder, paths - {folder()}))


def _checksum(path: Path) -> str:
    return f"{zlib.crc32(os.fsencode(path)):08x}"


def _user_id() -> int:
    if sys.platform == "win32":
        raise UsageError(_UNSUPPORTED)
    return os.getuid()


def _is_own_folder(path: Path) -> bool:
    try:
        found = path.lstat()
    except OSError:
        return False
    return found.st_uid == _user_id() and stat.S_ISDIR(found.st_mode)


def check_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise UsageError(
            f"A run cannot be called '{name}'. Use up to {_LONGEST_NAME} letters, digits, - and _."
        )


def default_name(source: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]+", "_", Path(source).stem)[: _LONGEST_NAME - 4].strip("-") or "run"


def socket_path(name: str) -> Path:
    """Find the socket of the run with this name. If there is none, return where it would be."""
    return _runs_elsewhere().get(name) or _new_socket_path(name)


def _new_socket_path(name: str) -> Path:
    check_name(name)
    return folder() / f"{name}.sock"


def log_path(name: str) -> Path:
    """Find the log of the run that holds this name, or else the newest log of that name."""
    log = _new_socket_path(name).with_suffix(".log")
    if log.with_suffix(".lock").exists():
        return log
    logs = filter(os.path.exists, [log, *(each / log.name for each in _other_folders())])
    return max(logs, key=os.path.getmtime, default=log)


class Claim:
    """A run's hold on its name. The system lets go of the lock however the process ends."""

    def __init__(self, path: Path, descriptor: int) -> None:
        self.name = path.stem
        self.path = path
        self._descriptor = descriptor

    def release(self) -> None:
        for path in (self.path, self.path.with_suffix(".lock")):
            path.unlink(missing_ok=True)
        os.close(self._descriptor)


def claim(wanted: str | None, source: str) -> Claim:
    """Take the name that the user chose, or else a free one made from the source."""
    base = default_name(source)
    names = (
        [wanted] if wanted else itertools.chain([base], (f"{base}-{number}" for number in itertools.count(2)))
    )
    taken = _runs_elsewhere()
    for name in names:
        if name not in taken and (held := _try_claim(_new_socket_path(name))):
            held.path.unlink(missing_ok=True)
            return held
    raise UsageError(
        f"A run called '{wanted}' is already active. Choose another --name, or: bcgtui stop {wanted}"
    )


def running() -> list[str]:
    """List the names of the runs that are alive, and remove what dead ones left behind."""
    names = set(_runs_elsewhere())
    for path in _sockets_in(folder()):
        if held := _try_claim(path):
            held.release()
        else:
            names.add(path.stem)
    return sorted(names)


def _runs_elsewhere() -> dict[str, Path]:
    """Find the runs that this machine started under another host name."""
    found: dict[str, Path] = {}
    for path in (path for each in _other_folders() for path in _sockets_in(each) if _is_listening(path)):
        # Release 0.1 could give a name twice, once under each host name. Both runs must stay in reach.
        name, numbers = path.stem, itertools.count(2)
        while name in found or _is_listening(folder() / f"{name}.sock"):
            name = f"{path.stem[: _LONGEST_NAME - 4]}.{next(numbers)}"
        found[name] = path
    return found


def _sockets_in(parent: Path) -> list[Path]:
    return sorted(path for path in parent.glob("*.sock") if _NAME.fullmatch(path.stem))


def _is_listening(path: Path) -> bool:
    with new_socket() as probe:
        probe.setblocking(False)
        try:
            probe.connect(str(path))
        except OSError as error:
            # A run that is alive but stalled has a full queue of connections.
            return isinstance(error, BlockingIOError)
    return True


def _try_claim(socket_file: Path) -> Claim | None:
    if sys.platform == "win32":
        raise UsageError(_UNSUPPORTED)
    import fcntl

    path = socket_file.with_suffix(".lock")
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
                return Claim(socket_file, descriptor)
        os.close(descriptor)
