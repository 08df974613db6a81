"""A sensor that is a transport, a wire format and a device's defaults."""

from __future__ import annotations

import itertools
import re
import time
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Literal

import numpy as np

from bcgtui_sdk import wire
from bcgtui_sdk.data import Block, Floats, Gap
from bcgtui_sdk.errors import EndOfInput, UsageError
from bcgtui_sdk.options import option
from bcgtui_sdk.sensor import Emulator, Link, Sensor
from bcgtui_sdk.simulation import Body
from bcgtui_sdk.transports.ble import BleTransport
from bcgtui_sdk.transports.emulator import SerialEmulator
from bcgtui_sdk.transports.network import NetworkTransport
from bcgtui_sdk.transports.serial import SerialTransport
from bcgtui_sdk.transports.stream import StreamLink, Transport

_PIECES_A_SECOND = 25
_TRIED_S = 10
_ASK_EVERY_S = 1.0
_TELLING_BYTES = 64
_EMULATED_COUNTER = "n"
_UUID = re.compile(r"[0-9a-f]{4}|[0-9a-f]{8}((-[0-9a-f]{4}){3}-[0-9a-f]{12})?", re.IGNORECASE)


class WireLink(StreamLink):
    """Tells the decoder what the transport knows: of a quiet port, a new connection, or the input's end."""

    def __init__(self, transport: Transport, decoder: wire.Decoder, start_command: bytes = b"") -> None:
        super().__init__(transport, decoder)
        if not isinstance(start_command, bytes):
            raise TypeError(f"start_command must be bytes, not {start_command!r}")
        if start_command and type(transport).write is Transport.write:
            raise UsageError("This sensor's start command can be sent on a serial port or Bluetooth only.")
        self._start_command = start_command
        self._ask_at_s: float | None = None
        self._earlier_problem = ""
        # All that changes the samples comes through `self.transport`, so that a capture holds it.
        self._has_baud = isinstance(transport, SerialTransport)
        self._network = transport if isinstance(transport, NetworkTransport) else None
        self._was_broken = self._has_given = False
        self._dropped_messages = 0
        self.waits_for_device = bool(self._network and self._network.waits_for_device)

    def open(self) -> None:
        # The core reopens a link that gives no samples, which must not make a talking device look dead.
        self._earlier_problem = self._explain_this_opening() if self._unread_bytes >= _TELLING_BYTES else ""
        super().open()
        self._was_broken = False
        self._ask_at_s = time.monotonic() if self._start_command else None

    def read(self) -> Sequence[Block | Gap]:
        try:
            items = super().read()
        except EndOfInput:
            # What the decoder still holds goes first. The next read meets the end again.
            items = self.decoder.end_input()
            self.corrupt_frames = self.decoder.corrupt_frames
            if not items:
                raise
        items = self._follow_events(items)
        if self._network and any(isinstance(item, Block) for item in items):
            self._network.keep_sender()
        if items:
            self._ask_at_s, self._earlier_problem = None, ""
        elif self._ask_at_s is not None and time.monotonic() >= self._ask_at_s:
            self.transport.write(self._start_command)
            self._ask_at_s = time.monotonic() + _ASK_EVERY_S
        return items

    def take_warnings(self) -> Sequence[str]:
        return self._network.take_warnings() if self._network else ()

    def explain_silence(self) -> str:
        return self._earlier_problem or self._explain_this_opening()

    def _explain_this_opening(self) -> str:
        if self._has_baud or self.decoder.problem or self._unread_bytes < _TELLING_BYTES:
            return super().explain_silence()
        return f"{self._unread_bytes} bytes came, but no samples. Check the option 'format'."

    def _follow_events(self, items: Sequence[Block | Gap]) -> Sequence[Block | Gap]:
        if items and self._was_broken:
            # However short the break, no interval may span it. The core asks the clock for the rest.
            if isinstance(items[0], Block) and self.found_channels:
                items = [Gap(1 / self.found_channels[0].rate_hz, "the link was lost", exact=False), *items]
            self._was_broken = False
        self._has_given |= bool(items)
        for event in self.transport.take_events():
            if event == "quiet":
                self.decoder.heard_silence()
            elif event == "break":
                self.decoder.resync()
                self._was_broken = self._has_given
            else:
                self._dropped_messages += 1
        self.corrupt_frames += self._dropped_messages
        return items


