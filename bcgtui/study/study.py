"""A study: which jobs there are, where their results go, and which are still to do."""

from __future__ import annotations

import contextlib
import os
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

from bcgtui.files.exports import write_text
from bcgtui.study.finding import RECEIPTS, Found, inputs_of
from bcgtui.study.job import Job, Row
from bcgtui.study.recording import STEM, Request, stem_of
from bcgtui.study.software import Software
from bcgtui.study.table import columns, summary_csv
from bcgtui_sdk import UsageError

_PARTIAL = re.compile(r"\.(.+)\.\w+\.part")


class Study:
    """Making it checks all that can be checked before the work. `exports` are names with `{stem}`."""

    def __init__(
        self, found: Found, request: Request, out: Path, exports: Mapping[str, str], force: bool
    ) -> None:
        out = Path(os.path.abspath(out))  # noqa: PTH100 (a link may be what workers share)
        self.summary_path = out / "summary.csv"
        self._columns = columns(is_scored=request.reference is not None)
        software, outputs = Software.here(), _outputs(found, out, exports)
        self.jobs = [
            Job(name, path, request.paired_with(path), out, outputs[name], software)
            for name, path in found.recordings.items()
        ]
        self._targets = [self.summary_path, *(path for job in self.jobs for path in job.outputs.values())]
        self._check_targets(force)
        try:
            (out / RECEIPTS).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise UsageError(f"Cannot write to {out}: {error.strerror}. Choose another --out.") from error
        self._rows = {job.name: row for job in self.jobs if not force and (row := job.finished_row())}
        self.waiting = [job for job in self.jobs if job.name not in self._rows]

    def add(self, row: Row) -> None:
        self._rows[row["recording"]] = row

    def finish(self) -> list[Row]:
        """Write the summary, and return its rows."""
        rows = [{name: self._rows[job.name].get(name) for name in self._columns} for job in self.jobs]
        write_text(self.summary_path, summary_csv(rows, self._columns))
        for job, row in zip(self.jobs, rows, strict=True):
            # It may have failed before any worker began it.
            if not row["result"] and not job.finished_row():
                with contextlib.suppress(OSError):
                    job.clear()
        # A process that is killed while it writes leaves its partial file behind.
        targets = set(self._targets)
        for folder in {path.parent for path in targets}:
            for path in folder.glob(".*.part"):
                if (match := _PARTIAL.fullmatch(path.name)) and folder / match[1] in targets:
                    with contextlib.suppress(OSError):
                        path.unlink()
        return rows

    def _check_targets(self, force: bool) -> None:
        inputs = {path.resolve() for job in self.jobs for path in inputs_of(job.path, job.request)}
        for path, count in Counter(self._targets).items():
            if path.resolve() in inputs:
                raise UsageError(f"{path} is an input, and is never overwritten. Choose another --out.")
            if count > 1:
                raise UsageError(f"{path} would be written twice. Give each export a name of its own.")
        in_the_way = [path for job in self.jobs for path in job.foreign_files()]
        # A study may grow or shrink, but one that shares no recording with the last is another.
        if self.summary_path.exists() and not any(job.own_files() for job in self.jobs):
            in_the_way.append(self.summary_path)
        if in_the_way and not force:
            raise UsageError(
                f"{in_the_way[0]} exists, and is not from this study. Choose another --out, or add --force."
            )


def _outputs(found: Found, out: Path, exports: Mapping[str, str]) -> dict[str, dict[str, Path]]:
    """Results mirror the recordings' folders, and keep their endings: a/night.edf gives a/night.edf.json."""
    for kind, pattern in exports.items():
        if STEM not in pattern or Path(pattern).name != pattern:
            raise UsageError(
                f"In a study, --{kind} takes a file name with {STEM} in it, and no folder. "
                "The files go beside the results."
            )
    outputs, taken = {}, Counter[str]()
    # Without regard to case, as macOS and Windows see names.
    stems = Counter(str(Path(name).parent / stem_of(Path(name))).casefold() for name in found.recordings)
    for name in found.recordings:
        taken[name.casefold()] += 1
        own = out / (name if taken[name.casefold()] == 1 else f"{name}~{taken[name.casefold()]}")
        stem = stem_of(Path(name))
        stem = stem if stems[str(Path(name).parent / stem).casefold()] == 1 else own.name
        outputs[name] = {
            "json": own.with_name(f"{own.name}.json"),
            **{kind: own.with_name(pattern.replace(STEM, stem)) for kind, pattern in exports.items()},
        }
    return outputs
