"""Draw the channels over time. Traces sweep as on a bedside monitor, so a frame changes few columns."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from itertools import takewhile
from typing import TypeAlias

import numpy as np
from rich.segment import Segment
from rich.style import Style
from textual.app import ComposeResult
from textual.strip import Strip

from bcgtui.ui import marks
from bcgtui.ui.colours import BLUE, BOLD, CYAN, FAINT, GREEN, MAGENTA, WARNING
from bcgtui.ui.lines import from_cells
from bcgtui.ui.model import ECG, Model, SignalBuffer
from bcgtui.ui.plot import braille
from bcgtui.ui.settings import ViewSettings
from bcgtui.ui.views.labels import ChannelLabels
from bcgtui.ui.views.lanes import Lane, lanes_of, scale_of
from bcgtui.ui.widget import LineWidget, Section
from bcgtui_sdk import Floats
from bcgtui_sdk.events import Event, State

_Row: TypeAlias = tuple[str, list[Style]]
"""The characters of a line, and the style of each."""

_PANES = 6
_BLANK_DOTS = 5
_SHRINK_STEP = 1.4
_ADVICE = {
    "flat": "flat: check the cable",
    "clipping": "clipping: lower the gain",
    "missing": "no samples",
    "too slow": "too slow: beats need 20 Hz or more",
}


class TimeAxis:
    """Map times to columns. The newest sample moves to the right, and starts again on the left."""

    def __init__(self, width: int, window_s: float, now_s: float) -> None:
        self._dots = 2 * width
        self._dot_s = window_s / self._dots
        self._newest_dot = int(now_s / self._dot_s)
        self.start_s = (self._newest_dot - self._dots + _BLANK_DOTS) * self._dot_s

    def ranges(self, signals: list[SignalBuffer]) -> Floats:
        """Return the lowest and the highest value of each signal in each column of dots."""
        ranges = np.empty((2, len(signals), self._dots))
        edges_s = np.arange(self._newest_dot - self._dots, self._newest_dot + 1) * self._dot_s
        for rate_hz in {each.rate_hz for each in signals}:
            rows = [at for at, each in enumerate(signals) if each.rate_hz == rate_hz]
            first = int(np.floor(edges_s[0] * rate_hz))
            edges = edges_s * rate_hz - first
            values = np.array([signals[at].samples(first, first + int(edges[-1]) + 2) for at in rows])
            if self._dot_s * rate_hz < 1:
                before, share = edges[:-1].astype(np.intp), edges[:-1] % 1
                ranges[:, rows] = values[:, before] * (1 - share) + values[:, before + 1] * share
            else:
                starts = np.ceil(edges).astype(np.intp)
                ranges[:, rows] = [pick.reduceat(values, starts, 1)[:, :-1] for pick in (np.fmin, np.fmax)]
        ranges[..., :_BLANK_DOTS] = np.nan
        return np.roll(ranges, self._newest_dot, 2)

    def cells(self, start_s: float, end_s: float) -> list[int]:
        """List the cells that show a span of time, as far as it is still on the screen."""
        first = int(max(start_s, self.start_s) / self._dot_s)
        last = min(int(end_s / self._dot_s), self._newest_dot - 1)
        return [] if end_s < self.start_s else [dot % self._dots // 2 for dot in range(first, last + 1)]

    def cells_at(self, times_s: Iterable[float]) -> list[int]:
        """List the cells that show some moments."""
        return [x for time_s in times_s if time_s >= self.start_s for x in self.cells(time_s, time_s)]

    def cells_in(self, state: State, model: Model) -> list[int]:
        """List the cells that show seconds in one state."""
        shown = takewhile(lambda each: each.time_s > self.start_s, reversed(model.vitals))
        return [x for each in shown if each.state == state for x in self.cells(each.time_s - 1, each.time_s)]


class Traces(Section):
    """Draw a row of marks, and below it a trace in each lane. The reference has its marks above the ECG.

    Textual sends a widget's changed line from its left edge. So narrow panes side by side show the picture.
    """

    DEFAULT_CSS = "Traces { layout: horizontal; } Traces > ChannelLabels { width: 19; }"

    def __init__(self, model: Model, settings: ViewSettings) -> None:
        super().__init__(model, settings)
        self.panes = [Pane(self) for _ in range(_PANES)]
        self.rows = lru_cache(maxsize=1)(self._draw)
        """The picture at a width and a height. It is drawn once for all panes."""

    def compose(self) -> ComposeResult:
        yield ChannelLabels(self.model, self.settings)
        yield from self.panes

    def is_changed_by(self, event: Event) -> bool:
        return True

    def redraw(self) -> None:
        self.rows.cache_clear()

    def _draw(self, width: int, height: int) -> list[_Row]:
        model, lanes = self.model, lanes_of(self.model, self.settings, height)
        axis = TimeAxis(width, self.settings.window_s, model.now_s)
        moving = set(axis.cells_in("movement", model))
        # The second that is not judged yet most likely goes on like the last.
        if model.current and model.current.state == "movement":
            moving.update(axis.cells(model.current.time_s, model.now_s))
        rows = iter(self._traces(lanes, axis, moving) if lanes else ())
        lines = [_row_of(self._marks(axis, width))]
        for lane in lanes:
            if lane.channel != ECG:
                lines += self._colour(lane, [next(rows) for _ in range(lane.height)], moving)
        if model.has_reference:
            reference, missed = axis.cells_at(model.reference_s), axis.cells_at(model.missed_s)
            lines.append(_row_of(marks.mark_row(width, (marks.REFERENCE, reference), (marks.MISSED, missed))))
            lines += [(row, [BLUE] * width) for row in rows]
        return lines

    def _traces(self, lanes: list[Lane], axis: TimeAxis, moving: set[int]) -> list[str]:
        ranges = axis.ranges([getattr(self.model.signals(lane.channel), lane.signal) for lane in lanes])
        bottom, top, _ = np.array([scale_of(self.model, self.settings, lane) for lane in lanes]).T[..., None]
        dots = [2 * x + half for x in moving for half in (0, 1)]
        for at, lane in enumerate(lanes):
            # Shrink a movement to fit. Cut off at the lane's edges, it would look like a maze.
            if dots and lane.signal == "filtered" and lane.channel != ECG:
                peak = np.fmax.reduce(np.abs(ranges[:, at, dots]), axis=None, initial=top[at, 0])
                # In steps, since each new factor redraws all of the movement.
                ranges[:, at, dots] /= _SHRINK_STEP ** np.ceil(np.emath.logn(_SHRINK_STEP, peak / top[at, 0]))
        heights = [lane.height for lane in lanes]
        # Half a dot down, so that a quiet line lies on one row of dots and not across two.
        lows, highs = (ranges - bottom) / (top - bottom) - 1 / (8 * np.array(heights)[:, None] - 2)
        return braille(lows, highs, heights)

    def _colour(self, lane: Lane, rows: list[str], moving: set[int]) -> list[_Row]:
        vitals, width = self.model.channel_vitals(lane.channel), len(rows[0])
        # Scaled to fill its lane, the noise of an empty seat would look as lively as a body.
        is_grey = (vitals and not vitals.used) or self.model.state_name == "empty"
        is_extra = lane.signal != self.settings.view
        style = FAINT if is_grey else CYAN if lane.channel % 2 or is_extra else GREEN
        lines = [(row, [style] * width) for row in rows]
        for y, row in enumerate(rows if moving else ()):
            shaded = {x: ("░", FAINT) if row[x] == " " else (row[x], WARNING) for x in moving}
            lines[y] = _row_of([shaded.get(x) or (char, style) for x, char in enumerate(row)])
        if vitals and vitals.reason in _ADVICE and self.model.status.link != "lost" and not is_extra:
            advice, y = f" {_ADVICE[vitals.reason]} "[:width], (lane.height - 1) // 2
            cells, x = list(zip(*lines[y], strict=True)), (width - len(advice)) // 2
            cells[x : x + len(advice)] = [(char, WARNING) for char in advice]
            lines[y] = _row_of(cells)
        return lines

    def _marks(self, axis: TimeAxis, width: int) -> list[marks.Cell]:
        model = self.model
        beats = list(takewhile(lambda each: each.time_s > axis.start_s, reversed(model.beats)))
        return marks.mark_row(
            width,
            (("×", FAINT), axis.cells_in("no-signal", model)),
            (marks.DOUBTFUL, axis.cells_at(each.time_s for each in beats if each.interval_s is None)),
            (marks.KEPT, axis.cells_at(each.time_s for each in beats if each.interval_s is not None)),
            (("◆", MAGENTA + BOLD), axis.cells_at(model.markers_s)),
            (marks.FALSE, axis.cells_at(model.false_s)),
        )


class Pane(LineWidget):
    """Show some columns of the traces."""

    def __init__(self, traces: Traces) -> None:
        super().__init__(traces.model, traces.settings)
        self._traces = traces
        self._drawn: dict[int, tuple[_Row, Strip]] = {}

    def is_changed_by(self, event: Event) -> bool:
        return True

    def on_resize(self) -> None:
        """The others may keep their size, but they now show other columns."""
        for pane in self._traces.panes:
            pane.redraw()

    def draw(self, width: int, height: int) -> list[Strip]:
        first, own, last = (each.region for each in (self._traces.panes[0], self, self._traces.panes[-1]))
        left, lines = own.x - first.x, []
        for y, (text, styles) in enumerate(self._traces.rows(last.right - first.x, height)):
            part = text[left : left + width], styles[left : left + width]
            # Making a strip costs far more than comparing, and most stay the same.
            if (drawn := self._drawn.get(y)) is None or drawn[0] != part:
                drawn = self._drawn[y] = part, _strip_of(*part)
            lines.append(drawn[1])
        return lines


def _strip_of(text: str, styles: list[Style]) -> Strip:
    """Most have one style, and then no cell needs to be measured or joined."""
    if styles and styles.count(styles[0]) == len(styles):
        return Strip([Segment(text, styles[0])], len(text))
    return from_cells(zip(text, styles, strict=True))


def _row_of(cells: list[marks.Cell]) -> _Row:
    return "".join([char for char, _ in cells]), [style for _, style in cells]
