"""Records a source. It picks the writer, and goes on in a wider format rather than lose a bit."""

from __future__ import annotations

import contextlib
import errno
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

from bcgtui.files.recording import formats
from bcgtui.files.recording.aligner import Aligner
from bcgtui.files.recording.csv_writer import CsvWriter
from bcgtui.files.recording.disk import SafeFile
from bcgtui.files.recording.edf_writer import EdfWriter
from bcgtui.files.recording.notes import Remark
from bcgtui.files.recording.originals import FOLDER_SUFFIX, Original
from bcgtui.files.recording.target import ANY_SUFFIX, RECOVERED, START, expand, shifts_or_refuse, unused
from bcgtui.files.recording.writer import Writer
from bcgtui_sdk import BcgtuiError, Block, ClockPair, Gap, Item, SourceInfo, channel_groups

_SYNC_EVERY_S = 2.0


class RecordingFailed(BcgtuiError):
    """The disk took no more. What was written is a valid file."""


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
        self._first_s = self._origin_s = origin_s
        self._warn = warn
        self._writer: Writer | None = None
        self._aligner: Aligner | None = None
        self._early: list[Item | Original] = []
        self._synced_at_s = time.monotonic()
        self._recovery_failed = False
        self._originals: dict[str, Recorder] = {}

    def write(self, item: Item | Original) -> None:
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

    def sync_if_due(self) -> None:
        """Every few seconds, make sure that the file is still there, and that the disk has all of it."""
        if self._writer is not None and time.monotonic() - self._synced_at_s >= _SYNC_EVERY_S:
            with self._explaining():
                self._recover_if_gone(self._writer.file)
                self._writer.file.sync()
                for each in self._originals.values():
                    each.sync_if_due()
            self._synced_at_s = time.monotonic()

    def close(self) -> None:
        with self._explaining():
            if self._writer is not None:
                self._write_together(self._aligner.flush() if self._aligner else [])
                self._close_part("")
            while self._originals:
                self._originals.popitem()[1].close()

    def _write(self, item: Item | Original) -> None:
        if isinstance(item, Gap) and len({*item.groups}) == len(channel_groups(self._info.channels)) == 1:
            item = replace(item, groups=())
        if isinstance(item, Original):
            self._write_original(item)
        elif not isinstance(item, Block | Gap):
            self._write_remark(item)
        elif isinstance(item, Gap) and not (item.groups and self._aligner):
            self._write_together(self._aligner.flush() if self._aligner else [])
            assert self._writer is not None
            self._writer.write_gap(item)
            if self._aligner:
                self._aligner.skip(item)
        elif self._aligner:
            for pieces in self._aligner.add(item):
                self._write_together(pieces)
            if self._aligner.is_stuck:
                if isinstance(self._writer, EdfWriter):
                    self._widen(None, needs_text=True)
                self._write_together(self._aligner.flush())
                self._aligner = None
        elif isinstance(item, Block) and len(item.samples):
            self._write_block(item)

    def _write_original(self, original: Original) -> None:
        name = original.file_name
        if name not in self._originals:
            folder = self._first_path.with_name(self._first_path.name + FOLDER_SUFFIX)
            folder.mkdir(exist_ok=True)
            self._originals[name] = Recorder(
                str(folder / name),
                original.info,
                overwrite=True,
                origin_s=original.time_s,
                warn=self._warn,
            )
        self._originals[name].write(original.item)

    def _write_block(self, block: Block) -> None:
        assert self._writer is not None
        can_take = self._writer.can_take([block])
        count = self._writer.rows_that_fit(block) if can_take else 0
        if count:
            self._writer.write_block(Block(block.samples[:count], block.group))
        if count < len(block.samples):
            self._widen(Block(block.samples[count : count + 1], block.group), needs_text=not can_take)
            self._write_block(Block(block.samples[count:], block.group))

    def _write_together(self, pieces: Sequence[Block | Gap]) -> None:
        """Write the pieces of all groups that start at one moment into one file."""
        blocks = [each for each in pieces if isinstance(each, Block)]
        while pieces and (writer := self._writer):
            misfit = next((each for each in blocks if writer.rows_that_fit(each) < len(each.samples)), None)
            if misfit is None and writer.can_take(blocks):
                for piece in pieces:
                    if isinstance(piece, Block):
                        writer.write_block(piece)
                    else:
                        writer.write_gap(piece)
                return
            self._widen(misfit, needs_text=misfit is None)

    def _write_remark(self, remark: Remark) -> None:
        assert self._writer is not None
        rate_hz = self._info.channels[0].rate_hz
        if isinstance(remark, ClockPair):
            remark = replace(remark, sample=remark.sample - round(self._origin_s * rate_hz))
        time_s = remark.sample / rate_hz if isinstance(remark, ClockPair) else remark.time_s - self._origin_s
        # A marker that comes late may belong to the part before. Its time is then negative.
        if time_s >= self._first_s - self._origin_s:
            self._writer.write_remark(time_s, remark)

    def _start(self, first: Block) -> None:
        info = self._shifted_info()
        path = expand(self._name, info.start_time or datetime.now())
        seen = Block(first.samples[: max(1, round(info.channels[0].rate_hz))], first.group)
        if path.suffix == ANY_SUFFIX:
            path = path.with_suffix(formats.narrowest_suffix(info.channels, seen))
        if START in self._name and not self._overwrite:
            path = unused(path)
        self._first_path = path.absolute()
        writer = self._open(path, shifts_or_refuse(path, info.channels, seen), self._overwrite)
        if isinstance(writer, EdfWriter) and len(writer.timeline.groups) > 1:
            self._aligner = Aligner(info.channels, writer.record_s)

    def _widen(self, seen: Block | None, needs_text: bool) -> None:
        assert self._writer is not None
        wider_than = formats.SUFFIXES[-2] if needs_text else self.paths[-1].suffix.lower()
        suffix = formats.narrowest_suffix(self._info.channels, seen, wider_than)
        path = unused(
            self._first_path.with_name(f"{self._first_path.stem}-part{len(self.paths) + 1}{suffix}")
        )
        self._origin_s += self._writer.timeline.time_s()
        self._close_part(path.name)
        last = self.paths[-1].name
        self._open(path, formats.shifts_for(suffix, self._info.channels, seen), False, last)
        self._warn(f"{last} cannot hold the next samples exactly. The recording continues in {path.name}.")

    def _open(self, path: Path, shifts: Sequence[int], overwrite: bool, continues: str = "") -> Writer:
        file, flavour = SafeFile(path, overwrite), formats.FLAVOURS.get(path.suffix.lower())
        self.paths.append(path)
        info = self._shifted_info()
        self._writer = (
            EdfWriter(file, flavour, info, shifts, continues) if flavour else CsvWriter(file, info, continues)
        )
        return self._writer

    def _close_part(self, next_name: str) -> None:
        assert self._writer is not None
        self._writer.finish(next_name)
        self._recover_if_gone(self._writer.file)
        self._writer.file.close()
        self._writer = None

    def _recover_if_gone(self, file: SafeFile) -> None:
        if file.is_in_place:
            return
        gone = file.path
        try:
            file.copy_to(unused(gone.with_stem(gone.stem.removesuffix(RECOVERED) + RECOVERED)))
        except OSError as error:
            if not self._recovery_failed:
                self._warn(
                    f"{gone} was deleted or moved, and cannot be saved again: {error.strerror or error}. "
                    "Fix that before the recording ends. Otherwise a deleted file is lost."
                )
            self._recovery_failed = True
        else:
            self.paths[-1], self._recovery_failed = file.path, False
            self._warn(
                f"{gone} was deleted or moved. All of it is saved as {file.path.name}. "
                "The recording continues there."
            )

    def _shifted_info(self) -> SourceInfo:
        start_time = self._info.start_time
        return replace(self._info, start_time=start_time and start_time + timedelta(seconds=self._origin_s))

    def _close_the_rest(self) -> None:
        """One file has failed. The others still hold their last samples in memory."""
        with contextlib.suppress(RecordingFailed):
            self.close()

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except RecordingFailed:  # of an original
            self._close_the_rest()
            raise
        except OSError as error:
            writer, self._writer = self._writer, None
            if writer is not None:
                with contextlib.suppress(OSError):
                    writer.file.close()
            self._close_the_rest()
            kept = f"{self.paths[-1]} is valid up to here. " if self.paths else ""
            advice = "Choose another name" if error.errno == errno.EEXIST else "Make room on the disk"
            raise RecordingFailed(
                f"Recording stopped: {error.strerror or error}. {kept}{advice}, and record again."
            ) from error
