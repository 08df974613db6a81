"""Declare the numbers that get a tile and a trend chart, and read their values by key."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from rich.style import Style

from bcgtui.engine.messages import Trend
from bcgtui.ui.colours import CYAN, GREEN, MAGENTA
from bcgtui_sdk.events import Start, Vitals


@dataclass(frozen=True)
class ShownQuantity:
    """How the screen shows one quantity."""

    key: str
    label: str
    unit: str
    digits: int
    """After the decimal point."""
    colour: Style
    least_span: float = 0.0
    """The smallest range of a chart, so that a steady value looks steady."""

    def format(self, value: float | None) -> str:
        """Write a value without its unit, or two dashes if it is not known."""
        return "--" if value is None else f"{value:.{self.digits}f}"

    @property
    def span(self) -> float:
        return self.least_span or 10 * 10.0**-self.digits


HEART = ShownQuantity("heart_rate_bpm", "Heart", "bpm", 0, GREEN, 10)
_BREATHING = ShownQuantity("breathing_rate_bpm", "Breathing", "/min", 0, CYAN, 6)
_RMSSD = ShownQuantity("rmssd_ms", "RMSSD", "ms", 0, MAGENTA, 20)


def quantities_of(start: Start | None) -> tuple[ShownQuantity, ...]:
    """List a run's quantities, with the heart rate first."""
    return (HEART, _BREATHING, _RMSSD)


def value_of(vitals: Vitals | None, key: str) -> float | None:
    """Read one second's value of a quantity."""
    value: float | None = getattr(vitals, key, None)
    return value if value is not None and math.isfinite(value) else None


def trend_of(trend: Trend, key: str) -> Sequence[float]:
    """Read a quantity's values over the whole run."""
    return getattr(trend, key, ())
