"""The views of the middle of the screen. Each is a function of the model and the viewer's choices."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from bcgtui.ui.grid import Grid
from bcgtui.ui.model import Model
from bcgtui.ui.viewer import Viewer
from bcgtui.ui.views import charts, device, log, traces


@dataclass(frozen=True)
class View:
    title: str
    draw: Callable[[Grid, Model, Viewer], None]
    applies: Callable[[Model], bool] = lambda model: True
    moves: bool = False
    """It changes with every frame, not just once a second."""


VIEWS = {
    "filtered": View("Filtered", traces.draw_filtered, moves=True),
    "raw": View("Raw", traces.draw_raw, moves=True),
    "stages": View("Detector stages", traces.draw_stages),
    "beat": View("Average beat", charts.draw_average_beat),
    "spectrum": View("Spectrum", charts.draw_spectrum),
    "intervals": View("Intervals", charts.draw_intervals),
    "trend": View("Whole run", charts.draw_trend),
    "log": View("Events", log.draw_log),
    "pixels": View("Pixel line", device.draw_line, lambda model: model.line is not None, moves=True),
    "layout": View("Layout", device.draw_layout, device.has_layout),
}


def available(model: Model) -> list[str]:
    return [name for name, view in VIEWS.items() if view.applies(model)]
