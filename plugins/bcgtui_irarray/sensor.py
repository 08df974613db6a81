"""Up to eight infrared units under a mattress topper, on a USB-6009 or a serial ADC."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bcgtui_irarray.layout import Layout, places
from bcgtui_irarray.physics import array_volts
from bcgtui_sdk import Body, Channel, Floats, option
from bcgtui_sdk.transports.daq_sensor import DaqSensor


@dataclass(frozen=True)
class IrArray(DaqSensor):
    """Infrared array under a mattress topper, on an NI DAQ or a serial ADC (Böhm et al.)."""

    name = "ir-array"
    channels: int = option(4, "How many units are connected", minimum=1, maximum=8)
    layout: Layout = option("diamond", "How the units are laid out")
    rate_hz: Literal[200, 400] = option(200, "Samples a second", unit="Hz")

    def describe(self) -> list[Channel]:
        return [
            self.measured(Channel(name, float(self.rate_hz), position=position))
            for name, position in places(self.layout, self.channels).items()
        ]

    def simulate(self, body: Body) -> Iterator[Floats]:
        """The USB-6009 has 14 bits on differential inputs, and 13 on single-ended ones."""
        step_v = 2 * self.range_v / 2 ** (14 if self.wiring() == "diff" else 13)
        positions = list(places(self.layout, self.channels).values())
        for volts in array_volts(body, positions, self.rate_hz):
            yield self.converter().counts(step_v * np.rint(volts / step_v))
