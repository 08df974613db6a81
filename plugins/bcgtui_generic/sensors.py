"""The sensors `serial`, `ble`, `network` and `stdin`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

from bcgtui_generic.channels import DescribedByOptions
from bcgtui_generic.measuring import MeasuringDecoder
from bcgtui_sdk import (
    Block,
    Body,
    DeviceError,
    Emulator,
    Floats,
    Gap,
    Link,
    SerialSensor,
    StreamSensor,
    UsageError,
    wire,
)
from bcgtui_sdk.network_sensor import NetworkSensor
from bcgtui_sdk.serial_sensor import BleSensor, WireLink
from bcgtui_sdk.transports.stdin import StdinTransport
from bcgtui_sdk.transports.stream import Transport

_EMULATED_RATE_HZ = 100.0


@dataclass(frozen=True)
class AnyStream(DescribedByOptions, StreamSensor):
    """A byte stream whose channels and rate the options give, or else the device itself."""

    def digital_range(self) -> tuple[int, int] | None:
        return self.wire_range()

    def link(self) -> Link:
        return _FindingLink(self)

    def decoder(self) -> wire.Decoder:
        make = partial(self.wire_decoder, self.channel_count(), keys=self.given_names())
        return make(self.rate_hz) if self.rate_hz else MeasuringDecoder(make)

    def simulate(self, body: Body) -> Iterator[Floats]:
        device = self._emulated()
        # With no format named the emulator sends frames, whose sample type sets the range.
        return StreamSensor.simulate(
            replace(device, format="frames") if self.format == "auto" else device, body
        )

    def emulate(self, body: Body, speed: float = 1.0) -> Emulator:
        device = self._emulated()
        emulator = super(AnyStream, device).emulate(body, speed)
        described = {"channels": ",".join(device.channels), "rate_hz": str(device.rate_hz)}
        emulator.settings = {**emulator.settings, **described}
        return emulator

    def _emulated(self) -> Self:
        channels = self.channels or ("bcg", *self.ecg[:1])
        return replace(self, channels=channels, rate_hz=self.rate_hz or _EMULATED_RATE_HZ)


@dataclass(frozen=True)
class Serial(AnyStream, SerialSensor):
    """Any device on a serial port, set up by options alone."""

    name = "serial"


@dataclass(frozen=True)
class Ble(AnyStream, BleSensor):
    """Any Bluetooth device that sends a byte stream, set up by options alone."""

    name = "ble"


@dataclass(frozen=True)
class Network(AnyStream, NetworkSensor):
    """Any device that sends by UDP, TCP or MQTT, set up by options alone."""

    name = "network"


@dataclass(frozen=True)
class Stdin(AnyStream):
    """Samples that another program pipes in. Its short name is a dash: bcgtui monitor -"""

    name = "stdin"

    def transport(self) -> Transport:
        return StdinTransport()

    def link(self) -> Link:
        return _PipeLink(self)


class _FindingLink(WireLink):
    def __init__(self, sensor: AnyStream) -> None:
        super().__init__(sensor.transport(), sensor.decoder())
        self._sensor = sensor
        self.found_channels = sensor.describe()

    def read(self) -> Sequence[Block | Gap]:
        try:
            items = super().read()
        except DeviceError:
            # What came before the loss is handed over first. The next read meets the loss again.
            items = self.decoder.finish(link_lost=True) if isinstance(self.decoder, MeasuringDecoder) else []
            if not items:
                raise
        blocks = [item for item in items if isinstance(item, Block)]
        if blocks and not self.found_channels:
            self._find_channels(blocks[0].samples.shape[1])
        order = self._sensor.column_order(self.decoder.labels)
        return [Block(item.samples[:, order]) if isinstance(item, Block) else item for item in items]

    def _find_channels(self, count: int) -> None:
        rate_hz, notes = self._sensor.rate_hz, []
        if isinstance(self.decoder, MeasuringDecoder):
            rate_hz = self.decoder.rate_hz
            notes.append(self.decoder.note)
            if rate_hz and (limit := self.explain_rate(rate_hz, rate_hz)):
                notes.append(limit)
        if not self.decoder.labels and not self._sensor.channels:
            notes.append(
                "Frames do not say how many channels they hold. Taken as one; else --set channels=N."
            )
        assert rate_hz is not None
        self.found_channels = self._sensor.make_channels(rate_hz, self.decoder.labels or [""] * count)
        self.notes = notes


class _PipeLink(_FindingLink):
    is_timed = False

    def open(self) -> None:
        if not self._sensor.rate_hz:
            raise UsageError("The sample rate of standard input cannot be measured. Give it: --rate HZ")
        super().open()
