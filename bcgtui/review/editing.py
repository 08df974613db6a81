"""Keep a review's edits in their file. Each change is saved before it counts."""

from __future__ import annotations

import contextlib
import os
import re
import stat
from pathlib import Path

from bcgtui.analysis.edits import ACTIONS
from bcgtui.scoring.edits import Edit, read_edits, write_edits
from bcgtui_sdk import BcgtuiError

_OWN_WORDS = {*ACTIONS, "action", "time", "start", "end", "s", "e"}


class EditsFile:
    """The edits of one recording, and the changes that can be undone."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.edits = self._read()
        self._done: list[tuple[Edit, bool]] = []
        self._undone: list[tuple[Edit, bool]] = []

    def obstacle(self) -> str:
        """Say why the file cannot be saved, or nothing if it can."""
        target = Path(os.path.realpath(self.path))
        if not os.path.isdir(target.parent):  # noqa: PTH112 (Path.is_dir raises where access is denied)
            return f"there is no folder {target.parent}"
        # Saving replaces the file, which its own permissions would not prevent.
        for path, name in ((target.parent, "its folder"), (target, "it")):
            if os.access(path, os.F_OK) and not (os.access(path, os.W_OK) and path.stat().st_mode & 0o222):
                return f"{name} is read-only"
        with contextlib.suppress(OSError):
            if not stat.S_ISREG(target.stat().st_mode):
                return "it is not an ordinary file"
            if set(re.findall(r"[^\W\d_]+", target.read_text("utf-8", "replace").lower())) - _OWN_WORDS:
                return "it has other text, which saving would lose"
        return ""

    def move_to(self, path: Path) -> None:
        """Go on in another file, which gets all edits so far. The edits that it has already stay."""
        other = EditsFile(path)
        if obstacle := other.obstacle():
            raise BcgtuiError(f"Cannot write {path}: {obstacle}. Type another name:")
        write_edits(path, dict.fromkeys([*other.edits, *self.edits]))
        self.path = path
        self.edits = self._read()

    def change(self, edit: Edit, is_wanted: bool = True) -> None:
        """Add an edit, or remove it. If that cannot be saved, raise the reason and change nothing."""
        self._save(edit, is_wanted)
        self._done.append((edit, is_wanted))
        self._undone.clear()

    def undo(self, redo: bool = False) -> tuple[Edit, bool] | None:
        """Reverse the last change, or the last undo. Return the edit, and whether it is now in the file."""
        source, target = (self._undone, self._done) if redo else (self._done, self._undone)
        if not source:
            return None
        edit, was_wanted = source[-1]
        self._save(edit, not was_wanted)
        source.pop()
        target.append((edit, not was_wanted))
        return target[-1]

    def _read(self) -> tuple[Edit, ...]:
        return read_edits(self.path) if os.access(self.path, os.F_OK) else ()

    def _save(self, edit: Edit, is_wanted: bool) -> None:
        # Read again: an editor or a second review may have changed the file, or spoiled it.
        edits = [each for each in self._read() if each != edit] + [edit] * is_wanted
        if obstacle := self.obstacle():
            raise BcgtuiError(f"Cannot write {self.path.name}: {obstacle}.")
        write_edits(self.path, edits)
        self.edits = self._read()


def describe(edit: Edit) -> str:
    """Say in a few words what an edit does."""
    if edit.end_s is not None:
        return f"excluded {edit.time_s:.2f} to {edit.end_s:.2f} s"
    return f"{'added' if edit.action == 'add' else 'deleted'} the beat at {edit.time_s:.2f} s"
