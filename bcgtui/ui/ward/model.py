"""Keep the order of the beds on the screen, and which one is selected."""

from __future__ import annotations

from bcgtui.engine.service.ward import Bed, BedView

CARD_WIDTH, CARD_HEIGHT = 38, 6


class WardModel:
    """The selection is a bed and not a place, so it stays with its bed when the order changes."""

    def __init__(self, title: str, hint: str) -> None:
        self.title = title
        self.hint = hint
        """What to do when there is no bed."""
        self.problem = ""
        self.views: list[BedView] = []
        self.size = (0, 0)
        """Of the area for the beds."""
        self.first_row = 0
        self.prefers_rows = False
        self.is_enlarged = False
        """Only the selected bed is shown."""
        self._by_name: list[BedView] = []
        self._selected: Bed | None = None

    def update(self, by_name: list[BedView] | None = None) -> None:
        """Take the present beds, and order them. Cards all fit, so each keeps its place."""
        place = self.place
        self._by_name = self._by_name if by_name is None else by_name
        self.views = self._by_name if self._grid_of(len(self._by_name)) else sorted(self._by_name, key=_rank)
        if self.selected is None:
            self.is_enlarged = False
            self._selected = self.views[min(place, len(self.views) - 1)].bed if self.views else None
        self.first_row = max(0, min(self.first_row, len(self.views) - self.row_count))

    @property
    def grid(self) -> tuple[int, int] | None:
        """Return the columns and rows of cards, or None where each bed has one line."""
        return (1, 1) if self.is_enlarged else self._grid_of(len(self.views))

    def _grid_of(self, count: int) -> tuple[int, int] | None:
        width, height = self.size
        grids = [(columns, -(-count // columns)) for columns in range(1, min(count, width // CARD_WIDTH) + 1)]
        fitting = [each for each in grids if each[1] * CARD_HEIGHT <= height and not self.prefers_rows]
        # The best is the one whose cards can grow most in both directions.
        return max(
            fitting,
            key=lambda each: min(width / each[0] / CARD_WIDTH, height / each[1] / CARD_HEIGHT),
            default=None,
        )

    @property
    def row_count(self) -> int:
        """Count the beds that fit below the table's headings."""
        return max(1, self.size[1] - 1)

    @property
    def shown(self) -> list[BedView]:
        if self.is_enlarged:
            return [self.views[self.place]]
        return self.views if self.grid else self.views[self.first_row : self.first_row + self.row_count]

    @property
    def selected(self) -> BedView | None:
        return next((each for each in self.views if each.bed is self._selected), None)

    @property
    def place(self) -> int:
        return next((at for at, each in enumerate(self.views) if each.bed is self._selected), 0)

    def is_selected(self, view: BedView) -> bool:
        return view.bed is self._selected

    def select(self, place: int) -> None:
        """Select the bed nearest to this place, and scroll to it."""
        if self.views:
            place = max(0, min(place, len(self.views) - 1))
            self._selected = self.views[place].bed
            self.first_row = max(min(self.first_row, place), place - self.row_count + 1)


def _rank(view: BedView) -> tuple[bool, ...]:
    return not view.new_alerts, not view.needs_attention, view.phase == "ended"
