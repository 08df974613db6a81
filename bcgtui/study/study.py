"""A study: which jobs there are, where their results go, and which are still to do."""

from __future__ import annotations

import contextlib
import os
import re
from collections import Counter
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from bcgtui.files.outputs import stem_of
from bcgtui.registry import registry
from bcgtui.saving import write_text
from bcgtui.study.finding import RECEIPTS, Found, inputs_of
from bcgtui.study.job import Job, Row, earlier_rows, forget
from bcgtui.study.pooled_files import JSON_NAME, PAGE_NAME, PooledFiles
from bcgtui.study.recording import STEM, Request
from bcgtui.study.software import Software
from bcgtui.study.table import columns, summary_csv
from bcgtui_sdk import BcgtuiError, UsageError

_PARTIAL = re.compile(r"\.(.+)\.\w+\.part")


class Study:
    """Making it checks all that can be checked before the work. `exports` are names with `{stem}`."""

    def __init__(
        self, found: Found, request: Request, out: Path, exports: Mapping[str, str], force: bool
    ) -> None:
        out = Path(os.path.abspath(out))  # noqa: PTH100 (a link may be what workers share)
        self.summary_path = out / "summary.csv"
        self._is_scored = request.reference is not None
        self._is_edited = request.edits is not None
        earlier = earlier_rows(out)
        recordings = _named_as_before(found.recordings, earlier)
        paths = set(recordings.values())
        # A search of a folder has the last word on what is in it.
        self._dropped = [
            name
            for name, (path, _) in earlier.items()
            if name not in recordings and (path in paths or any(map(path.is_relative_to, found.folders)))
        ]
        self.kept = {name: earlier[name][1] for name in earlier.keys() - {*recordings, *self._dropped}}
        """The rows of the study's other recordings, which this run leaves as they are."""
        self._kept_paths = [earlier[name][0] for name in self.kept]
        names = sorted([*recordings, *self.kept], key=Path)
        is_pooled = self._is_scored or any(row.get("digest") for row in self.kept.values())
        self._pooled_files = PooledFiles(out, is_pooled, "report" in exports)
        self.pooled_paths = self._pooled_files.paths
        self.pooled: dict[str, Any] | None = None
        """What `study.json` holds, once the study is finished."""
        if exports.get("report") == PAGE_NAME:
            if not is_pooled:
                raise UsageError(f"{PAGE_NAME} compares the recordings with references. Add --reference REF.")
            exports = {kind: name for kind, name in exports.items() if kind != "report"}
        software, outputs = Software.here(), _outputs(names, out, exports, self.pooled_paths)
        self.jobs = [
            Job(name, path, request.paired_with(path), out, outputs[name], software)
            for name, path in recordings.items()
        ]
        self._targets = [self.summary_path, *(path for job in self.jobs for path in job.outputs.values())]
        self._targets += self.pooled_paths
        self._check_targets(found.side_files, force)
        try:
            (out / RECEIPTS).mkdir(parents=True, exist_ok=True)
            self._pooled_files.clear()
        except OSError as error:
            raise UsageError(f"Cannot write to {out}: {error.strerror}. Choose another --out.") from error
        self._rows = {job.name: row for job in self.jobs if not force and (row := job.finished_row())}
        self.waiting = [job for job in self.jobs if job.name not in self._rows]

    def add(self, row: Row) -> None:
        self._rows[row["recording"]] = row

    def finish(self) -> list[Row]:
        """Write the summary of the whole study, and return the rows of this run's recordings."""
        names = columns(self._is_scored, self._is_edited)
        rows = [{name: self._rows[job.name].get(name) for name in names} for job in self.jobs]
        every = sorted([*self._rows.values(), *self.kept.values()], key=lambda row: Path(row["recording"]))
        is_scored = self._is_scored or any(row.get("reference") for row in every)
        is_edited = self._is_edited or any(row.get("edited") for row in every)
        write_text(self.summary_path, summary_csv(every, columns(is_scored, is_edited)))
        for name in self._dropped:
            forget(self.summary_path.parent, name)
        for job, row in zip(self.jobs, rows, strict=True):
            # It may have failed before any worker began it.
            if not row["result"] and not job.finished_row():
                with contextlib.suppress(OSError):
                    job.clear()
            if row["error"] and not job.finished_row():
                with contextlib.suppress(BcgtuiError):
                    job.keep_failure(row)
        # A process that is killed while it writes leaves its partial file behind.
        targets = set(self._targets)
        for folder in {path.parent for path in targets}:
            for path in folder.glob(".*.part"):
                if (match := _PARTIAL.fullmatch(path.name)) and folder / match[1] in targets:
                    with contextlib.suppress(OSError):
                        path.unlink()
        self.pooled = self._pooled_files.write(every)
        return rows

    def _check_targets(self, side_files: Collection[Path], force: bool) -> None:
        foreign = [path for job in self.jobs for path in job.foreign_files()]
        foreign += self._pooled_files.foreign_files()
        inputs = {_identity(path) for job in self.jobs for path in inputs_of(job.path, job.request)}
        inputs |= {_identity(path) for path in (*self._kept_paths, *registry().files)}
        # A side file, such as a reference that this run does not use, unless the study wrote it.
        inputs |= {*map(_identity, side_files)} & {*map(_identity, foreign)}
        for path, count in Counter(self._targets).items():
            if _identity(path) in inputs:
                raise UsageError(f"{path} is an input, and is never overwritten. Choose another --out.")
            if count > 1:
                raise UsageError(f"{path} would be written twice. Give each export a name of its own.")
        # A study may grow or shrink, but one that shares no recording with the last is another.
        if self.summary_path.exists() and not any(job.own_files() for job in self.jobs):
            foreign.append(self.summary_path)
        if foreign and not force:
            raise UsageError(
                f"{foreign[0]} exists, and is not from this study. Choose another --out, or add --force."
            )


