"""Picks a study's recordings out of files and folders."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from bcgtui.files.opening import other_parts
from bcgtui.files.outputs import stem_of
from bcgtui.files.recording.originals import FOLDER_SUFFIX
from bcgtui.registry import registry
from bcgtui.study.recording import Request
from bcgtui_sdk import FileError

RECEIPTS = ".bcgtui-study"
"""The folder, inside a study's results, that says what has been done."""

_TABLE = re.compile(r"(?i)(.+)\.(beats|exclude|rates?|rr|vitals|intervals|epochs|edits)\.(csv|tsv|txt)")
_ECG = re.compile(r"(?i)(.+)\.ecg\.\w+")
_PART = re.compile(r"-part(\d+)")
_BEATS = re.compile(r"(?i)\.(beats|rr|intervals|ecg)\.")
_PROSE = re.compile(r"(?i)(readme|licen[cs]e|sha\d+sums|md5sums)\.txt")
_LONGEST_HEADER_BYTES = 1 << 20


@dataclass(frozen=True)
class Found:
    recordings: dict[str, Path]
    """By name: the path below the folder that holds them all. Sorted."""
    side_files: list[Path]
    folders: list[Path]
    """Those that were searched."""


def find_recordings(given: Sequence[Path], request: Request, out: Path | None = None) -> Found:
    """A file that was named stays in, unless it belongs to another recording, as after a shell's `*`."""
    given = [Path(os.path.abspath(each)) for each in given]  # noqa: PTH100 (links keep their own names)
    folders = [each for each in given if each.is_dir()]
    named = {*given} - {*folders}
    files = sorted({*named, *(file for folder in folders for file in _search(folder, out))})
    stems = {file.parent / stem_of(file) for file in files}
    belonging = {
        other.resolve()
        for file in files
        for other in inputs_of(file, request.paired_with(file))
        if other.resolve() != file.resolve() and not _is_earlier_part(other, file)
    }

    def is_side_file(file: Path) -> bool:
        tagged = _TABLE.fullmatch(file.name) or _ECG.fullmatch(file.name)
        if tagged and not (request.from_beats and _BEATS.search(file.name)):
            is_stray_table = tagged.re is _TABLE and file not in named
            if is_stray_table or file.parent / tagged[1] in stems:
                return True
        return file.resolve() in belonging or (bool(_PROSE.fullmatch(file.name)) and file not in named)

    side_files = [file for file in files if is_side_file(file)]
    if not (recordings := sorted({*files} - {*side_files})):
        raise FileError(
            f"There is no recording in {', '.join(map(str, given[:3]))}. "
            f"Name the files, or a folder of: {' '.join(_suffixes())}"
        )
    return Found(_by_name(recordings, [*folders, *(file.parent for file in named)]), side_files, folders)


def inputs_of(path: Path, paired: Request) -> list[Path]:
    """Every file that the analysis of a recording reads."""
    found = dict.fromkeys(part for each in (path, *paired.files()) for part in (each, *other_parts(each)))
    for file in list(found):
        # A WFDB record goes by its header, a signal file, its annotations, or its name with no ending.
        if not os.path.exists(file):  # noqa: PTH110 (Path.exists raises on a name that is too long)
            _add_wfdb_files(Path(f"{file}.hea"), found)
        elif file.name and (file.suffix == ".hea" or not file.name.lower().endswith(_suffixes())):
            _add_wfdb_files(file.with_suffix(".hea"), found)
    return list(found)


def _is_earlier_part(one: Path, other: Path) -> bool:
    """The first part that was found stands for a recording."""
    first, second = (int(found[-1]) if (found := _PART.findall(each.name)) else 1 for each in (one, other))
    return first < second and one in other_parts(other)


def _add_wfdb_files(header: Path, found: dict[Path, None]) -> None:
    """After its first line, each line of a header starts with a signal file or the name of a segment."""
    with contextlib.suppress(OSError, ValueError), header.open("rb") as file:
        found[header] = None
        lines = file.read(_LONGEST_HEADER_BYTES).decode(errors="replace").splitlines()
        names = [line.split()[0] for line in lines if line.strip() and not line.lstrip().startswith("#")]
        for name in dict.fromkeys(names[1:]):
            signal, segment = header.parent / name, header.parent / f"{name}.hea"
            if signal.is_file():
                found[signal] = None
            elif segment not in found:
                _add_wfdb_files(segment, found)


def _suffixes() -> tuple[str, ...]:
    return tuple(sorted({suffix for reader in registry().readers for suffix in reader.suffixes}))


def _search(folder: Path, out: Path | None) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise FileError(f"Cannot search {error.filename}: {error.strerror}. Check its permissions.")

    suffixes, seen = _suffixes(), {folder.resolve(), *([out.resolve()] if out else [])}
    for parent, folders, files in os.walk(folder, onerror=refuse, followlinks=True):
        wanted = []
        for name in sorted(folders):
            real = Path(parent, name).resolve()
            is_hidden = name.startswith(".") or name.endswith(FOLDER_SUFFIX)
            if not (is_hidden or real in seen or os.path.isdir(real / RECEIPTS)):  # noqa: PTH112
                wanted.append(name)
                seen.add(real)
        folders[:] = wanted
        for name in files:
            # Office leaves a lock file, starting with ~$, beside a workbook that is open.
            if name.lower().endswith(suffixes) and not name.startswith((".", "~$")):
                yield Path(parent, name)


def _by_name(files: Sequence[Path], homes: Sequence[Path]) -> dict[str, Path]:
    try:
        root = os.path.commonpath(homes)
    except ValueError:  # they lie on several drives
        return {"/".join([re.sub(r"\W", "", file.drive), *file.parts[1:]]): file for file in files}
    return {file.relative_to(root).as_posix(): file for file in files}
