"""Keeps the samples that were resampled for a recording, as they came, in a folder beside it."""

from __future__ import annotations

from dataclasses import dataclass

from bcgtui_sdk import Item, SourceInfo

FOLDER_SUFFIX = ".originals"


@dataclass(frozen=True)
class Original:
    """An item of one device, on that device's own time line."""

    info: SourceInfo
    time_s: float
    """Where the device's first group stood before this item."""
    item: Item
