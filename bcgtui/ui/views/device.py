"""Draw the views of a device itself: a camera's pixels, an array's layout, and the links and readings."""

from __future__ import annotations

import numpy as np
from textual.strip import Strip

from bcgtui.engine.run.readings import reading_text
from bcgtui.text import figure
from bcgtui.ui.colours import BOLD, FAINT, GREEN, WARNING
from bcgtui.ui.lines import EMPTY, centre, fit, line, overlay
from bcgtui.ui.model import Model
from bcgtui.ui.plot import chart, limits_of
from bcgtui.ui.settings import Scale
from bcgtui.ui.views.labels import meter, use_of
from bcgtui.ui.widget import LineWidget
from bcgtui_sdk.events import Event

_WIDEST_SENSOR = 22


def reading_of(model: Model, name: str) -> Strip:
    """Write a slow channel's present value with its unit, or two dashes."""
    value = model.reading(name)
    return line((reading_text(value, model.readings[name].unit, "--"), FAINT if value is None else BOLD))


def device_rows(model: Model) -> list[tuple[Strip, Strip]]:
    """Give a name and a value for each device's link, and below it for each of its readings."""
    rows = []
    for device, state in {"": model.status.link, **model.status.other_links}.items():
        link = "" if model.is_file else "link --" if model.is_silent else f"link {state}"
        style = GREEN if link == "link ok" else WARNING
        rows.append((line((f" {device or model.status.source}", BOLD)), line((link, style))))
        # A recording has the channels of further devices, but no links.
        own = [name for name, each in model.readings.items() if model.is_file or each.device == device]
        rows += [(line(f"   {name}"), reading_of(model, name)) for name in own]
    return rows


class DeviceList(LineWidget):
    """List the devices, the states of their links, and all readings."""

    def draw(self, width: int, height: int) -> list[Strip]:
        rows, first = device_rows(self.model), self.settings.first_row
        room = min(max(name.cell_length for name, _ in rows), width // 2)
        lines = [line(fit(name, room), "  ", value) for name, value in rows[first:]]
        if first or len(lines) > height:
            lines[height - 1 :] = [line((f" From {first + 1} of {len(rows)}. Up and down scroll.", FAINT))]
        return lines


class PixelLine(LineWidget):
    """Plot a line camera's newest line."""

    def is_changed_by(self, event: Event) -> bool:
        return True

    def draw(self, width: int, height: int) -> list[Strip]:
        if (pixels := self.model.line) is None or self.model.status.link == "lost":
            return []
        low, high = limits_of(np.append(pixels, 0), 1)
        # Up to the next power of two, as a converter's range is. It only widens, so the line holds still.
        bottom, top, _ = self.settings.scales.get(("line", 0), Scale(0.0, 0.0))
        limits = min(bottom, low), max(top, 2 ** float(np.ceil(np.log2(max(high, 1)))))
        self.settings.scales["line", 0] = Scale(*limits)
        ticks = [(0.0, "1"), (0.5, f"pixel {len(pixels) // 2}"), (1.0, str(len(pixels)))]
        return chart(pixels, limits, (width, height), GREEN, ticks)


class BedLayout(LineWidget):
    """Draw the bed from above, with its head at the top, and each sensor at its place."""

    DEFAULT_CSS = "BedLayout { max-width: 100; }"

    def on_mount(self) -> None:
        self.add_class("framed").border_title = "head of the bed"

    def draw(self, width: int, height: int) -> list[Strip]:
        placed = {
            at: each.channel.position for at, each in enumerate(self.model.channels) if each.channel.position
        }
        positions = np.array(list(placed.values()), float)
        positions /= np.maximum(np.abs(positions).max(axis=0), 1e-9)
        rows, lines = height // len(set(positions[:, 1])), [EMPTY] * height
        for index, (across, down) in zip(placed, positions, strict=True):
            room = min(_WIDEST_SENSOR, width // max(2, int((positions[:, 1] == down).sum())))
            sensor = self._sensor(index, room, rows)
            for y, row in enumerate(sensor, round((down + 1) / 2 * (height - len(sensor)))):
                lines[y] = overlay(lines[y], round((across + 1) / 2 * (width - room)), fit(row, room))
        return lines

    def _sensor(self, index: int, width: int, rows: int) -> list[Strip]:
        vitals = self.model.channel_vitals(index)
        use, style = use_of(vitals)
        name = f"{'●' if use == 'used' else 'o'} {self.model.channels[index].channel.name}"
        state = line((f"{meter(vitals)} {use}", style))
        if rows < 2:
            return [centre(line((f"{name} {use}", style)), width)]
        if rows < 4:
            return [centre(line((name, BOLD)), width), centre(state, width)]
        top, bottom = (line((f"{left}{'─' * (width - 2)}{right}", FAINT)) for left, right in ("╭╮", "╰╯"))
        inside = state, line(f"K {figure(vitals.kurtosis if vitals else None, 1)}")
        sides = [line(("│ ", FAINT), fit(each, width - 4), (" │", FAINT)) for each in inside]
        return [overlay(top, 1, line((f" {name} ", style))), *sides, bottom]
