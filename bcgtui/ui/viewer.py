"""What one viewer has chosen. Other terminals on the same run choose for themselves."""

from __future__ import annotations

from dataclasses import dataclass, field

ZOOMS_S = (2, 4, 6, 10, 15, 20, 30)


@dataclass
class Viewer:
    view: str = "filtered"
    window_s: int = 6
    selected: int = 0
    is_frozen: bool = False
    help_page: int = 0
    """From 1, or 0 while the help is closed."""
    owns_run: bool = True
    can_detach: bool = False
    scales: dict[tuple[str, int], tuple[float, float]] = field(default_factory=dict)

    def zoom(self, steps: int) -> None:
        self.window_s = ZOOMS_S[min(max(ZOOMS_S.index(self.window_s) + steps, 0), len(ZOOMS_S) - 1)]

    def steady_scale(self, key: tuple[str, int], bottom: float, top: float) -> tuple[float, float]:
        """Keep a trace's scale while it roughly fits, since a new one means sending the whole trace again."""
        held = self.scales.get(key)
        span = top - bottom
        if held is None or bottom < held[0] or top > held[1] or span < 0.5 * (held[1] - held[0]):
            held = self.scales[key] = bottom - 0.15 * span, top + 0.15 * span
        return held
