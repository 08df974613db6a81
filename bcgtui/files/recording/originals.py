"""Keeps the samples that were resampled for a recording, as they came, in a folder beside it."""

from __future__ import annotations

import re
from dataclasses import dataclass

from bcgtui.files.recording.target import ANY_SUFFIX
from bcgtui_sdk import Item, SourceInfo

FOLDER_SUFFIX = ".originals"


@dataclass(frozen=True)
class Original:
    """An item of one device, on that device's own time line."""

    info: SourceInfo
    time_s: float
    """Where the device's first group stood before this item."""
    item: Item
    suffix: str = ANY_SUFFIX
    device: str = ""
    """As `Channel.device`."""

    @property
    def file_name(self) -> str:
        stem = f"with-{self.device}" if self.device else self.info.name
        return re.sub(r"[^\w-]+", "_", stem) + self.suffix
