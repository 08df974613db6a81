"""Define what passes between a review and the process that reads and analyses for it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk import Channel, SourceInfo


@dataclass(frozen=True)
class Request:
    """What the user asked to review."""

    path: Path
    reference: str | None = None
    detector: str | None = None
    settings: Mapping[str, str] = field(default_factory=dict)
    rate_hz: float | None = None
    channel_names: tuple[str, ...] = ()
    offset_s: float | None = None
    plugins: tuple[Path, ...] = ()


@dataclass(frozen=True)
class Lane:
    """A channel that is drawn, and its place among the stored samples."""

    channel: Channel
    index: int
    group: int
    column: int
    """That of the raw signal. The filtered one is in the next."""


@dataclass(frozen=True)
class Opened:
    """The recording can be read."""

    info: SourceInfo
    lanes: tuple[Lane, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Samples:
    """The next rows of one group. `first` counts from the start, lost samples included."""

    group: int
    first: int
    rows: NDArray[np.float32]


@dataclass(frozen=True)
class Progress:
    """What the other process is doing. `done_s` is how much of the recording it has been through."""

    work: str
    done_s: float | None = None