def _identity(path: Path) -> object:
    """Give what all names of a file share, also on a disk that ignores case."""
    try:
        found = path.stat()
    except OSError:
        return os.path.realpath(path)
    # Some network disks number no files.
    return (found.st_dev, found.st_ino) if found.st_ino else os.path.realpath(path)


def _named_as_before(recordings: dict[str, Path], earlier: Mapping[str, tuple[Path, Row]]) -> dict[str, Path]:
    """Keep the subfolder in the names, when only a part of a study is analysed again."""
    known = {path: name for name, (path, _) in earlier.items()}
    for name, path in recordings.items():
        if known.get(path, "").endswith(f"/{name}"):
            folder = known[path].removesuffix(name)
            return {folder + name: path for name, path in recordings.items()}
    return recordings


def _outputs(
    names: Collection[str], out: Path, exports: Mapping[str, str], pooled: Collection[Path]
) -> dict[str, dict[str, Path]]:
    """Results mirror the recordings' folders, and keep their endings: a/night.edf gives a/night.edf.json."""
    for kind, pattern in exports.items():
        if STEM not in pattern or Path(pattern).name != pattern:
            raise UsageError(
                f"In a study, --{kind} takes a file name with {STEM} in it, and no folder. "
                "The files go beside the results."
                + f" For only the pooled report, give --report {PAGE_NAME}."
                * (kind == "report")
            )
    outputs, taken = {}, Counter[str]()
    # Without regard to case, as macOS and Windows see names.
    stems = Counter(str(Path(name).parent / stem_of(Path(name))).casefold() for name in names)
    if pooled:
        # A recording that is called "study" makes way for the study's own files.
        taken[Path(JSON_NAME).stem] += 1
        stems[Path(PAGE_NAME).stem] += out / PAGE_NAME in pooled
    for name in names:
        taken[name.casefold()] += 1
        own = out / (name if taken[name.casefold()] == 1 else f"{name}~{taken[name.casefold()]}")
        stem = stem_of(Path(name))
        stem = stem if stems[str(Path(name).parent / stem).casefold()] == 1 else own.name
        outputs[name] = {
            "json": own.with_name(f"{own.name}.json"),
            **{kind: own.with_name(pattern.replace(STEM, stem)) for kind, pattern in exports.items()},
        }
    return outputs
