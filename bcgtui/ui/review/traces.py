"""Draw the span in view: the beats, the channels, the reference's beats and the ECG."""

from __future__ import annotations

import numpy as np
from textual.strip import Strip

from bcgtui.review.messages import Lane
from bcgtui.text import printable
from bcgtui.ui import marks
from bcgtui.ui.colours import BADGE, BLUE, BOLD, CYAN, FAINT, GREEN, PLAIN, WARNING
from bcgtui.ui.lines import EMPTY, Part, centre, from_cells, line, overlay
from bcgtui.ui.marks import Cell, mark_row
from bcgtui.ui.plot import braille, limits_of, split
from bcgtui.ui.review.axis import Axis
from bcgtui.ui.review.overview import EDIT_SIGNS, MARKER, STATE_SIGNS
from bcgtui.ui.review.widget import LABEL_WIDTH, ReviewWidget, axis_of, labelled
from bcgtui.ui.views.labels import shorten
from bcgtui_sdk import Floats

_LEAST_LANE_HEIGHT = 3
_WRONG_RATE: Cell = ("W", marks.FALSE[1])


class Traces(ReviewWidget):
    """Draw as many channels as fit. The ECG stays at the foot, under the reference's beats."""

    def draw(self, width: int, height: int) -> list[Strip]:
        review, view = self.review, self.review.view
        if review.opened is None:
            return [*[EMPTY] * (height // 2), centre(line("Opening the recording…"), width)]
        axis = axis_of(view.start_s, view.end_s, width)
        lanes, fixed = self.lanes()
        has_reference = review.findings.agreement.scores is not None or bool(fixed)
        room = height - 2 - has_reference
        fitting = 1 if self.look.one_lane else max(1, room // _LEAST_LANE_HEIGHT - len(fixed))
        first = self.look.first_lane = max(0, min(self.look.first_lane, len(lanes) - fitting))
        shown = lanes[first : first + fitting]
        ranges = {
            group: review.stores[group].ranges(view.start_s, view.end_s, 2 * axis.width)
            for group in {lane.group for lane in (*shown, *fixed)}
        }
        heights = split(max(0, room), len(shown) + len(fixed))
        blocks = [
            self._lane(lane, ranges[lane.group], axis, rows)
            for lane, rows in zip((*shown, *fixed), heights, strict=True)
        ]
        if has_reference:
            blocks.insert(len(shown), [labelled("reference", self._row(self._reference(axis), axis))])
        which = f"{first + 1}-{first + len(shown)}" if len(shown) > 1 else f"{first + 1}"
        return [
            labelled("beats", self._row(self._beats(axis), axis)),
            *(each for block in blocks for each in block),
            labelled(f"{which} of {len(lanes)}" if len(shown) < len(lanes) else "", self._foot(axis)),
        ]

    def lanes(self) -> tuple[list[Lane], list[Lane]]:
        """Give the lanes that scroll, and the ECG's if it has others beside it."""
        lanes = list(self.review.opened.lanes if self.review.opened else ())
        count = int(len(lanes) > 1 and lanes[0].channel.role == "ecg")
        return lanes[count:], lanes[:count]

    def _spans(self, action: str) -> list[tuple[float, float]]:
        edits = self.review.file.edits
        return [(edit.time_s, edit.end_s or edit.time_s) for edit in edits if edit.action == action]

    def _beats(self, axis: Axis) -> list[Cell]:
        found, edited = self.review.findings, {each: axis.covered(self._spans(each)) for each in EDIT_SIGNS}
        states = enumerate(axis.states(found.states))
        return mark_row(
            axis.width,
            *((STATE_SIGNS[state], [x]) for x, state in states if state not in ("ok", "excluded")),
            (marks.DOUBTFUL, axis.columns(found.doubtful_s)),
            (marks.KEPT, axis.columns(found.kept_s)),
            *((EDIT_SIGNS[action], columns) for action, columns in edited.items()),
            (MARKER, axis.covered(each[:2] for each in found.markers)),
            (marks.FALSE, axis.columns(found.agreement.false_s)),
        )

    def _reference(self, axis: Axis) -> list[Cell]:
        agreement = self.review.findings.agreement
        return mark_row(
            axis.width,
            (("·", FAINT), axis.covered(agreement.doubtful)),
            (EDIT_SIGNS["exclude"], axis.covered(self._spans("exclude"))),
            (marks.REFERENCE, axis.columns(agreement.reference_s)),
            (marks.MISSED, axis.columns(agreement.missed_s)),
            (_WRONG_RATE, axis.columns(agreement.wrong_rates_s)),
        )

    def _row(self, cells: list[Cell], axis: Axis) -> Strip:
        """Join cells, and draw the cursor and the ends of the selection where they hide nothing."""
        view = self.review.view
        for time_s in view.selection or ():
            if axis.start_s <= time_s <= axis.end_s and cells[x := axis.column(time_s)][0] == " ":
                cells[x] = (":", WARNING)
        char, style = cells[x := axis.column(view.cursor_s)]
        cells[x] = ("│", BOLD) if char in " :" else (char, style + BOLD)
        return from_cells(cells)

    def _foot(self, axis: Axis) -> Strip:
        view = self.review.view
        cells: list[Cell] = [(char, FAINT) for char in axis.ticks().text.ljust(axis.width)]
        for x in axis.covered([view.selection] if view.selection else ()):
            cells[x] = ("■" if cells[x][0] == " " else cells[x][0], WARNING)
        x = axis.column(view.cursor_s)
        return overlay(from_cells(cells), x, line((cells[x][0].replace(" ", "│"), BADGE)))

    def _lane(self, lane: Lane, ranges: tuple[Floats, Floats], axis: Axis, height: int) -> list[Strip]:
        if height < 1:
            return []
        lows, highs = (each[lane.column + (not self.look.raw)] for each in ranges)
        known = np.concatenate([lows, highs])
        known = known[np.isfinite(known)]
        # What a filter leaves of a flat line is rounding error, and must not be drawn as a signal.
        is_flat = not np.fmax.reduce(ranges[1][lane.column]) > np.fmin.reduce(ranges[0][lane.column])
        if is_flat:
            lows, highs, known = 0 * lows, 0 * highs, 0 * known
        bottom, top = limits_of(known)
        if self.look.gain > 1 and len(known):
            middle = float(np.median(known))
            bottom, top = (middle + (edge - middle) / self.look.gain for edge in (bottom, top))
        lows, highs = ((each[None] - bottom) / (top - bottom) for each in (lows, highs))
        rows = braille(lows, highs, [height])
        style = {"ecg": BLUE, "other": PLAIN}.get(lane.channel.role, CYAN if lane.index % 2 else GREEN)
        excluded = axis.covered(self._spans("exclude"))
        labels: list[Part] = [(shorten(printable(lane.channel.name), LABEL_WIDTH - 2), BOLD)]
        if len(known):
            labels += ["flat"] if is_flat else _scale(top - bottom, lane.channel.unit)
        return [
            labelled(
                labels[y] if y < len(labels) else "",
                self._row([(char, FAINT if x in excluded else style) for x, char in enumerate(row)], axis),
            )
            for y, row in enumerate(rows)
        ]


def _scale(span: float, unit: str) -> list[str]:
    """Say what a lane's height stands for, in one line or two."""
    span = float(f"{span:.2g}")
    text = f"↕ {span:{'.0f' if 10 <= span < 1e8 else 'g'}}"
    return [f"{text} {unit}"] if len(f"{text} {unit}".rstrip()) <= LABEL_WIDTH - 2 else [text, f"  {unit}"]
