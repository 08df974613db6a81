"""A study's `study.json` and `study.html`. They never fall behind its summary, and replace no other file."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bcgtui.export.report import require_libraries
from bcgtui.saving import write_text
from bcgtui.study.finding import RECEIPTS
from bcgtui_sdk import BcgtuiError

JSON_NAME, PAGE_NAME = "study.json", "study.html"


class PooledFiles:
    def __init__(self, out: Path, is_scored: bool, wants_page: bool) -> None:
        self._out = out
        self._own = [out / name for name in (JSON_NAME, PAGE_NAME) if os.path.lexists(self._claim(name))]
        page = out / PAGE_NAME
        wants_page = wants_page or (page in self._own and page.exists() and _can_draw())
        self.paths = [out / JSON_NAME, *[page] * wants_page] if is_scored else []
        """The files that this run writes."""

    def foreign_files(self) -> list[Path]:
        return [path for path in self.paths if path.exists() and path not in self._own]

    def clear(self) -> None:
        """Remove the earlier files, so that a run which is interrupted leaves no stale ones."""
        for path in self._own:
            path.unlink(missing_ok=True)
            self._claim(path.name).unlink(missing_ok=True)

    def write(self, rows: Sequence[Mapping[str, Any]]) -> dict[str, Any] | None:
        """Write the files from the rows of the whole study, and give what the JSON holds."""
        if not self.paths:
            return None
        from bcgtui.study.pooling import clouds, pool

        pooled = pool(rows)
        for path in self.paths:
            write_text(self._claim(path.name), ())
        write_text(self.paths[0], [json.dumps(pooled, indent=1, allow_nan=False), "\n"])
        for path in self.paths[1:]:
            from bcgtui.export.report.study_page import study_page

            write_text(path, [study_page(pooled, clouds(rows))])
        return pooled

    def _claim(self, name: str) -> Path:
        return self._out / RECEIPTS / f".{name}"


def _can_draw() -> bool:
    try:
        require_libraries()
    except BcgtuiError:
        return False
    return True
