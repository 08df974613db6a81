"""Opens a recording: finds its reader, its parts and its true rate."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from bcgtui.analysis.pace import recorded_pace
from bcgtui.files import parts
from bcgtui.files.recording.formats import SUFFIXES
from bcgtui.files.recording.target import RECOVERED
from bcgtui.registry import blaming, registry
from bcgtui_sdk import BcgtuiError, FileError, Item, Reader, SourceInfo, UsageError

_HEAD_BYTES = 65_536


class OpenFile:
    """A recording in one file or several, whose failures all come out as clear errors."""

    def __init__(self, opened: Sequence[tuple[Path, Reader]]) -> None:
        self._parts = opened
        self.paths = [path for path, _ in self._parts]
        self.path = self.paths[0]
        self.info = self._parts[0][1].info
        if self.info.part_before or self.info.part_after:
            self.info = parts.joined_info([reader.info for _, reader in self._parts])

    def read(self) -> Iterator[Item]:
        starts_s = parts.starts_s([reader.info for _, reader in self._parts])
        for (path, reader), start_s in zip(self._parts, starts_s, strict=True):
            with blaming("reader", reader.name), _explaining_os_errors(path):
                for item in reader.read():
                    yield parts.later(item, start_s, self.info)


def open_file(path: Path, rate_hz: float | None = None) -> OpenFile:
    """Open a recording with all its parts. `rate_hz` overrides its own rate, and that of its clock pairs."""
    if rate_hz is not None and not 0 < rate_hz < math.inf:
        raise UsageError(f"A rate of {rate_hz:g} Hz is not possible. Give --rate above 0.")
    # Opening a file may mean reading all of it, so each is opened once for a rate.
    open_part = cache(_open_part)
    source = OpenFile([open_part(path, rate_hz)])
    if source.info.part_before or source.info.part_after:
        paths = parts.find_parts(path, lambda each: open_part(each, None)[1].info)
        source = OpenFile([open_part(each, rate_hz) for each in paths])
    info = source.info
    if rate_hz or not info.clock:
        return source
    if (pace := recorded_pace(info.clock, info.channels[0].rate_hz, info.simulated)) == 1:
        return source
    declared_hz = max(channel.rate_hz for channel in info.channels)
    true_hz = float(f"{declared_hz * pace:.5g}")
    source = OpenFile([open_part(each, true_hz) for each in source.paths])
    note = (
        f"Rate {true_hz:g} Hz, by the clock of the recording computer. The file says {declared_hz:g} Hz. "
        "So times differ from those of the live run. --rate chooses another rate."
    )
    source.info = replace(source.info, notes=(*info.notes, note))
    return source


def other_parts(path: Path) -> list[Path]:
    """Give the other files of a recording. A file is opened only if a name suggests that there are some."""
    stem = f"{path.stem.removesuffix(RECOVERED)}-part2"
    names = (f"{stem}{mark}{suffix}" for mark in ("", RECOVERED) for suffix in SUFFIXES)
    with contextlib.suppress(BcgtuiError, OSError):
        if re.search(r"-part\d", path.name) or any((path.parent / name).exists() for name in names):
            return [each for each in open_file(path).paths if each != path]
    return []


def _open_part(path: Path, rate_hz: float | None) -> tuple[Path, Reader]:
    """Open one file with the reader that is surest of it."""
    with _explaining_os_errors(path):
        # A WFDB record goes by its name, without an ending.
        if not path.exists() and Path(f"{path}.hea").is_file():
            path = Path(f"{path}.hea")
        if path.exists() and not path.is_file():
            what = "a folder" if path.is_dir() else "a device or a pipe"
            raise FileError(
                f"{path} is {what}, not a recording. Name a file. For a port, use --set port=PORT."
            )
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    if not head:
        raise FileError(f"{path} is empty. Check that it was copied whole.")
    claims = {}
    for each in registry().readers:
        # One reader's bug must not keep the others from their files.
        with contextlib.suppress(Exception):
            claims[each] = int(each.claims(path, head))
    if not any(claims.values()):
        raise FileError(
            f"{path} is in no format that bcgtui knows. Save it as CSV or EDF, or see: bcgtui plugins"
        )
    kind = max(claims, key=claims.__getitem__)
    with blaming("reader", kind.name), _explaining_os_errors(path):
        reader = kind(path, rate_hz)
        if not isinstance(reader.info, SourceInfo):
            raise TypeError("its `info` is not a SourceInfo")
    return path, reader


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
