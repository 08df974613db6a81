"""Show one bed as a card, with as much of its trends as there is room for."""

from __future__ import annotations

import textwrap
from itertools import zip_longest

import numpy as np
from rich.text import Text
from textual.strip import Strip

from bcgtui.engine.service.ward import TREND_STEP_S, BedView, Trend
from bcgtui.text import length, printable, sparkline
from bcgtui.ui.colours import BOLD, FAINT
from bcgtui.ui.digits import large_digits
from bcgtui.ui.lines import EMPTY, Part, centre, fit, line
from bcgtui.ui.plot import chart, limits_of, split
from bcgtui.ui.quantities import ShownQuantity, value_of
from bcgtui.ui.settings import ViewSettings
from bcgtui.ui.ward.model import WardModel
from bcgtui.ui.ward.words import SHOWN_RATES, about, name_of, troubles_of, word
from bcgtui.ui.widget import LineWidget

_LEAST_CHART_WIDTH = 18
_LEAST_CHART_ROWS = 4


class Card(LineWidget[WardModel]):
    """Show whichever bed is at one place of the grid."""

    DEFAULT_CSS = """
    Card.framed.selected { border: round ansi_default; }
    Card.framed.attention { border: round ansi_yellow; }
    Card.framed.new { border: round ansi_red; }
    """

    def __init__(self, model: WardModel, settings: ViewSettings, place: int) -> None:
        super().__init__(model, settings, " ")
        self._place = place

    @property
    def _view(self) -> BedView | None:
        return next(iter(self.model.shown[self._place :]), None)

    def redraw(self) -> None:
        super().redraw()
        if view := self._view:
            self.set_class(view.needs_attention, "attention")
            self.set_class(bool(view.new_alerts), "new")
            self.set_class(self.model.is_selected(view), "selected")
            parts = (each for each in name_of(view, self.model.is_selected(view)) if each.text.strip())
            name = Text.assemble(*((each.text, each.style or "") for each in parts))
            self.set_frame_text(name, Text(printable(about(view)), FAINT))

    def draw(self, width: int, height: int) -> list[Strip]:
        if not (view := self._view):
            return []
        troubles = [
            line((text.ljust(width), style))
            for message, style in troubles_of(view)
            for text in textwrap.wrap(printable(message), max(1, width))
        ]
        if view.phase != "live":
            above = [EMPTY] * ((height - len(troubles) - 1) // 2)
            return [*troubles[: height - 1], *above, centre(line(word(view.state)), width)]
        room = max(1, height - 1 - len(SHOWN_RATES))
        if len(troubles) > room:
            more = line((f" +{len(view.alerts) - 1}" if len(view.alerts) > 1 else "", BOLD))
            troubles[room - 1 :] = [line(fit(line(troubles[room - 1], " "), width - more.cell_length), more)]
        lines = [*(troubles or [EMPTY]), _facts(view)]
        left = max(0, height - len(lines))
        # With room for only one chart, the heart gets it.
        heights = [left - 1, 1] if _LEAST_CHART_ROWS < left < 2 * _LEAST_CHART_ROWS else split(left, 2)
        for rate, trend, rows in zip(SHOWN_RATES, view.trends, heights, strict=True):
            lines += self._rate(rate, value_of(view.vitals, rate.key), trend, (width, rows))
        return lines

    def _rate(
        self, rate: ShownQuantity, value: float | None, trend: Trend, size: tuple[int, int]
    ) -> list[Strip]:
        """Draw a rate in exactly this many rows."""
        (width, height), number = size, rate.format(value).rjust(3)
        style = FAINT if value is None else rate.colour
        reading = line(f"{rate.label:10}", (f"{number} {rate.unit:5}", style + BOLD))
        if height < _LEAST_CHART_ROWS:
            bars = sparkline(trend, width - reading.cell_length, rate.span)
            return [line(reading, (bars, style)), *[EMPTY] * height][:height]
        sizes = (large_digits(number, rows, self.settings.ascii_only) for rows in (height - 1, 3))
        digits = next((each for each in sizes if width - len(each[0]) >= _LEAST_CHART_WIDTH), [""])
        values, curve = np.array([*trend, value], float), []
        if np.isfinite(values[:-1]).any():
            ticks = [(0, f"-{length(len(trend) * TREND_STEP_S)}"), (1, "now")] if height > 6 else []
            room = width - len(digits[0]), height - 1
            curve = chart(values, limits_of(values, rate.span), room, style, ticks)
        rows = zip_longest(digits, curve, fillvalue="")
        lines = [line((str(left).ljust(len(digits[0])), style), right) for left, right in rows]
        return [reading, *lines, *[EMPTY] * height][:height]


def _facts(view: BedView) -> Strip:
    place = {"in": "in bed", "OUT": "OUT OF BED"}.get(view.place)
    recording = {"REC": "● REC", "FAILED": "NOT RECORDING"}.get(view.recording)
    link = "LINK LOST" if view.lost_links else f"link {view.link}"
    facts = [(view.state, view.state), (place, view.place), (link, view.link), (recording, view.recording)]
    parts: list[Part] = []
    # A lost link and an empty bed say why there is no signal and no heart, so the state can go.
    for text, plain in facts[view.status.link == "lost" or view.place == "OUT" :]:
        parts += [(text, word(plain)[1]), "  "] if text else []
    return line(*parts[:-1])
