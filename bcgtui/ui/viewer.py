"""What one viewer has chosen. Other terminals on the same run choose for themselves."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

ZOOMS_S = (2, 4, 6, 10, 15, 20, 30)
_RESCALE_S = 0.4
# A trace that has only begun outgrows its scale with every frame.
_SETTLED_S = 3


class Scale(NamedTuple):
    bottom: float
    top: float
    measured_s: float = 0.0


@dataclass
class Viewer:
    view: str = "filtered"
    window_s: int = 6
    selected: int = 0
    is_frozen: bool = False
    help_page: int = 0
    """From 1, or 0 while the help is closed."""
    mark_s: float | None = None
    """The time of the marker whose text is being typed."""
    question: str = ""
    owns_run: bool = True
    can_detach: bool = False
    log_skipped: int = 0
    """How far the log is scrolled from its newest entry."""
    scales: dict[tuple[str, int], Scale] = field(default_factory=dict)

    def turn_to(self, view: str) -> None:
        self.view, self.help_page, self.log_skipped = view, 0, 0

    def zoom(self, steps: int) -> None:
        self.window_s = ZOOMS_S[min(max(ZOOMS_S.index(self.window_s) + steps, 0), len(ZOOMS_S) - 1)]

    def steady_scale(
        self, key: tuple[str, int], now_s: float, measure: Callable[[], tuple[float, float]]
    ) -> Scale:
        """Keep a trace's scale while it roughly fits, since a new one means sending the whole trace again."""
        held = self.scales.get(key)
        if held is not None and _SETTLED_S < held.measured_s <= now_s < held.measured_s + _RESCALE_S:
            return held
        bottom, top = measure()
        span = top - bottom
        if held is None or bottom < held.bottom or top > held.top or span < 0.5 * (held.top - held.bottom):
            held = Scale(bottom - 0.15 * span, top + 0.15 * span)
        self.scales[key] = held._replace(measured_s=now_s)
        return held
