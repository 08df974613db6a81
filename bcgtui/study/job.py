"""One recording of a study, as a unit of work that any process can do, and the receipt that it leaves."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, TypeAlias

from bcgtui.saving import write_text
from bcgtui.study.finding import RECEIPTS, inputs_of
from bcgtui.study.recording import Request, examine
from bcgtui.study.software import Software
from bcgtui.study.table import row_of
from bcgtui_sdk import BcgtuiError

Row: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Job:
    """All paths are absolute, and mean the same on every machine that might do it."""

    name: str
    path: Path
    request: Request
    out: Path
    outputs: Mapping[str, Path]
    """Where each kind of export goes. `json` is always among them."""
    software: Software

    def failed(self, error: str) -> Row:
        return {"recording": self.name, "error": error}

    def finished_row(self) -> Row | None:
        """The row of an earlier run, if nothing has changed since."""
        receipt = self._receipt()
        is_current = receipt.get("key") == self._key() and receipt.get("sizes") == self._sizes()
        return receipt.get("row") if is_current and not receipt.get("dropped") else None

    def foreign_files(self) -> list[Path]:
        """Files in the way that no earlier run wrote for this recording."""
        own = self.own_files()
        # Path.exists raises on a name that is too long, which must fail this job alone.
        there = [path for path in self.outputs.values() if os.path.exists(path)]  # noqa: PTH110
        return [path for path in there if self._relative(path) not in own]

    def clear(self) -> dict[str, Any]:
        """Claim the outputs and remove them, so that no stale result passes for this job's."""
        claim = {
            "recording": self._relative(self.path),
            "files": sorted({*self.own_files(), *map(self._relative, self.outputs.values())}),
        }
        self._write_receipt(claim)
        for path in self.outputs.values():
            path.unlink(missing_ok=True)
        return claim

    def keep_failure(self, row: Row) -> None:
        """Store the row of a failure, for the summaries of later runs. The job is still to do."""
        self._write_receipt({**self._receipt(), "row": row})

    def run(self) -> Row:
        if not (self.out / RECEIPTS).is_dir():
            raise BcgtuiError(
                f"A worker cannot see {self.out}. Use storage that all workers see at the same path."
            )
        # Taken first: a recording that grows meanwhile must count as changed.
        key, claim = self._key(), self.clear()
        outcome = examine(self.path, self.request, needs_reference=False, alone=True)
        for kind, path in self.outputs.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            write_text(path, outcome.export(kind))
        row = {"recording": self.name, "result": self._relative(self.outputs["json"]), **row_of(outcome)}
        if outcome.comparison:
            from bcgtui.study.pooling import digest_of

            row["digest"] = digest_of(outcome, self.request)
        if not outcome.unscored:
            self._write_receipt({**claim, "key": key, "sizes": self._sizes(), "row": row})
        return row

    def _key(self) -> str:
        files = [(self._relative(path), _stamp(path)) for path in inputs_of(self.path, self.request)]
        outputs = {kind: self._relative(path) for kind, path in self.outputs.items()}
        facts = [files, asdict(self.request), self.software.digest(), outputs]
        return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()

    def _sizes(self) -> list[int]:
        return [_stamp(path)[0] for path in self.outputs.values()]

    def own_files(self) -> list[str]:
        """What earlier runs wrote for this recording, or set out to."""
        receipt = self._receipt()
        return list(receipt.get("files", ())) if receipt.get("recording") == self._relative(self.path) else []

    def _relative(self, path: Path) -> str:
        try:
            return Path(os.path.relpath(path, self.out)).as_posix()
        except ValueError:  # on another drive
            return path.as_posix()

    def _receipt(self) -> dict[str, Any]:
        return _read_receipt(_receipt_path(self.out, self.name))

    def _write_receipt(self, receipt: Mapping[str, Any]) -> None:
        write_text(_receipt_path(self.out, self.name), [json.dumps(receipt)])


def earlier_rows(out: Path) -> dict[str, tuple[Path, Row]]:
    """Give the recording and the row for each name that earlier runs of this study took up."""
    found = {}
    for path in sorted((out / RECEIPTS).glob("[!.]*")):
        if (receipt := _read_receipt(path)).get("dropped"):
            continue
        row = receipt.get("row") or {"error": "It was not finished. Analyse it again."}
        names = [row.get("recording", ""), *(file.removesuffix(".json") for file in receipt.get("files", ()))]
        if name := next((name for name in names if _receipt_path(out, name) == path), None):
            found[name] = Path(os.path.normpath(out / receipt["recording"])), {**row, "recording": name}
    return found


def _receipt_path(out: Path, name: str) -> Path:
    return out / RECEIPTS / hashlib.sha256(os.fsencode(name)).hexdigest()[:32]


def _read_receipt(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def forget(out: Path, name: str) -> None:
    """Take a recording out of the study's summary. Its files stay the study's own."""
    path = _receipt_path(out, name)
    write_text(path, [json.dumps({**_read_receipt(path), "dropped": True})])


def _stamp(path: Path) -> tuple[int, int]:
    """Size and time of change. Hashing thousands of nights would take as long as reading them."""
    try:
        found = path.stat()
    except OSError:
        return -1, -1
    return found.st_size, found.st_mtime_ns
