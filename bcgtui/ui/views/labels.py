"""Label each channel's trace with its name, its figures, and whether it is used."""

from __future__ import annotations

from rich.cells import cell_len
from rich.style import Style
from textual.strip import Strip

from bcgtui.text import figure, printable
from bcgtui.ui.colours import BOLD, FAINT, GREEN, WARNING
from bcgtui.ui.lines import EMPTY, first_that_fits, fit, line, spread
from bcgtui.ui.model import ECG
from bcgtui.ui.views.lanes import Lane, is_flat_ecg, lanes_of, scale_of
from bcgtui.ui.widget import LineWidget
from bcgtui_sdk.events import ChannelVitals, Event, Vitals

_METER_WIDTH = 5
_LEAST_NAME_WIDTH = 12
_LEAST_WIDTH_FOR_METERS = 76


class ChannelLabels(LineWidget):
    """Use one row for each lane, or two, or three with the trace's scale."""

    def is_changed_by(self, event: Event) -> bool:
        return isinstance(event, Vitals)

    def redraw(self) -> None:
        self.styles.width = self._measure(lanes_of(self.model, self.settings, self.size.height))[2]
        super().redraw()

    def _measure(self, lanes: list[Lane]) -> tuple[int, int, int]:
        """Return the rows of one label, the width of a name, and the width of a label."""
        least = min((lane.height for lane in lanes if lane.channel != ECG), default=2)
        rows, screen_width = 1 if least < 2 else 2 if least < 4 else 3, self.app.size.width
        longest = max(cell_len(each.channel.name) for each in self.model.channels)
        name = min(longest, max(_LEAST_NAME_WIDTH - 2, screen_width // 7))
        if rows > 1:
            return rows, (name := max(name, _LEAST_NAME_WIDTH)), name + len("  K 5.2 ")
        meter_width = (_METER_WIDTH + 1) * (screen_width >= _LEAST_WIDTH_FOR_METERS)
        return rows, name, name + len("  K 5.2 left out ") + meter_width

    def draw(self, width: int, height: int) -> list[Strip]:
        lanes, count = lanes_of(self.model, self.settings, height), len(self.model.channels)
        ecg = lanes.pop() if lanes and lanes[-1].channel == ECG else None
        rows, name_width, _ = self._measure(lanes)
        shown = (
            f" {lanes[0].channel + 1}-{lanes[-1].channel + 1} of {count}" if 0 < len(lanes) < count else ""
        )
        lines = [line((shown, FAINT))]
        for lane in lanes:
            label = self._label(lane, rows, name_width, width - 1)
            lines += [*[EMPTY] * ((lane.height - rows) // 2), *label, *[EMPTY] * lane.height][: lane.height]
        lines += [line((" reference", FAINT))] * self.model.has_reference
        return lines + (self._ecg_label(ecg, width - 1) if ecg else [])

    def _ecg_label(self, lane: Lane, width: int) -> list[Strip]:
        channel = self.model.signals(ECG).channel
        fault = "link lost" if self.model.is_lost(channel) else "flat" if is_flat_ecg(self.model) else ""
        name = line((" " + shorten(printable(channel.name), width - 1), BOLD))
        below = line((f" {fault}", WARNING)) if fault else self._scale(lane)
        return [*[EMPTY] * ((lane.height - 2) // 2), name, below]

    def _label(self, lane: Lane, rows: int, name_width: int, width: int) -> list[Strip]:
        if lane.signal != self.settings.view:
            return [line((" raw", BOLD)), self._scale(lane)]
        vitals = self.model.channel_vitals(lane.channel)
        (use, style), kurtosis = use_of(vitals), vitals.kurtosis if vitals else None
        pointer = "▸" if lane.channel == self.settings.channel and len(self.model.channels) > 1 else " "
        name = shorten(printable(self.model.channels[lane.channel].channel.name), name_width)
        first = line(
            fit(line((pointer + name, BOLD)), name_width + 1),
            f" K {figure(kurtosis, int((kurtosis or 0) < 9.95)):>3}",
        )
        has_meter = rows > 1 or self.app.size.width >= _LEAST_WIDTH_FOR_METERS
        second = line((f" {meter(vitals)} {use}" if has_meter else f" {use}", style))
        if rows == 1:
            return [line(first, second)]
        if vitals and vitals.quality is not None:
            choices = line(f" Q {vitals.quality:.2f}"), line(f" {vitals.quality:.2f}"), EMPTY
            second = spread(second, first_that_fits(width - second.cell_length, *choices), width)
        return [first, second, self._scale(lane)][:rows]

    def _scale(self, lane: Lane) -> Strip:
        """Say what the lane's height stands for. Only this tells a strong channel from mere noise."""
        vitals, channel = self.model.channel_vitals(lane.channel), self.model.signals(lane.channel)
        has_signal = lane.channel == ECG or (vitals and vitals.reason not in ("flat", "missing"))
        if not (has_signal and channel.raw.end_s):
            return EMPTY
        bottom, top, _ = scale_of(self.model, self.settings, lane)
        span = float(f"{top - bottom:.2g}")
        return line((f" ↕ {span:{',.0f' if 10 <= span < 1e8 else 'g'}} {channel.channel.unit}", FAINT))


def use_of(vitals: ChannelVitals | None) -> tuple[str, Style]:
    """Say that a channel is used, or why it is not."""
    use = "" if vitals is None else "used" if vitals.used else vitals.reason
    return use, GREEN if use == "used" else FAINT if use in ("", "spare", "left out") else WARNING


def meter(vitals: ChannelVitals | None) -> str:
    """Draw a channel's quality as a short bar."""
    return ("■" * round(_METER_WIDTH * ((vitals and vitals.quality) or 0))).ljust(_METER_WIDTH, "·")


def shorten(name: str, width: int) -> str:
    """Cut a name in the middle, since channels' names tend to differ at their ends."""
    kept = width - 1
    return name if len(name) <= width else name[: kept // 2] + "…" + name[kept // 2 - kept :]
