"""Lists of intervals that a reader of tables would take for something else."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from bcgtui.files.readers.text.lines import Text, head_text, unpacked_head
from bcgtui_sdk import FileError, Floats

_HEAD_BYTES = 4096
_MOST_BYTES = 1 << 24
# Polar's .hrm format marks beat-to-beat data with this recording interval.
_BEAT_TO_BEAT = re.compile(r"^Interval=238\s*$", re.MULTILINE)
_DECIMAL_COMMA = re.compile(r"[01],[0-9]+")


def read_strap_intervals(path: Path) -> Floats | None:
    """A Polar .hrm file's intervals, or seconds with a decimal comma and no heading. Else None."""
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if path.stat().st_size > _MOST_BYTES or head != unpacked_head(head) or not head_text(head):
            return None
        text = "".join(Text(path).pieces())
    except OSError:
        return None  # the table's reader explains it
    header, section, data = text.partition("[HRData]")
    if section:
        if not _BEAT_TO_BEAT.search(header):
            raise FileError(f"{path} holds no R-R intervals. Record in R-R mode, or export the rates as CSV.")
        return np.array(re.findall(r"^[0-9]+", data.partition("[")[0], re.MULTILINE), float)
    words = text.split()
    if words and all(map(_DECIMAL_COMMA.fullmatch, words)):
        return np.array([word.replace(",", ".") for word in words], float)
    return None
