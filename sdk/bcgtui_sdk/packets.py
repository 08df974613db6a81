"""A serial device with a packet format of its own: a sync, and then a fixed number of bytes."""

from __future__ import annotations

import itertools
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bcgtui_sdk.data import Block, Gap
from bcgtui_sdk.options import option
from bcgtui_sdk.sensor import Emulator, Link, Sensor
from bcgtui_sdk.serial_sensor import WireLink
from bcgtui_sdk.simulation import Body
from bcgtui_sdk.transports.emulator import SerialEmulator
from bcgtui_sdk.transports.serial import SerialTransport
from bcgtui_sdk.wire import PacketCounter
from bcgtui_sdk.wire.decoder import Batch, Decoder

__all__ = ["PacketSensor"]

_PIECE_S = 0.04


@dataclass(frozen=True)
class PacketSensor(Sensor):
    """A serial device that sends packets of one size. Define `describe`, `unpack` and `pack`.

    It finds the packets in the stream, also after damage, turns lost ones into gaps, and has an emulator.
    All channels have one rate.
    """

    sync: ClassVar[bytes]
    """What each packet starts with."""
    packet_bytes: ClassVar[int]
    """The size of a packet, sync included."""
    samples_per_packet: ClassVar[int] = 1
    counter_span: ClassVar[int] = 0
    """256 for a counter that runs from 0 to 255. 0 where packets have none."""
    start_command: ClassVar[bytes] = b""
    """Written after opening, and again each second until packets come: a booting board hears nothing."""

    port: str = option("", "Serial port: a device path or a pyserial URL")
    baud: int = option(115_200, "Speed of the port", unit="bit/s", minimum=50)
    dtr: bool = option(True, "Keep DTR raised; with false a board may still reset, or send nothing")
    rts: bool = option(True, "Raise RTS on opening")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(getattr(self, "sync", None), bytes) or getattr(self, "packet_bytes", 0) < 1:
            raise TypeError(f"{type(self).__name__} must set sync, as bytes, and packet_bytes")

    @abstractmethod
    def unpack(self, packet: bytes) -> tuple[int, Sequence[float]] | None:
        """A packet's counter (else 0) and its values, channels interleaved. None if its checksum is wrong."""

    @abstractmethod
    def pack(self, counter: int, values: Sequence[Any]) -> bytes:
        """The reverse of `unpack`, for the emulator. Whole values come as int."""

    def link(self) -> Link:
        port = SerialTransport(self.port, self.baud, self.dtr, self.rts)
        return WireLink(port, _PacketDecoder(self), self.start_command)

    def emulate(self, body: Body, speed: float = 1.0) -> Emulator:
        """The emulated device needs no start command."""
        return SerialEmulator(self.wire_bytes(body), speed)

    def wire_bytes(self, body: Body) -> Iterator[tuple[float, bytes]]:
        """The emulated device's bytes for ever, in short pieces, each with the seconds that it covers."""
        channels = self.describe()
        packet_s = self.samples_per_packet / channels[0].rate_hz
        values = (
            int(value) if value.is_integer() else value
            for samples in self.simulate(body)
            for value in np.ravel(samples).astype(float).tolist()
        )
        counters = (number % (self.counter_span or 1) for number in itertools.count())
        per_piece, per_packet = max(1, round(_PIECE_S / packet_s)), self.samples_per_packet * len(channels)
        while True:
            packets = [
                self.pack(next(counters), list(itertools.islice(values, per_packet)))
                for _ in range(per_piece)
            ]
            if len(packets[0]) != self.packet_bytes or not packets[0].startswith(self.sync):
                raise ValueError(
                    f"pack() gave {packets[0].hex(' ')}, not the sync and {self.packet_bytes} bytes in all"
                )
            yield per_piece * packet_s, b"".join(packets)


class _PacketDecoder(Decoder):
    def __init__(self, sensor: PacketSensor) -> None:
        channels = sensor.describe()
        self._sensor = sensor
        self._shape = sensor.samples_per_packet, len(channels)
        self._rate_hz = channels[0].rate_hz
        self.resync()

    def resync(self) -> None:
        self._rest = b""
        self._counter = PacketCounter(self._sensor.counter_span, self._rate_hz)
        self._has_begun = False
        self._skipped_bytes = 0

    def feed(self, data: bytes) -> list[Block | Gap]:
        data, size, batch, at = self._rest + data, self._sensor.packet_bytes, Batch(), 0
        while True:
            # A sync can turn up among the values, and a short checksum can match by chance. So after
            # damage, a packet counts only if a valid one follows it.
            is_in_step = self._has_begun and not self._skipped_bytes
            if at + size * (1 if is_in_step else 2) > len(data):
                break
            found = self._unpack(data[at : at + size])
            if found is not None and (is_in_step or self._unpack(data[at + size : at + 2 * size])):
                self._accept(*found, batch)
                at += size
            else:
                self.corrupt_frames += is_in_step
                self._skipped_bytes += 1
                at += 1
        self._rest = data[at:]
        self.problem = (
            f"{self._skipped_bytes} bytes came, but no valid packet. Check 'baud', and the plugin's sync, "
            "packet_bytes and unpack()."
            if self._skipped_bytes
            else ""
        )
        return batch.take()

    def _unpack(self, packet: bytes) -> tuple[int, Sequence[float]] | None:
        return self._sensor.unpack(packet) if packet.startswith(self._sensor.sync) else None

    def _accept(self, counter: int, values: Sequence[float], batch: Batch) -> None:
        rows, channel_count = self._shape
        if len(values) != rows * channel_count:
            raise ValueError(
                f"unpack() gave {len(values)} values, for {rows} samples of {channel_count} channels"
            )
        samples = np.asarray(values, float).reshape(self._shape)
        if self._sensor.counter_span:
            batch.extend(self._counter.add(counter, samples))
        else:
            if self._has_begun and self._skipped_bytes:
                lost = max(1, round(self._skipped_bytes / self._sensor.packet_bytes))
                batch.gap(Gap(lost * rows / self._rate_hz, "damaged packets", exact=False))
            batch.add(samples)
        self._has_begun, self._skipped_bytes = True, 0
