"""Show the vitals and the other quantities at the top of the screen."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice, zip_longest
from math import ceil
from statistics import fmean

from rich.text import Text
from textual.app import ComposeResult
from textual.containers import Horizontal
from textual.strip import Strip

from bcgtui.text import figure, printable
from bcgtui.ui.colours import BOLD, FAINT, OF_STATE, PLAIN
from bcgtui.ui.digits import large_digits
from bcgtui.ui.lines import fit, line, spread
from bcgtui.ui.model import Model
from bcgtui.ui.plot import bars
from bcgtui.ui.quantities import HEART, ShownQuantity, value_of
from bcgtui.ui.settings import ViewSettings
from bcgtui.ui.views.device import reading_of
from bcgtui.ui.widget import LineWidget, Section
from bcgtui_sdk.events import Event, Vitals

_LEAST_TILE_WIDTH = 21
_LEAST_TREND_WIDTH = 14
_LEAST_ENTRY_WIDTH = 19
_LONGEST_NAME = 20
_BETWEEN = "   "


class Tiles(Section):
    """Give a tile to as many quantities as fit in one row, and list the others below it."""

    DEFAULT_CSS = """
    Tiles { height: auto; }
    Tiles > Horizontal { height: 5; }
    Tiles HeartTile { width: 2fr; }
    Tiles BeatsTile { width: 19; }
    Tiles > .large { height: 7; }
    Tiles > .large HeartTile { min-width: 42; }
    Tiles > .large BeatsTile { width: 28; }
    Tiles > QuantityList { padding-left: 2; }
    Tiles > ReadingLine { height: 1; padding: 0 1 0 2; }
    """

    def arrangement(self) -> object:
        return self.model.quantities, bool(self.model.readings), self.app.size

    def compose(self) -> ComposeResult:
        (width, height), (_, *others) = self.app.size, self.model.quantities
        count = max(2, (width - 42 - 28) // _LEAST_TILE_WIDTH) if width >= 78 else 0
        with Horizontal(classes="large" if width >= 110 and height >= 34 else ""):
            yield HeartTile(self.model, self.settings, HEART)
            yield from (QuantityTile(self.model, self.settings, each) for each in others[:count])
            yield BeatsTile(self.model, self.settings, "Beats")
        if listed := others[count:]:
            yield (rest := QuantityList(self.model, self.settings, listed))
            # A tall screen has rows to spare, so its entries are wide enough for long labels.
            rows = ceil(len(listed) / max(1, (width - 2) // (28 if height >= 34 else _LEAST_ENTRY_WIDTH)))
            rest.styles.height = min(rows, max(1, (height - 14) // 2))
        if self.model.readings:
            yield ReadingLine(self.model, self.settings)


class QuantityTile(LineWidget):
    """Show a quantity with its recent trend, and in large digits where there is room."""

    def __init__(self, model: Model, settings: ViewSettings, quantity: ShownQuantity) -> None:
        super().__init__(model, settings, printable(quantity.label))
        self.quantity = quantity

    def is_changed_by(self, event: Event) -> bool:
        return isinstance(event, Vitals)

    def draw(self, width: int, height: int) -> list[Strip]:
        quantity, value = self.quantity, value_of(self.model.current, self.quantity.key)
        number, digits = quantity.format(value), []
        # A number that is too long is left to the small print. Cut, it would show as another number.
        if len(number) <= 3 and not quantity.digits:
            digits = large_digits(number.rjust(3), height, self.settings.ascii_only)
            digits = digits if quantity is HEART or width >= len(digits[0]) + _LEAST_TREND_WIDTH else []
        width -= len(digits[0]) if digits else 0
        reading, trend = _reading(self.model, quantity), _recent(self.model, quantity, width)
        # With no present value, old ones must not stand where they could be read as it.
        known = [each for each in trend if each is not None and value is not None]
        low, high = (quantity.format(pick(known, default=None)) for pick in (min, max))
        span = line((f" {low}{' to ' if low[0] == '-' else '-'}{high}", FAINT))
        if low != high and reading.cell_length + span.cell_length <= width:
            reading = spread(reading, span, width)
        rows = [line((row, quantity.colour)) for row in bars(trend, quantity.span, width, height - 1)]
        pairs = zip_longest(digits, [reading, *rows], fillvalue="")
        return [
            line((str(left), FAINT if value is None else quantity.colour), right) for left, right in pairs
        ]


class HeartTile(QuantityTile):
    """Show the heart rate, with the state and the rate's source on the frame."""

    def redraw(self) -> None:
        super().redraw()
        vitals, state = self.model.current or Vitals(0, "starting"), self.model.state_name
        source = "from spectrum" if vitals.heart_rate_from == "spectrum" else ""
        self.set_frame_text(
            self._edge(Text(HEART.label), Text(state, OF_STATE.get(state, PLAIN))),
            self._edge(Text("occupied" if vitals.in_bed else "", FAINT), Text(source, FAINT)),
        )

    def _edge(self, left: Text, right: Text) -> Text:
        """Join two words with a piece of the frame. If only one fits, keep the right one."""
        gap = self.outer_size.width - len(left) - len(right) - len("╭─    ─╮")
        joined = Text.assemble(left, " ", ("─" * gap, FAINT), " ", right)
        return joined if left and right and gap >= 0 else Text.assemble(right or left)


