"""Give the rates and the quantities of measures their look on the screen."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import cycle

from rich.style import Style

from bcgtui import quantities
from bcgtui.ui.colours import BLUE, CYAN, GREEN, MAGENTA
from bcgtui_sdk.events import Quantity, Start, Vitals


@dataclass(frozen=True)
class ShownQuantity:
    """How the screen shows one quantity."""

    key: str
    label: str
    unit: str
    digits: int
    colour: Style
    span: float
    """The smallest range of a chart, so that a steady value looks steady."""

    @classmethod
    def of(cls, quantity: Quantity, colour: Style, label: str = "") -> ShownQuantity:
        span = quantity.least_span or 10.0 ** (1 - quantity.digits)
        return cls(quantity.key, label or quantity.label, quantity.unit, quantity.digits, colour, span)

    def format(self, value: float | None) -> str:
        """Write a value without its unit, or two dashes if it is not known."""
        return "--" if value is None else f"{value:.{self.digits}f}"


HEART = ShownQuantity.of(quantities.HEART, GREEN, "Heart")


def quantities_of(start: Start | None) -> tuple[ShownQuantity, ...]:
    """List a run's quantities, with the heart rate first."""
    return (HEART, *map(ShownQuantity.of, quantities.plotted(start)[1:], cycle((CYAN, MAGENTA, BLUE))))


def value_of(vitals: Vitals | None, key: str) -> float | None:
    """Read one second's value of a quantity."""
    return None if vitals is None else quantities.value_of(vitals, key)
