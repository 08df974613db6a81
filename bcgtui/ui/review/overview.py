"""Draw the whole recording as a strip."""

from __future__ import annotations

import math

import numpy as np
from textual.strip import Strip

from bcgtui.review.findings import Agreement
from bcgtui.text import BARS
from bcgtui.ui.colours import BADGE, BLUE, BOLD, CYAN, FAINT, GREEN, MAGENTA, PLAIN, RED, WARNING
from bcgtui.ui.lines import from_cells
from bcgtui.ui.marks import BLANK, Cell, mark_row
from bcgtui.ui.review.axis import Axis
from bcgtui.ui.review.widget import ReviewWidget, axis_of, labelled

STATE_SIGNS: dict[str | None, Cell] = {
    None: BLANK,
    "starting": ("·", FAINT),
    "ok": ("■", GREEN),
    "movement": ("░", WARNING),
    "noisy": ("~", WARNING),
    "empty": ("_", PLAIN),
    "no-signal": ("×", RED),
    "excluded": ("=", CYAN),
}
EDIT_SIGNS: dict[str, Cell] = {
    "exclude": ("=", CYAN),
    "delete": ("D", CYAN + BOLD),
    "add": ("A", CYAN + BOLD),
}
MARKER: Cell = ("◆", MAGENTA + BOLD)
_EPISODE: Cell = ("e", BLUE)


class Overview(ReviewWidget):
    """Show the states, the episodes and markers, the disagreements, the edits and where the view is."""

    DEFAULT_CSS = "Overview { height: 5; }"

    def draw(self, width: int, height: int) -> list[Strip]:
        found, view = self.review.findings, self.review.view
        axis = axis_of(0.0, view.duration_s, width)
        events = mark_row(
            axis.width,
            (_EPISODE, axis.covered(each[:2] for each in found.episodes)),
            (MARKER, axis.covered(each[:2] for each in found.markers)),
        )
        edits = mark_row(
            axis.width,
            *(
                (EDIT_SIGNS[edit.action], axis.covered([(edit.time_s, edit.end_s or edit.time_s)]))
                for edit in self.review.file.edits
            ),
        )
        shown = mark_row(
            axis.width,
            (("─", FAINT), range(axis.width)),
            (("■", BOLD), axis.covered([(view.start_s, view.end_s)])),
            (("│", BADGE), [axis.column(view.cursor_s)]),
        )
        rows = {
            "state": [STATE_SIGNS[state] for state in axis.states(found.states)],
            "events": events,
            "errors": _error_bars(found.agreement, axis),
            "edits": edits,
            "view": shown,
        }
        return [labelled(label, from_cells(cells)) for label, cells in rows.items()]


def _error_bars(agreement: Agreement, axis: Axis) -> list[Cell]:
    errors_s = agreement.missed_s, agreement.false_s, agreement.wrong_rates_s
    counts = np.sum([axis.counts(times_s) for times_s in errors_s], axis=0).tolist()
    most = max(counts)
    return [(BARS[math.ceil(len(BARS) * count / most) - 1], RED) if count else BLANK for count in counts]
