"""List the views, and show the chosen one in the middle of the screen."""

from __future__ import annotations

from textual.app import ComposeResult
from textual.containers import Horizontal
from textual.widgets import Label

from bcgtui.text import printable
from bcgtui.ui.model import Model
from bcgtui.ui.views.charts import AverageBeat, DetectorSignals, Intervals, Spectrum, Trends
from bcgtui.ui.views.device import BedLayout, DeviceList, PixelLine
from bcgtui.ui.views.log import EventLog
from bcgtui.ui.views.traces import Traces
from bcgtui.ui.widget import RunWidget, Section

VIEWS: dict[str, type[RunWidget]] = {
    "filtered": Traces,
    "raw": Traces,
    "detector": DetectorSignals,
    "beat": AverageBeat,
    "spectrum": Spectrum,
    "intervals": Intervals,
    "trend": Trends,
    "log": EventLog,
    "pixels": PixelLine,
    "layout": BedLayout,
    "device": DeviceList,
}
_PANELS = {"Average beat": AverageBeat, "Intervals": Intervals, "Events": EventLog}


def available(model: Model) -> list[str]:
    """Name the views that suit a run's device."""
    suits = {
        "pixels": model.line is not None,
        "layout": any(each.channel.position for each in model.channels),
        "device": bool(model.readings or model.status.other_links),
    }
    return [name for name in VIEWS if suits.get(name, True)]


class ViewArea(Section):
    """Show the chosen view. A large screen adds three panels below the traces."""

    # Textual also renders what lies behind the traces, for each frame, unless it is hidden.
    DEFAULT_CSS = """
    ViewArea { layers: view message; align: center middle; visibility: hidden; }
    ViewArea LineWidget, ViewArea Label, ViewArea .framed { visibility: visible; }
    ViewArea > Horizontal { height: 34%; max-height: 14; }
    ViewArea > Label { layer: message; width: 100%; padding: 0 2; text-align: center; text-style: bold; }
    ViewArea > Label.lost { border: round ansi_red; padding: 0 1; background: ansi_default; }
    """

    def arrangement(self) -> tuple[str, bool, str, int]:
        model, view, (width, height) = self.model, self.settings.view, self.app.size
        # The tiles and the bars take about 11 rows. Each trace keeps 3.
        rows, panel_rows = height - 11, min(14, (height - 11) // 3)
        trace_rows = 3 * (len(model.channels) + bool(model.ecg)) + model.has_reference
        has_room = width >= 110 and panel_rows >= 9 and rows - panel_rows > trace_rows
        # The status bar would cut off a lost link's message, which ends with what to try.
        is_lost = model.status.link == "lost" and view in ("filtered", "raw", "pixels")
        message = model.status.link_message if is_lost and not self.settings.is_frozen else ""
        if not model.channels:
            return "", False, model.status.link_message or "Connecting.", 0
        return view, has_room and VIEWS[view] is Traces, message, id(model.channels)

    def compose(self) -> ComposeResult:
        view, has_panels, message, _ = self.arrangement()
        if view:
            yield VIEWS[view](self.model, self.settings)
        if has_panels:
            yield Horizontal(*(panel(self.model, self.settings, title) for title, panel in _PANELS.items()))
        if message:
            yield (label := Label(printable(message), markup=False, classes="lost" if view else ""))
            label.border_title = "LINK LOST"
