"""Chooses the name of a recording, and refuses one that cannot work."""

from __future__ import annotations

import itertools
import os
import shutil
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from bcgtui.files.outputs import check_place
from bcgtui.files.recording import formats
from bcgtui_sdk import Block, Channel, UsageError

ANY_SUFFIX = ".*"
"""In place of a name's ending: take the narrowest format that fits."""
START = "{start}"
RECOVERED = "-recovered"
"""Added to the name of a recording that was deleted or moved while it was written."""

_LEAST_ROOM_S = 10
_NIGHT_S = 12 * 3600


def check_target(name: str, channels: Sequence[Channel], overwrite: bool, duration_s: float | None) -> str:
    """Refuse, before the run starts, a recording that cannot work. Return a warning, or nothing."""
    path = expand(name, datetime.now())
    suffix = path.suffix.lower()
    if suffix not in (*formats.SUFFIXES, ANY_SUFFIX):
        raise UsageError(f"Cannot tell which format to write to {path}. End its name in .edf, .bdf or .csv.")
    check_place(path, may_replace=overwrite or START not in name)
    if path.exists() and not overwrite and START not in name:
        raise UsageError(f"{path} exists. Put {START} in the name, choose another, or add --force.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise UsageError(f"You may not write {path}. Choose another folder.")
    if channels:
        shifts_or_refuse(path, channels, None)
    free_bytes = shutil.disk_usage(path.parent).free
    room_s = free_bytes / formats.bytes_a_second(suffix if channels else ".edf", channels)
    where = f"The disk of {path} has {free_bytes / 1e6:.2f} MB free"
    if room_s < min(_LEAST_ROOM_S, duration_s or _LEAST_ROOM_S):
        raise UsageError(f"{where}. Make room, or record elsewhere.")
    room = f"{room_s / 3600:.1f} h" if room_s >= 3600 else f"{room_s / 60:.1f} min"
    return f"{where}: about {room} of recording." if room_s < (duration_s or _NIGHT_S) else ""


def expand(name: str, start: datetime) -> Path:
    return Path(name.replace(START, f"{start:%Y-%m-%d_%H-%M-%S}")).expanduser()


def unused(path: Path) -> Path:
    others = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(each for each in itertools.chain([path], others) if not each.exists())


def shifts_or_refuse(path: Path, channels: Sequence[Channel], seen: Block | None) -> list[int]:
    try:
        return formats.shifts_for(path.suffix.lower(), channels, seen)
    except formats.Misfit as why:
        fitting = formats.narrowest_suffix(channels, seen)
        raise UsageError(f"{why}. Record to {path.with_suffix(fitting)} instead.") from None
