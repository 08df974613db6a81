"""Saves a file whole, or not at all."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from bcgtui_sdk import BcgtuiError


def write_text(path: Path, pieces: Iterable[str]) -> None:
    """All or nothing: a failure leaves any earlier file as it was."""
    with replacing(path) as new, new.open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.writelines(pieces)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a path to write to, which takes the name only when it is whole. A link stays a link."""
    try:
        if path.exists() and not path.is_file():  # a pipe or a device
            yield path
            return
        target = path.resolve()
        # A name may have 255 bytes. The rest is random, since machines that share a disk share process ids.
        name = target.name if len(os.fsencode(target.name)) < 240 else "bcgtui"
        partial = target.with_name(f".{name}.{os.urandom(4).hex()}.part")
        try:
            yield partial
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise BcgtuiError(
            f"Cannot write {path}: {error.strerror or error}. Check the disk and the folder."
        ) from error
