"""The rules for readers.

All rules but the first need a sample file: `--file FILE`. A short one is enough. The kit does not change
it.
"""

from __future__ import annotations

import contextlib
import math
import shutil
import tempfile
import time
import zlib
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from bcgtui_sdk.conformance.report import Breach, CannotCheck, Rule, described
from bcgtui_sdk.conformance.sensor_data import check_shape
from bcgtui_sdk.conformance.sensor_trial import HANG_S, within
from bcgtui_sdk.data import Block, Gap, Item, SourceInfo, channel_groups
from bcgtui_sdk.errors import FileError
from bcgtui_sdk.reader import Reader

# As much as the core gives to `claims`.
_HEAD_BYTES = 65_536
# The claim of the built-in reader of plain tables. A higher one takes all such files from it.
_PLAIN_TEXT_CLAIM = 10
_ODD_RATE_HZ = 123.0


@dataclass(frozen=True)
class _Content:
    """What one reading gave, in constant memory."""

    counts: tuple[int, ...]
    """The samples of each channel."""
    missing: tuple[int, ...]
    """How many of those are NaN."""
    checksums: tuple[int, ...]
    """Of each group's values."""
    gap_s: float


class ReaderTrial:
    def __init__(self, kind: type[Reader], file: Path | None) -> None:
        self.kind = kind
        self._file = file

    @property
    def file(self) -> Path:
        if self._file is None:
            raise CannotCheck("It needs a file in this format. Add --file FILE.")
        return self._file

    @cached_property
    def content(self) -> _Content:
        return _read(self.kind(self.file))

    def claim(self, path: Path) -> int:
        with path.open("rb") as file:
            claim = self.kind.claims(path, file.read(_HEAD_BYTES))
        if not (isinstance(claim, int | np.integer) and 0 <= claim <= 100):
            raise Breach(f"For {path.name}, claims() returned {claim!r:.40}.", "Return an int from 0 to 100.")
        return claim


def _foreign(trial: ReaderTrial) -> None:
    noise = np.random.default_rng(0).bytes(4096)
    table = "time,value\n" + "".join(f"{index / 50},{index * 37 % 101}\n" for index in range(200))
    with tempfile.TemporaryDirectory() as folder:
        for name, what, content, most in (
            ("noise.unknown", "random bytes", noise, 0),
            ("picture.png", "a picture", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + noise, 0),
            ("byte.unknown", "a file of one byte", b"7", _PLAIN_TEXT_CLAIM),
            ("notes.txt", "a page of words", b"The bed stood by the window.\n" * 9, _PLAIN_TEXT_CLAIM),
            ("table.csv", "a plain CSV table", table.encode(), _PLAIN_TEXT_CLAIM),
        ):
            (path := Path(folder, name)).write_bytes(content)
            if (claim := trial.claim(path)) > most:
                raise Breach(f"It claims {what} with {claim}. The most allowed is {most}.")


def _own_file(trial: ReaderTrial) -> None:
    if not trial.claim(trial.file):
        raise Breach(f"For {trial.file.name}, claims() returned 0.")


def _info(trial: ReaderTrial) -> str:
    if not any(counts := trial.content.counts):
        raise Breach("read() gave no samples.")
    return f"It read {sum(counts):,} samples in {len(counts)} channel{'s' * (len(counts) != 1)}."


def _repeat(trial: ReaderTrial) -> None:
    first, reader = trial.content, trial.kind(trial.file)
    # The core also stops half way, when the user seeks.
    next(iter(reader.read()), None)
    for _ in range(2):
        if _read(reader) != first:
            raise Breach("Another read() gave other samples than the first.")


def _rate(trial: ReaderTrial) -> None:
    reader = trial.kind(trial.file, _ODD_RATE_HZ)
    rates_hz = sorted({each.rate_hz for each in reader.info.channels})
    if not any(math.isclose(each, _ODD_RATE_HZ) for each in rates_hz):
        raise Breach(f"With rate_hz={_ODD_RATE_HZ:g}, the channels have the rates {rates_hz}.")
    _read(reader)


