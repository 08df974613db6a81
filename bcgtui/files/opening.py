"""Finds the reader for a file."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path

from bcgtui.registry import blaming, registry
from bcgtui_sdk import FileError, Item, Reader, UsageError

_HEAD_BYTES = 65_536


class OpenFile:
    """A reader whose failures all come out as clear errors."""

    def __init__(self, kind: type[Reader], path: Path, rate_hz: float | None) -> None:
        self._name = kind.name
        self.path = path
        with self._explaining():
            self._reader = kind(path, rate_hz)
            self.info = self._reader.info

    def read(self) -> Iterator[Item]:
        with self._explaining():
            yield from self._reader.read()

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        with blaming("reader", self._name), _explaining_os_errors(self.path):
            yield


def open_file(path: Path, rate_hz: float | None = None) -> OpenFile:
    """Open a recording with the reader that is surest of it. `rate_hz` overrides the file's own."""
    if rate_hz is not None and not 0 < rate_hz < math.inf:
        raise UsageError(f"A rate of {rate_hz:g} Hz makes no sense. Give --rate above 0.")
    with _explaining_os_errors(path):
        # A WFDB record goes by its name, without an ending.
        if not path.exists() and Path(f"{path}.hea").is_file():
            path = Path(f"{path}.hea")
        if path.exists() and not path.is_file():
            kind = "a folder" if path.is_dir() else "a device or a pipe"
            raise FileError(
                f"{path} is {kind}, not a recording. Name a file; for a port, use --set port=PORT."
            )
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    if not head:
        raise FileError(f"{path} is empty. Check that it was copied whole.")
    claims = {}
    for reader in registry().readers:
        # One reader's bug must not keep the others from their files.
        with contextlib.suppress(Exception):
            claims[reader] = int(reader.claims(path, head))
    if not any(claims.values()):
        raise FileError(
            f"{path} is in no format that bcgtui knows. Save it as CSV or EDF, or see: bcgtui plugins"
        )
    return OpenFile(max(claims, key=claims.__getitem__), path, rate_hz)


@contextlib.contextmanager
def _explaining_os_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        raise FileError(f"There is no file {error.filename or path}. Check the path.") from error
    except OSError as error:
        raise FileError(
            f"Cannot read {path}: {error.strerror or error}. Check the file's permissions."
        ) from error
