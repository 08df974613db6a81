"""Hold what one user has chosen to see. Each terminal on a run has its own settings."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

ZOOMS_S = (2, 4, 6, 10, 15, 20, 30)


class Scale(NamedTuple):
    """The values at the lower and upper edge of a trace, and when they were last checked."""

    bottom: float
    top: float
    checked_s: float = 0.0


@dataclass
class ViewSettings:
    """The view, its zoom and its scales."""

    view: str = "filtered"
    window_s: int = 6
    channel: int = 0
    first_row: int = 0
    """How many entries of the log, or charts of the trend, are scrolled out at the top."""
    is_frozen: bool = False
    ascii_only: bool = False
    scales: dict[tuple[str, int], Scale] = field(default_factory=dict)
    """By the signal's name and the channel's index."""
