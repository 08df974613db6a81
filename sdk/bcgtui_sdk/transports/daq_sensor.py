"""A sensor whose analogue outputs go to an NI DAQ or to a serial ADC."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from bcgtui_sdk.data import Channel, Floats
from bcgtui_sdk.errors import UsageError
from bcgtui_sdk.options import option
from bcgtui_sdk.sensor import Emulator, Link
from bcgtui_sdk.serial_sensor import SerialSensor
from bcgtui_sdk.simulation import Body
from bcgtui_sdk.transports.daq import Converter, DaqLink, Terminals
from bcgtui_sdk.wire import SAMPLE_RANGES

# The USB-6009 pairs its eight inputs into four differential ones.
_MOST_DIFFERENTIAL = 4


@dataclass(frozen=True)
class DaqSensor(SerialSensor):
    """Voltages on an NI DAQ or a serial ADC. Define `describe`, passing each channel through `measured`."""

    device: str = option("", "NI DAQ by its name, such as Dev1; for a serial ADC give 'port' instead")
    inputs: tuple[str, ...] = option((), "The DAQ's input for each channel; empty for ai0, ai1 and so on")
    terminals: Literal["auto", "diff", "rse", "nrse"] = option(
        "auto", "How the DAQ's inputs are wired; auto is diff for up to four channels, and rse for more"
    )
    range_v: float = option(10.0, "The DAQ's input range, either side of 0", unit="V", minimum=0.01)

    def converter(self) -> Converter:
        """Override it for a device of more than 16 bits."""
        return Converter(self.range_v)

    def measured(self, channel: Channel) -> Channel:
        """The channel with its converter's unit and range. A serial ADC's volts are not known."""
        if self.port:
            return replace(channel, unit="counts", digital_range=self.wire_range())
        converter = self.converter()
        return replace(channel, unit="V", digital_range=converter.digital_range, scale=converter.scale)

    def wiring(self) -> Terminals:
        """The option `terminals`, with `auto` settled."""
        if self.terminals != "auto":
            return self.terminals
        return "diff" if len(self.describe()) <= _MOST_DIFFERENTIAL else "rse"

    def link(self) -> Link:
        if self.port and self.device:
            raise UsageError("Options 'device' and 'port' each name a converter. Give one of them.")
        if self.port:
            return super().link()
        channels = self.describe()
        inputs = [name.lower() for name in self.inputs] or [f"ai{index}" for index in range(len(channels))]
        is_plain = all(re.fullmatch(r"ai\d+", name) for name in inputs)
        if not is_plain or not len(channels) == len(inputs) == len(set(inputs)):
            raise UsageError(
                f"Option 'inputs' cannot be {','.join(self.inputs)!r}. Give a different input, such as "
                f"ai0, for each of: {', '.join(channel.name for channel in channels)}."
            )
        return DaqLink(self.device, inputs, channels[0].rate_hz, self.converter(), self.wiring())

    def emulate(self, body: Body, speed: float = 1.0) -> Emulator:
        """Always a serial ADC, which needs no NI driver."""
        emulator = super().emulate(body, speed)
        emulator.settings = {**emulator.settings, **({"device": ""} if self.device else {})}
        return emulator

    def wire_samples(self, body: Body) -> Iterator[Floats]:
        """The simulated counts, brought into the range of the option `sample`."""
        own_low, own_high = self.converter().digital_range
        low, high = SAMPLE_RANGES[self.sample] or (own_low, own_high)
        step = max(1, (own_high - own_low + 1) // (high - low + 1))
        for counts in self.simulate(body):
            yield np.floor(counts / step) + (low + high + 1) // 2
