"""What stands beside a channel's trace: its name, its figures, and whether it is used."""

from __future__ import annotations

from rich.cells import cell_len

from bcgtui.text import figure
from bcgtui.ui.grid import Grid
from bcgtui.ui.look import Glyphs, Ink
from bcgtui.ui.model import Model
from bcgtui_sdk.events import ChannelVitals

_METER_CELLS = 5
_KURTOSIS_CELLS = len("K 5.2")
_USE_CELLS = len("left out")
_LEAST_NAME_CELLS = 10
_ROOMY = 76


class Labels:
    """One row each, or two, or three with the trace's scale. All have one width, which suits the names."""

    def __init__(self, model: Model, screen_width: int, lane_height: int) -> None:
        self._model = model
        self._rows = 1 if lane_height < 2 else 2 if lane_height < 4 else 3
        self._has_meter = self._rows > 1 or screen_width >= _ROOMY
        longest = max(cell_len(lane.channel.name) for lane in model.lanes)
        self._name_cells = min(longest, max(_LEAST_NAME_CELLS, screen_width // 7))
        if self._rows > 1:
            self._name_cells = max(self._name_cells, _LEAST_NAME_CELLS + (screen_width >= _ROOMY))
        self.width = 1 + self._name_cells + 1 + _KURTOSIS_CELLS + 1
        if self._rows == 1:
            self.width += (_METER_CELLS + 1) * self._has_meter + _USE_CELLS + 1

    def draw(self, lane: Grid, column: int, is_chosen: bool, span: float) -> None:
        grid = lane.part(0, (lane.height - self._rows) // 2, self.width - 1)
        vitals, glyphs = self._model.channel_vitals(column), grid.glyphs
        (use, ink), kurtosis = use_and_ink(vitals), vitals.kurtosis if vitals else None
        name = _shortened(self._model.lanes[column].channel.name, self._name_cells, glyphs)
        grid.part(width=1 + self._name_cells).text(
            0, 0, (glyphs.pointer if is_chosen else " ") + name, Ink.STRONG
        )
        end = grid.text(self._name_cells + 2, 0, f"K {figure(kurtosis, int((kurtosis or 0) < 9.95)):>3}")
        state = f"{meter(vitals, glyphs)} {use}" if self._has_meter else use
        if self._rows == 1:
            grid.text(end + 1, 0, state, ink)
            return
        end = grid.text(1, 1, state, ink)
        if vitals and vitals.quality is not None:
            percent = f"{min(99, 100 * vitals.quality):2.0f}%"
            fitting = (text for text in (f"Q {percent}", percent) if end + len(text) < grid.width)
            grid.right(1, next(fitting, ""))
        if self._rows == 3:
            self.draw_span(grid.part(0, 2), column, span)

    def draw_span(self, grid: Grid, column: int, span: float) -> None:
        """Each trace fills its lane, so only this tells a strong channel from one that holds mere noise."""
        vitals = self._model.channel_vitals(column)
        if span and vitals and vitals.reason not in ("flat", "missing"):
            rounded = float(f"{span:.2g}")
            text = f"{grid.glyphs.height} {rounded:{',.0f' if 10 <= rounded < 1e8 else 'g'}}"
            unit = self._model.lanes[column].channel.unit
            grid.part(width=self.width - 1).text(1, 0, f"{text} {unit}", Ink.FAINT)


def use_and_ink(vitals: ChannelVitals | None) -> tuple[str, Ink]:
    use = "" if vitals is None else "used" if vitals.used else vitals.reason
    return use, Ink.HEART if use == "used" else Ink.FAINT if use in ("", "spare", "left out") else Ink.WARNING


def meter(vitals: ChannelVitals | None, glyphs: Glyphs) -> str:
    filled = round(_METER_CELLS * (vitals.quality or 0)) if vitals else 0
    return glyphs.meter[0] * filled + glyphs.meter[1] * (_METER_CELLS - filled)


def _shortened(name: str, cells: int, glyphs: Glyphs) -> str:
    """In the middle, since channels' names tend to differ at their ends."""
    kept = cells - 1
    return name if len(name) <= cells else name[: kept // 2] + glyphs.more + name[kept // 2 - kept :]
