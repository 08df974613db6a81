"""Records a source: checks the target, picks the writer, and widens the format rather than lose a bit."""

from __future__ import annotations

import contextlib
import itertools
import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

from bcgtui.files.recording import formats
from bcgtui.files.recording.csv_writer import CsvWriter
from bcgtui.files.recording.disk import SafeFile
from bcgtui.files.recording.edf_writer import EdfWriter
from bcgtui.files.recording.notes import Remark
from bcgtui.files.recording.writer import Writer
from bcgtui_sdk import BcgtuiError, Block, Channel, ClockPair, Gap, Item, SourceInfo, UsageError

ANY_SUFFIX = ".*"
"""In place of a name's ending: take the narrowest format that fits."""

_START = "{start}"
_LEAST_ROOM_S = 10
_NIGHT_S = 12 * 3600


class RecordingFailed(BcgtuiError):
    """The disk took no more. What was written is a valid file."""


def check_target(name: str, channels: Sequence[Channel], overwrite: bool, duration_s: float | None) -> str:
    """Refuse, before the run starts, a recording that cannot work. Return a warning, or nothing."""
    path = _expand(name, datetime.now())
    suffix = path.suffix.lower()
    if suffix not in (*formats.SUFFIXES, ANY_SUFFIX):
        raise UsageError(f"Cannot tell which format to write to {path}. End its name in .edf, .bdf or .csv.")
    if path.is_dir() or not path.parent.is_dir():
        raise UsageError(f"Cannot write {path}: its folder is missing, or it is one. Check the path.")
    if path.exists() and not overwrite and _START not in name:
        raise UsageError(f"{path} exists. Put {_START} in the name, choose another, or add --force.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise UsageError(f"You may not write {path}. Choose another folder.")
    if channels:
        _shifts_or_refuse(path, channels, None)
    free_bytes = shutil.disk_usage(path.parent).free
    room_s = free_bytes / formats.bytes_a_second(suffix if channels else ".edf", channels)
    where = f"The disk of {path} has {free_bytes / 1e6:.2f} MB free"
    if room_s < min(_LEAST_ROOM_S, duration_s or _LEAST_ROOM_S):
        raise UsageError(f"{where}. Make room, or record elsewhere.")
    room = f"{room_s / 3600:.1f} h" if room_s >= 3600 else f"{room_s / 60:.1f} min"
    return f"{where}: about {room} of recording." if room_s < (duration_s or _NIGHT_S) else ""


class Recorder:
    """Takes a run's items from `origin_s` on. Its first file is made at the first samples."""

    def __init__(
        self,
        name: str,
        info: SourceInfo,
        *,
        overwrite: bool = False,
        origin_s: float = 0.0,
        warn: Callable[[str], None] = lambda message: None,
    ) -> None:
        self.paths: list[Path] = []
        self._name = name
        self._info = info
        self._overwrite = overwrite
        self._origin_s = origin_s
        self._warn = warn
        self._writer: Writer | None = None
        self._early: list[Item] = []

    def write(self, item: Item) -> None:
        """Raises `UsageError` if the first samples do not fit the format, and `RecordingFailed`."""
        with self._explaining():
            if self._writer is None and isinstance(item, Block) and len(item.samples):
                self._start(item)
            if self._writer is None:
                self._early.append(item)
                return
            early, self._early = self._early, []
            for each in (*early, item):
                self._write(each)
            self._writer.file.sync_if_due()

    def close(self, next_name: str = "") -> None:
        with self._explaining():
            if self._writer is not None:
                self._writer.finish(next_name)
                self._writer.file.close()
                self._writer = None

    def _write(self, item: Item) -> None:
        assert self._writer is not None
        if isinstance(item, Gap):
            self._writer.write_gap(item)
        elif not isinstance(item, Block):
            self._write_remark(item)
        elif len(item.samples):
            can_take = self._writer.can_take(item)
            count = self._writer.rows_that_fit(item) if can_take else 0
            if count:
                self._writer.write_block(Block(item.samples[:count], item.group))
            if count < len(item.samples):
                self._widen(rest := Block(item.samples[count:], item.group), needs_text=not can_take)
                self._write(rest)

    def _write_remark(self, remark: Remark) -> None:
        assert self._writer is not None
        rate_hz = self._info.channels[0].rate_hz
        if isinstance(remark, ClockPair):
            remark = replace(remark, sample=remark.sample - round(self._origin_s * rate_hz))
        time_s = remark.sample / rate_hz if isinstance(remark, ClockPair) else remark.time_s - self._origin_s
        if time_s >= 0:
            self._writer.write_remark(time_s, remark)

    def _start(self, first: Block) -> None:
        info = self._shifted_info()
        path = _expand(self._name, info.start_time or datetime.now())
        seen = Block(first.samples[: max(1, round(info.channels[0].rate_hz))], first.group)
        if path.suffix == ANY_SUFFIX:
            path = path.with_suffix(formats.narrowest_suffix(info.channels, seen))
        if _START in self._name and not self._overwrite:
            path = _unused(path)
        self._open(path, _shifts_or_refuse(path, info.channels, seen), self._overwrite)

    def _widen(self, rest: Block, needs_text: bool) -> None:
        assert self._writer is not None
        first, last, seen = self.paths[0], self.paths[-1], Block(rest.samples[:1], rest.group)
        wider_than = formats.SUFFIXES[-2] if needs_text else last.suffix.lower()
        suffix = formats.narrowest_suffix(self._info.channels, seen, wider_than)
        path = _unused(first.with_name(f"{first.stem}-part{len(self.paths) + 1}{suffix}"))
        self._origin_s += self._writer.timeline.time_s()
        self.close(path.name)
        self._open(path, formats.shifts_for(suffix, self._info.channels, seen), False, last.name)
        self._warn(
            f"{last.name} cannot hold the next samples exactly. The recording carries on in {path.name}."
        )

    def _open(self, path: Path, shifts: Sequence[int], overwrite: bool, continues: str = "") -> None:
        self.paths.append(path)
        file, flavour = SafeFile(path, overwrite), formats.FLAVOURS.get(path.suffix.lower())
        info = self._shifted_info()
        self._writer = (
            EdfWriter(file, flavour, info, shifts, continues) if flavour else CsvWriter(file, info, continues)
        )

    def _shifted_info(self) -> SourceInfo:
        start_time = self._info.start_time
        return replace(self._info, start_time=start_time and start_time + timedelta(seconds=self._origin_s))

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            writer, self._writer = self._writer, None
            if writer is not None:
                with contextlib.suppress(OSError):
                    writer.file.close()
            raise RecordingFailed(
                f"Recording stopped: {error.strerror or error}. {self.paths[-1]} is valid up to here. "
                "Make room on the disk, and record again."
            ) from error


def _expand(name: str, start: datetime) -> Path:
    return Path(name.replace(_START, f"{start:%Y-%m-%d_%H-%M-%S}")).expanduser()


def _unused(path: Path) -> Path:
    others = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(each for each in itertools.chain([path], others) if not each.exists())


def _shifts_or_refuse(path: Path, channels: Sequence[Channel], seen: Block | None) -> list[int]:
    try:
        return formats.shifts_for(path.suffix.lower(), channels, seen)
    except formats.Misfit as why:
        fitting = formats.narrowest_suffix(channels, seen)
        raise UsageError(f"{why}. Record to {path.with_suffix(fitting)} instead.") from None
