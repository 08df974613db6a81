"""Hold the part of the recording that is in view, the cursor, and the span that is selected."""

from __future__ import annotations

from dataclasses import dataclass

from bcgtui.scoring import Span

_ZOOMS_S = (1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1800, *(3600 * 2**each for each in range(20)))


@dataclass
class View:
    """The cursor is always in view, and the view is inside the recording."""

    duration_s: float = 1.0
    start_s: float = 0.0
    cursor_s: float = 0.0
    zoom_s: float = 10.0
    anchor_s: float | None = None
    """The other end of a span that the user is selecting with the cursor."""
    offered: Span | None = None
    """The span of what the last key jumped to."""

    @property
    def length_s(self) -> float:
        return min(self.zoom_s, self.duration_s)

    @property
    def end_s(self) -> float:
        return self.start_s + self.length_s

    @property
    def selection(self) -> Span | None:
        if self.anchor_s is None:
            return self.offered
        return min(self.anchor_s, self.cursor_s), max(self.anchor_s, self.cursor_s)

    def move_to(self, time_s: float) -> None:
        """Move the cursor. The view follows only when the cursor leaves it."""
        self.cursor_s, self.offered = min(max(0.0, time_s), self.duration_s), None
        if not self.start_s <= self.cursor_s <= self.end_s:
            self._centre(self.cursor_s)

    def page(self, pages: int) -> None:
        time_s = self.cursor_s + pages * self.length_s
        self._centre(self.start_s + (pages + 0.5) * self.length_s)
        self.move_to(time_s)

    def show(self, start_s: float, end_s: float) -> None:
        """Put a moment or a span in the middle, and zoom out if it does not fit."""
        self.zoom_s = max(self.zoom_s, next(each for each in _ZOOMS_S if each >= end_s - start_s))
        self._centre((start_s + end_s) / 2)
        self.move_to(start_s)
        self.offered = (self.cursor_s, min(end_s, self.duration_s)) if end_s > self.cursor_s else None

    def zoom(self, steps: int) -> None:
        """Go to the next longer or shorter view."""
        longer = [each for each in _ZOOMS_S if each > self.length_s]
        shorter = [each for each in _ZOOMS_S if each < self.length_s]
        self.zoom_to(longer[0] if steps > 0 else max(shorter, default=_ZOOMS_S[0]))

    def zoom_to(self, length_s: float) -> None:
        self.zoom_s = length_s
        fits = self.offered and self.offered[1] - self.offered[0] <= length_s
        self._centre(sum(self.offered) / 2 if self.offered and fits else self.cursor_s)

    def _centre(self, time_s: float) -> None:
        self.start_s = max(0.0, min(time_s - self.length_s / 2, self.duration_s - self.length_s))
