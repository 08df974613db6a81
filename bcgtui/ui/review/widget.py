"""Define the widget that all parts of the review's screen start from."""

from __future__ import annotations

from dataclasses import dataclass

from textual.strip import Strip

from bcgtui.review.review import Review
from bcgtui.ui.colours import FAINT
from bcgtui.ui.lines import Part, fit, line
from bcgtui.ui.model import Model
from bcgtui.ui.review.axis import Axis
from bcgtui.ui.settings import ViewSettings
from bcgtui.ui.widget import LineWidget

LABEL_WIDTH = 12


@dataclass
class Look:
    """How the user wants the traces drawn, and what the last key has to say."""

    first_lane: int = 0
    one_lane: bool = False
    raw: bool = False
    gain: int = 1
    message: Part = ""


class ReviewWidget(LineWidget):
    """Draw a part of a review."""

    def __init__(self, review: Review, look: Look) -> None:
        # A review has no live run, so the model stays empty.
        super().__init__(Model(), ViewSettings())
        self.review, self.look = review, look


def axis_of(start_s: float, end_s: float, screen_width: int) -> Axis:
    """Lay a span of time across the columns to the right of the labels."""
    return Axis(start_s, end_s, max(1, screen_width - LABEL_WIDTH - 1))


def labelled(label: Part, row: Strip) -> Strip:
    """Put a label to the left of a row. Plain text is drawn faint."""
    return line(
        fit(line(" ", (label, FAINT) if isinstance(label, str) else label), LABEL_WIDTH - 1), " ", row
    )
