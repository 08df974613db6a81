"""What no real recording exceeds, and the errors for a file that does or that is damaged."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path

from bcgtui_sdk import BcgtuiError, FileError

MOST_COLUMNS = 1024
LONGEST_LINE = 1 << 18
MOST_HEAD_LINES = 2000
MOST_UNPACKED_BYTES = 16 << 30
MOST_LOADED_BYTES = 2 << 30
"""For formats whose library cannot read a file in pieces."""
MOST_PACKING = 200
FREELY_PACKED_BYTES = 128 << 20
"""Up to here any packing ratio passes: a night of one dead channel packs a thousandfold."""
LONGEST_S = 366 * 86_400
VALUES_A_PIECE = 1 << 18


def is_rate(rate_hz: float) -> bool:
    return 1e-6 <= rate_hz <= 1e9


def check_columns(path: Path, count: int) -> None:
    if count > MOST_COLUMNS:
        raise FileError(
            f"{path} has {count:,} columns or channels, and the limit is {MOST_COLUMNS:,}. "
            "Save only those that you need, with a row for each sample."
        )


def check_unpacked(path: Path, size: int, packed_size: int, most: int = MOST_UNPACKED_BYTES) -> None:
    if size > most:
        raise FileError(f"{path} holds more than the limit of {most >> 30} GiB. Split it, or save it as EDF.")
    if size > max(FREELY_PACKED_BYTES, MOST_PACKING * packed_size):
        raise FileError(
            f"{path} unpacks to more than the limit of {MOST_PACKING} times its size. "
            "If it really is a recording, save it uncompressed."
        )


@contextlib.contextmanager
def damage_explained(path: Path, format_name: str) -> Iterator[None]:
    """Around calls to a format's library, which may raise anything at a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (BcgtuiError, FileNotFoundError, PermissionError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise FileError(
            f"Cannot read {path} as {format_name} ({cause}). Check that it was copied whole."
        ) from error
