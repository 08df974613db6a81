"""bcgtui from Python."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from numpy.typing import ArrayLike

from bcgtui.files.arrays import ArraySource
from bcgtui.files.opening import open_file
from bcgtui.plan import DETECTOR_PREFIX, make_plan
from bcgtui.result import Result, analyze_items
from bcgtui_sdk.options import format_value

__all__ = ["Result", "analyze", "stream"]


def analyze(
    path_or_array: str | os.PathLike[str] | ArrayLike,
    rate_hz: float | None = None,
    detector: str | None = None,
    *,
    channels: Sequence[str] = (),
    options: Mapping[str, object] | None = None,
) -> Result:
    """Analyse a file, or an array with a row for each sample. `options` are the detector's."""
    source = (
        open_file(Path(os.fsdecode(path_or_array)), rate_hz)
        if isinstance(path_or_array, str | os.PathLike)
        else ArraySource(path_or_array, rate_hz)
    )
    settings = {DETECTOR_PREFIX + key: format_value(value) for key, value in (options or {}).items()}
    names = [channels] if isinstance(channels, str) else channels
    return analyze_items(
        source.info, source.read(), make_plan(detector, settings, names, source.info.settings)
    )
