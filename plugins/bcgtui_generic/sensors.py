"""The sensors `serial`, `ble`, `network` and `stdin`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bcgtui_generic.channels import NUMBERED, DescribedByOptions, reading_names
from bcgtui_generic.measuring import MeasuringDecoder
from bcgtui_generic.readings import to_raw, with_scale
from bcgtui_sdk import (
    Block,
    Body,
    Channel,
    DeviceError,
    Emulator,
    Floats,
    Gap,
    Link,
    SerialSensor,
    StreamSensor,
    UsageError,
    option,
    wire,
)
from bcgtui_sdk.network_sensor import NetworkSensor
from bcgtui_sdk.serial_sensor import BleSensor, WireLink
from bcgtui_sdk.transports.stdin import StdinTransport
from bcgtui_sdk.transports.stream import Transport
from bcgtui_sdk.wire.columns import ColumnChoice, ColumnDecoder
from bcgtui_sdk.wire.counter import TimeUnit

_EMULATED_RATE_HZ = 100.0


@dataclass(frozen=True)
class AnyStream(DescribedByOptions, StreamSensor):
    """A byte stream whose channels and rate the options give, or else the device itself."""

    ignore: tuple[str, ...] = option((), "Columns to leave out, by label or by number from 1")
    time_unit: TimeUnit = option("ms", "Unit of the column 'millis': us for micros()")
    own_times: bool = option(False, "Take 'millis' or Teleplot's time as each sample's own time")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.ignore and self.format in ("frames", "serialplot"):
            raise UsageError("Option 'ignore' is for text and JSON. For binary frames, use --set slow=N.")
        if self.own_times and self.counter:
            raise UsageError("Option 'own_times' needs times. Give 'millis' in place of 'counter'.")

    def describe(self) -> list[Channel]:
        return [with_scale(channel) for channel in super().describe()]

    def digital_range(self) -> tuple[int, int] | None:
        return self.wire_range()

    def link(self) -> Link:
        return _FindingLink(self)

    def decoder(self) -> wire.Decoder:
        if self.rate_hz and self.describe():
            return self._decoder_at(self.rate_hz)
        return MeasuringDecoder(self._decoder_at, given_hz=self.rate_hz)

    def _decoder_at(self, rate_hz: float, readings: Sequence[str] = ()) -> wire.Decoder:
        names = self.given_names()
        decoder = self.wire_decoder(self.channel_count(), rate_hz, names)
        # A user who lists the channels gets no others.
        by_name = reading_names(names) if self.channels else readings
        slow = tuple(dict.fromkeys(each for each in (*self.slow, *by_name) if not NUMBERED.fullmatch(each)))
        if isinstance(decoder, ColumnDecoder):
            decoder.choose(ColumnChoice(names, slow, self.ignore, True, self.time_unit, self.own_times))
        return decoder

    def simulate(self, body: Body) -> Iterator[Floats]:
        device = self._emulated()
        # With no format named the emulator sends frames, whose sample type sets the range.
        if self.format == "auto":
            device = replace(device, format="frames")
        return StreamSensor.simulate(device, body)

    def emulate(self, body: Body, speed: float = 1.0) -> Emulator:
        device = self._emulated()
        emulator = super(AnyStream, device).emulate(body, speed)
        described = {"channels": ",".join(device.channels), "rate_hz": str(device.rate_hz)}
        # The emulated device has only its channels, whatever other columns the real one has.
        slow = ",".join(name for name in self.slow if name in device.given_names())
        columns = {"slow": slow, "ignore": "", "own_times": "false"}
        described |= {key: text for key, text in columns.items() if getattr(self, key)}
        emulator.settings = {**emulator.settings, **described}
        return emulator

    def _emulated(self) -> Self:
        channels = self.channels or ("bcg", *self.ecg[:1])
        return replace(self, channels=channels, rate_hz=self.rate_hz or _EMULATED_RATE_HZ, slow=())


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
        self._warnings: list[str] = []
        self._warned: set[str] = set()

    def read(self) -> Sequence[Block | Gap]:
        try:
            items = super().read()
        except DeviceError:
            # What came before the loss is handed over first. The next read meets the loss again.
            items = self.decoder.finish(link_lost=True) if isinstance(self.decoder, MeasuringDecoder) else []
            if not items:
                raise
        blocks = [item for item in items if isinstance(item, Block)]
        if not blocks:
            return items
        order = self._sensor.column_order(self.decoder.labels)
        if not self.found_channels:
            self._find_channels(np.concatenate([each.samples for each in blocks]), order)
        self._watch(blocks[-1])
        return [
            replace(item, samples=to_raw(item.samples[:, order], self.found_channels))
            if isinstance(item, Block)
            else item
            for item in items
        ]

    def take_warnings(self) -> Sequence[str]:
        warnings, self._warnings = self._warnings, []
        return [*super().take_warnings(), *warnings]

    def _watch(self, block: Block) -> None:
        unread = self.decoder.columns.unread_readings() if isinstance(self.decoder, ColumnDecoder) else []
        texts = [
            f"The device also sends '{label}', which is not recorded. To record it, add: --set slow={label}"
            for label in unread
        ]
        if self._sensor.own_times and block.times_s is None:
            texts.append(
                "Option 'own_times' does nothing, since no times come. Name them: --set millis=COLUMN"
            )
        self._warnings += [text for text in texts if text not in self._warned]
        self._warned.update(texts)

    def _find_channels(self, samples: Floats, order: list[int] | slice) -> None:
        rate_hz, notes, decoder = self._sensor.rate_hz, [], self.decoder
        if isinstance(decoder, MeasuringDecoder) and not rate_hz:
            rate_hz = decoder.rate_hz
            notes.append(decoder.note)
            if rate_hz and (limit := self.explain_rate(rate_hz, rate_hz)):
                notes.append(limit)
        if not decoder.labels and not self._sensor.channels:
            notes.append(
                "Frames do not say how many channels they hold. One is assumed. For more: --set channels=N."
            )
        assert rate_hz is not None
        slow = None
        if decoder.labels and isinstance(decoder, ColumnDecoder):
            places = np.arange(samples.shape[1])[order].tolist()
            slow = {places.index(place) for place in decoder.columns.slow}
        channels = self._sensor.make_channels(rate_hz, decoder.labels or [""] * samples.shape[1], (), slow)
        self.found_channels = list(map(with_scale, channels, samples[:, order].T))
        self.notes = notes


class _PipeLink(_FindingLink):
    is_timed = False

    def open(self) -> None:
        if not self._sensor.rate_hz:
            raise UsageError("The sample rate of standard input cannot be measured. Give it: --rate HZ")
        super().open()