def _cut_off(trial: ReaderTrial) -> None:
    size, start_s = trial.file.stat().st_size, time.monotonic()
    whole = _read(trial.kind(trial.file))
    limit_s = HANG_S + 10 * (time.monotonic() - start_s)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        # Some formats keep the header and the samples in files with the same stem.
        for each in trial.file.parent.iterdir():
            if each.stem == trial.file.stem and each.is_file():
                shutil.copyfile(each, Path(folder, each.name))
        path = Path(folder, trial.file.name)
        lengths = {size - 1, size * 9 // 10, size // 2 + 1, size // 2, size // 10, 100, 30, 12, 5, 1}
        for length in sorted((each for each in lengths if 0 < each < size), reverse=True):
            with path.open("r+b") as file:
                file.truncate(length)
            try:
                within(limit_s, "Reading", partial(_read_cut, trial, path, whole))
            except Breach as breach:
                raise Breach(f"The file was cut to {length} of {size} bytes. {breach}") from None
            except Exception as error:
                raise Breach(f"On {length} of {size} bytes it raised {described(error)}") from error


def _read_cut(trial: ReaderTrial, path: Path, whole: _Content) -> None:
    with contextlib.suppress(FileError):
        if trial.claim(path):
            cut = _read(trial.kind(path), most=sum(whole.counts))
            if cut.counts == whole.counts and cut.checksums != whole.checksums:
                raise Breach("It gave as many samples as from the whole file, but other values.")


def _read(reader: Reader, most: float = math.inf) -> _Content:
    """Read a file to its end, and compare what comes with its `info`."""
    info = getattr(reader, "info", None)
    if not isinstance(info, SourceInfo):
        raise Breach(f"info is {info!r:.60}, which is no SourceInfo.")
    groups = channel_groups(info.channels)
    counts, missing = np.zeros((2, len(info.channels)), int)
    checksums, gap_s = [0] * len(groups), 0.0
    for item in reader.read():
        if not isinstance(item, Item):
            raise Breach(f"read() gave {item!r:.60}, which is no Block, Gap or other item.")
        if isinstance(item, Block):
            check_shape(item, info.channels)
            values, own = np.asarray(item.samples, float), list(groups[item.group])
            checksums[item.group] = zlib.crc32(values.tobytes(), checksums[item.group])
            counts[own] += len(values)
            missing[own] += np.isnan(values).sum(0)
        gap_s += item.duration_s if isinstance(item, Gap) and item.covers(0) else 0
        if sum(counts) > most:
            raise Breach("It gave more samples than from the whole file.")
    content = _Content(tuple(counts.tolist()), tuple(missing.tolist()), tuple(checksums), round(gap_s, 6))
    _compare(info, content)
    return content


def _compare(info: SourceInfo, content: _Content) -> None:
    # A channel's own gaps are NaN, and need not be counted.
    if len(info.samples) != len(content.counts) or not all(
        count - missing <= stated <= count
        for stated, count, missing in zip(info.samples, content.counts, content.missing, strict=True)
    ):
        raise Breach(f"info.samples is {info.samples}, and read() gave {content.counts}.")
    rates_hz = [each.rate_hz for each in info.channels]
    if any(each <= 0 or math.isinf(each) for each in rates_hz):
        raise Breach(f"The channels have the rates {rates_hz}.")
    if info.duration_s is not None and rates_hz and not any(map(math.isnan, rates_hz)):
        read_s = content.gap_s + max(count / hz for count, hz in zip(content.counts, rates_hz, strict=True))
        if not abs(info.duration_s - read_s) <= 1.5 / min(rates_hz) + 1e-3 * read_s:
            raise Breach(f"info.duration_s is {info.duration_s:g}, and read() gave {read_s:g} s.")


RULES: tuple[Rule[ReaderTrial], ...] = (
    Rule(
        "foreign",
        "It does not claim files of other formats.",
        "In claims(), look for something that only your format has. Return 0 for all else, and never raise.",
        _foreign,
        passes_when="`claims` gives 0 for random bytes and a picture, and at most 10 for plain text and a "
        "plain CSV table.",
    ),
    Rule(
        "own-file",
        "It claims the sample file.",
        "Return 1 to 100 from claims() for a file in your format, or check it with another file.",
        _own_file,
        passes_when="`claims` gives more than 0 for the sample file.",
    ),
    Rule(
        "info",
        "`info` agrees with what read() gives.",
        "Give a Block a column for each channel. Count `samples` without gaps, and `duration_s` with them.",
        _info,
        needs="own-file",
        passes_when="The channels, `samples` and `duration_s` in `info` agree with what `read` gives.",
    ),
    Rule(
        "repeat",
        "Each read() starts again, and gives the same.",
        "Open the file in read(), and keep no position in the reader.",
        _repeat,
        needs="info",
        passes_when="Each `read` starts at the beginning and gives the same samples, also after one that "
        "was stopped early.",
    ),
    Rule(
        "rate",
        "The user's rate_hz wins over the file's.",
        "Where rate_hz is not None, use it for the channels and for `duration_s`.",
        _rate,
        needs="info",
        passes_when="A given `rate_hz` replaces the file's rate, also in `duration_s`.",
    ),
    Rule(
        "cut-off",
        "A file that is cut off gives fewer samples, or FileError.",
        "Count the whole samples that are there, and do not trust the header. If it is cut, raise FileError.",
        _cut_off,
        needs="info",
        passes_when="A copy that is cut short gives `FileError`, or fewer samples and an `info` that "
        "agrees. It raises nothing else, and does not hang.",
    ),
)