class BeatsTile(LineWidget):
    """Count the beats and the movements, and the beats that agree with a reference."""

    def redraw(self) -> None:
        super().redraw()
        coverage = f"{self.model.status.coverage:.0%} coverage" if self.size.height <= 3 else ""
        self.set_frame_text(Text("Beats"), Text(coverage))

    def draw(self, width: int, height: int) -> list[Strip]:
        status, tally, vitals = self.model.status, self.model.status.reference, self.model.current
        groups = [
            [(f"{status.kept_beats:,}", "kept"), (f"{status.doubtful_beats:,}", "doubtful")],
            [(f"{status.coverage:.0%}", "coverage")] if height > 3 else [],
            [(f"{status.movement_count:,}", "movement" + "s" * (status.movement_count != 1))],
        ]
        if tally:
            groups.insert(0, [(f"{getattr(tally, name):,}", name) for name in ("true", "false", "missed")])
        elif (sdnn_ms := value_of(vitals, "sdnn_ms")) is not None:
            pnn50 = figure(value_of(vitals, "pnn50_percent"))
            groups.append([(figure(sdnn_ms, 0, "ms"), "SDNN"), (f"{pnn50}%", "pNN50")])
        lines: list[Strip] = []
        for group in groups:
            for place, (number, word) in enumerate(group):
                count = line((number, BOLD), f" {word}")
                if place and height > 3 and lines[-1].cell_length + 2 + count.cell_length <= width:
                    count = line(lines.pop(), "  ", count)
                lines.append(count)
        return lines


class QuantityList(LineWidget):
    """List quantities and their values in columns."""

    def __init__(self, model: Model, settings: ViewSettings, quantities: Sequence[ShownQuantity]) -> None:
        super().__init__(model, settings)
        self._quantities = quantities

    def draw(self, width: int, height: int) -> list[Strip]:
        columns = max(1, min(ceil(len(self._quantities) / height), width // _LEAST_ENTRY_WIDTH))
        room = min(width // columns, 32) - 2
        entries = [self._entry(each, room) for each in self._quantities]
        if (hidden := len(entries) - columns * height) > 0:
            entries[-hidden - 1 :] = [line((f"{hidden + 1} more: see trend", FAINT))]
        rows = (entries[y * columns : (y + 1) * columns] for y in range(height))
        return [line(*(line(fit(entry, room), "  ") for entry in row)) for row in rows]

    def _entry(self, quantity: ShownQuantity, width: int) -> Strip:
        label, reading = line(quantity.label), _reading(self.model, quantity)
        # The label is cut before the value is.
        return line(fit(label, min(label.cell_length, max(5, width - reading.cell_length - 1))), " ", reading)


class ReadingLine(LineWidget):
    """Show as many slow channels as fit in one line. None is cut, since it would show as another number."""

    def draw(self, width: int, height: int) -> list[Strip]:
        entries: list[Strip] = []
        names = list(self.model.readings)
        for at, name in enumerate(names):
            label = line(name)
            entry = line(fit(label, min(label.cell_length, _LONGEST_NAME)), " ", reading_of(self.model, name))
            more = line((f"{len(names) - at} more: see device", FAINT))
            used = sum(each.cell_length for each in entries) + entry.cell_length
            if used + (more.cell_length + len(_BETWEEN)) * (at + 1 < len(names)) > width:
                return [line(*entries, more)]
            entries.append(line(entry, _BETWEEN))
        return [line(*entries).crop(0, width)]


def _reading(model: Model, quantity: ShownQuantity) -> Strip:
    value = quantity.format(value_of(model.current, quantity.key))
    return line((f"{value} {quantity.unit}".rstrip(), quantity.colour + BOLD))


def _recent(model: Model, quantity: ShownQuantity, count: int) -> list[float | None]:
    """Average the recent values into `count` bars. A bar stands for 1 s at first, and later up to 10 s."""
    step_s = min(max(1, len(model.vitals) // max(1, count)), 10)
    bins: dict[int, list[float]] = {}
    for vitals in islice(reversed(model.vitals), max(0, step_s * (count + 1))):
        value = value_of(vitals, quantity.key)
        bins.setdefault(vitals.time_s // step_s, []).extend([] if value is None else [value])
    return [fmean(values) if values else None for values in bins.values()][:count][::-1]
