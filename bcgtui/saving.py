"""Saves a text file whole, or not at all."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from bcgtui_sdk import BcgtuiError


def write_text(path: Path, pieces: Iterable[str]) -> None:
    """All or nothing: a failure leaves any earlier file as it was."""
    special = path.exists() and not path.is_file()
    # A link stays a link. The name is random, since machines that share a disk share process ids.
    target = path if special else path.resolve()
    partial = path if special else target.with_name(f".{target.name}.{os.urandom(4).hex()}.part")
    try:
        with partial.open("w", encoding="utf-8", errors="replace", newline="") as file:
            file.writelines(pieces)
        if not special:
            partial.replace(target)
    except OSError as error:
        raise BcgtuiError(
            f"Cannot write {path}: {error.strerror or error}. Check the disk and the folder."
        ) from error
    finally:
        if not special:
            partial.unlink(missing_ok=True)