@dataclass(frozen=True)
class StreamSensor(Sensor):
    """A device that sends a byte stream. For a format of its own, override `decoder` and `encoder`."""

    start_command: ClassVar[bytes] = b""
    """Written after opening, and again each second until samples come. It needs a port or Bluetooth."""

    format: Literal["auto", "text", "json", "teleplot", "serialplot", "frames"] = option(
        "auto", "Wire format; auto detects text, json, teleplot and frames"
    )
    sample: wire.SampleType = option("int16", "Type of each value in a binary frame")
    counter: str = option("", "Column or JSON key that counts lines: its label, or its number from 1")
    millis: str = option("", "Column or JSON key that holds millis(): its label, or its number from 1")
    size_byte: bool = option(True, "SerialPlot frames have a size byte")
    checksum: bool = option(True, "SerialPlot frames end in a checksum")

    @abstractmethod
    def transport(self) -> Transport:
        """Make what carries the bytes, unopened."""

    def wire_range(self) -> tuple[int, int] | None:
        """The limits that a binary format sets. Text sets none, and `auto` may turn out to be text."""
        return wire.SAMPLE_RANGES[self.sample] if self.format in ("frames", "serialplot") else None

    def link(self) -> Link:
        link = WireLink(self.transport(), self.decoder(), self.start_command)
        link.found_channels = self.describe()
        return link

    def decoder(self) -> wire.Decoder:
        """Make what turns the device's bytes into samples."""
        channels = self.describe()
        return self.wire_decoder(len(channels), channels[0].rate_hz)

    def wire_decoder(self, value_count: int | None, rate_hz: float, keys: Sequence[str] = ()) -> wire.Decoder:
        """Make the decoder that the options choose. With `value_count` None, text formats find it out.

        Of JSON that has all of `keys`, only those are read. They default to the channels' names.
        """
        keys = keys or [channel.name for channel in self.describe()]
        if self.counter and self.millis:
            raise UsageError("Options 'counter' and 'millis' do the same job. Give one of them.")
        decoders = {
            "frames": wire.FrameDecoder(value_count or 1, rate_hz, self.sample),
            "json": wire.JsonDecoder(value_count, rate_hz, self.counter, self.millis, keys),
            "text": wire.TextDecoder(value_count, rate_hz, self.counter, self.millis),
            "teleplot": self._teleplot_decoder(value_count, rate_hz),
        }
        if self.format == "serialplot":
            return wire.SerialPlotDecoder(
                value_count or 1, rate_hz, self.sample, self.size_byte, self.checksum
            )
        return wire.AutoDecoder(*decoders.values()) if self.format == "auto" else decoders[self.format]

    def _teleplot_decoder(self, value_count: int | None, rate_hz: float) -> wire.Decoder:
        return wire.TeleplotDecoder(value_count, rate_hz)

    def encoder(self) -> Callable[[Floats], bytes]:
        """Make what turns samples into the device's bytes, for the emulator."""
        labels = [f"v{index:03}" for index in range(len(self.describe()))]
        if self.format == "json":
            return wire.JsonEncoder(labels, _EMULATED_COUNTER)
        if self.format == "teleplot":
            return partial(wire.encode_teleplot, labels=labels)
        if self.format == "serialplot":
            return partial(
                wire.encode_serialplot, sample=self.sample, size_byte=self.size_byte, checksum=self.checksum
            )
        if self.format == "text":
            # The device greets, as many do, so its first sample cannot be taken for a fragment.
            greeting = itertools.chain([b"simulated device ready\r\n"], itertools.repeat(b""))
            return lambda samples: next(greeting) + wire.encode_text(samples)
        return wire.FrameEncoder(self.sample, max(1, int(self.describe()[0].rate_hz // 50)))

    def wire_samples(self, body: Body) -> Iterator[Floats]:
        """What the emulated device sends. Override it where the decoder reduces that to the channels."""
        return self.simulate(body)

    def wire_bytes(self, body: Body) -> Iterator[tuple[float, bytes]]:
        """The emulated device's bytes for ever, in short pieces, each with the seconds that it covers."""
        encode, rate_hz = self.encoder(), self.describe()[0].rate_hz
        rows = max(1, round(rate_hz / _PIECES_A_SECOND))
        for samples in self.wire_samples(body):
            for piece in np.split(samples, range(rows, len(samples), rows)):
                yield len(piece) / rate_hz, encode(piece)

    def _emulated_columns(self) -> dict[str, str]:
        """Give the emulated device's options. Only its JSON has a counter, whatever the real one has."""
        settings = {key: "" for key in ("counter", "millis") if getattr(self, key)}
        return settings | ({"counter": _EMULATED_COUNTER} if self.format == "json" else {})

    def _require_encoder(self, body: Body) -> None:
        """A decoder of the plugin's own may wrap one of ours, so only trying it tells."""
        decoder = self.decoder()
        is_ours = type(decoder).__module__.startswith(wire.__name__)
        if is_ours or type(self).encoder is not StreamSensor.encoder:
            return
        decoder.resync()
        pieces = itertools.islice(self.wire_bytes(body), _TRIED_S * _PIECES_A_SECOND)
        if not any(isinstance(item, Block) for _, piece in pieces for item in decoder.feed(piece)):
            raise UsageError(
                f"The sensor '{self.name}' has a format of its own, and no emulator for it. "
                "Define encoder(), the reverse of its decoder()."
            )


@dataclass(frozen=True)
class SerialSensor(StreamSensor):
    """A device on a serial port. Define `describe`, and it has a driver and an emulator."""

    port: str = option("", "Serial port: a device path or a pyserial URL")
    baud: int = option(115_200, "Speed of the port", unit="bit/s", minimum=50)
    dtr: bool = option(True, "Keep DTR raised; with false a board may still reset, or send nothing")
    rts: bool = option(True, "Raise RTS on opening")

    def transport(self) -> Transport:
        return SerialTransport(self.port, self.baud, self.dtr, self.rts)

    def emulate(self, body: Body, speed: float = 1.0) -> Emulator:
        self._require_encoder(body)
        return SerialEmulator(self.wire_bytes(body), speed, self._emulated_columns())


@dataclass(frozen=True)
class BleSensor(SerialSensor):
    """A device on Bluetooth: Low Energy with `device`, or a classic serial port with `port`."""

    port: str = option("", "Bluetooth serial port, in place of 'device': a path or a pyserial URL")
    device: str = option("", "Bluetooth Low Energy device: its name or address")
    characteristic: str = option("", "UUID that notifies, for a device that is not Nordic UART or HM-10")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.device and self.port:
            raise UsageError("Options 'device' and 'port' both name the device. Give one of them.")
        if self.characteristic and not _UUID.fullmatch(self.characteristic):
            raise UsageError(
                f"Option 'characteristic' cannot be {self.characteristic!r}. Give a UUID, such as ffe1."
            )

    def transport(self) -> Transport:
        return super().transport() if self.port else BleTransport(self.device, self.characteristic)

    def emulate(self, body: Body, speed: float = 1.0) -> Emulator:
        """Serves a serial port, so that it works on a machine with no Bluetooth."""
        emulator = super().emulate(body, speed)
        emulator.settings = {**emulator.settings, **({"device": ""} if self.device else {})}
        return emulator
