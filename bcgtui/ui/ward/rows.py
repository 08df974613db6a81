"""Show each bed in one line of a table."""

from __future__ import annotations

from functools import lru_cache

from textual.strip import Strip

from bcgtui.engine.service.ward import BedView
from bcgtui.text import sparkline
from bcgtui.ui.colours import BOLD, FAINT
from bcgtui.ui.lines import Part, fit, line
from bcgtui.ui.quantities import value_of
from bcgtui.ui.ward.model import WardModel
from bcgtui.ui.ward.words import SHOWN_RATES, about, name_of, troubles_of, word
from bcgtui.ui.widget import LineWidget

# The columns after the name, with no trends, and with room for a short alert.
_FIXED_WIDTH = 61
# A trend changes only every few seconds.
_sparkline = lru_cache(maxsize=512)(sparkline)


class Table(LineWidget[WardModel]):
    """Give the trends what room is left after the numbers and the alerts."""

    def draw(self, width: int, height: int) -> list[Strip]:
        longest = max((len(each.label) for each in self.model.views), default=0)
        name_width = 6 + max(4, min(longest, width // 5))
        spare = max(0, width - name_width - _FIXED_WIDTH)
        trend_widths = (min(24, spare // 3),) * 2 if spare >= 30 else (min(12, spare), 0)
        rates = f"{'HEART':{6 + trend_widths[0]}}{'BREATH':{7 + trend_widths[1]}}"
        headings = line((f"{'     NAME':{name_width}}{rates}BED LINK REC    STATE", FAINT))
        return [headings, *(self._row(each, name_width, trend_widths) for each in self.model.shown)]

    def _row(self, view: BedView, name_width: int, trend_widths: tuple[int, ...]) -> Strip:
        parts: list[Part] = [fit(name_of(view, self.model.is_selected(view)), name_width - 1), " "]
        for rate, trend, room, pad in zip(SHOWN_RATES, view.trends, trend_widths, (2, 3), strict=True):
            value = value_of(view.vitals, rate.key)
            style = FAINT if value is None else rate.colour
            parts += [(f"{rate.format(value):>3} ", style + BOLD)]
            parts += [(_sparkline(trend, room, rate.span).ljust(room + pad), style)]
        for text, room in ((view.place, 3), (view.link.replace("waiting", "wait"), 4), (view.recording, 6)):
            parts += [(f"{text[:room]:{room + 1}}", word(text)[1])]
        if not (troubles := troubles_of(view)):
            return line(*parts, word(view.state), (f"  {about(view).removeprefix('ended ')}", FAINT))
        more = f"({len(troubles)}) " if len(troubles) > 1 else ""
        return line(*parts, (more + troubles[0][0], troubles[0][1]))
