"""The interferometer's line sensor, on a fast serial port."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

from bcgtui_sdk import Body, Channel, Floats, SerialSensor, option, wire
from bcgtui_speckle.fibre import speckle_lines
from bcgtui_speckle.reduction import (
    PIXEL_COUNT,
    SIGNAL_RANGE,
    STEPS_A_COUNT,
    Reducer,
    ReducingDecoder,
    Reduction,
)

_PIXEL_NAMES = [f"px{number:03}" for number in range(1, PIXEL_COUNT + 1)]


@dataclass(frozen=True)
class Speckle(SerialSensor):
    """Fibre speckle interferometer with a line of 102 pixels (Podbreznik et al.)."""

    name = "speckle"
    format: Literal["auto", "text", "teleplot", "serialplot", "frames"] = "frames"
    sample: wire.SampleType = "uint8"
    # A thousand frames of 110 bytes are 1.1 Mbit/s on a UART.
    baud: int = 1_500_000
    rate_hz: float = option(1000.0, "Lines of pixels a second", unit="Hz", minimum=100, maximum=2000)
    reduction: Reduction = option("difference", "How the lines become one signal")
    pixels: bool = option(False, "Keep the raw pixels too, as channels px001 to px102")

    def describe(self) -> list[Channel]:
        channel = partial(Channel, rate_hz=self.rate_hz, unit="counts")
        signal = channel("speckle", digital_range=SIGNAL_RANGE, scale=1 / STEPS_A_COUNT, preferred=True)
        pixel = partial(channel, role="other", digital_range=self.wire_range(), note="a raw pixel")
        return [signal, *map(pixel, _PIXEL_NAMES if self.pixels else ())]

    def decoder(self) -> wire.Decoder:
        return ReducingDecoder(self.wire_decoder(PIXEL_COUNT, self.rate_hz), self._reducer())

    def encoder(self) -> Callable[[Floats], bytes]:
        if self.format == "teleplot":
            return partial(wire.encode_teleplot, labels=_PIXEL_NAMES)
        # A frame for each line is the most work that a device can give the host.
        return wire.FrameEncoder(self.sample) if self.format in ("frames", "auto") else super().encoder()

    def wire_samples(self, body: Body) -> Iterator[Floats]:
        return speckle_lines(body, self.rate_hz)

    def simulate(self, body: Body) -> Iterator[Floats]:
        return map(self._reducer().reduce, self.wire_samples(body))

    def _reducer(self) -> Reducer:
        return Reducer(self.reduction, self.pixels)
