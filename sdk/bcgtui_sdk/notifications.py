"""A Bluetooth Low Energy device that sends one frame in each notification."""

from __future__ import annotations

from abc import abstractmethod
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

from bcgtui_sdk.errors import DeviceError, UsageError
from bcgtui_sdk.options import option
from bcgtui_sdk.sensor import Emulator, Link, Sensor
from bcgtui_sdk.simulation import Body
from bcgtui_sdk.transports.ble import BleTransport, BleWrite
from bcgtui_sdk.transports.emulator import SerialEmulator
from bcgtui_sdk.transports.serial import SerialTransport
from bcgtui_sdk.transports.stream import NotChosen, StreamLink, Transport
from bcgtui_sdk.wire.decoder import Decoder, LineSplitter

__all__ = ["NotificationSensor"]

_MOST_WARNINGS = 16


@dataclass(frozen=True)
class NotificationSensor(Sensor):
    """A Bluetooth device with one frame in each notification. Define `describe` and `decoder`.

    With `notifications` it has an emulator, which needs no Bluetooth.
    """

    characteristic: ClassVar[str]
    """The UUID that notifies."""
    writes: ClassVar[Sequence[BleWrite]] = ()
    """What starts the device. They are sent again after each reconnect."""

    device: str = option("", "Bluetooth Low Energy device: its name or address")
    port: str = option("", "Port of `bcgtui emulate`, in place of 'device'")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.device and self.port:
            raise UsageError("Option 'port' is for the emulator. For a real device, give only 'device'.")

    @abstractmethod
    def decoder(self) -> Decoder:
        """Make a decoder. Each `feed` gets one notification. The user is warned of each new `problem`."""

    def notifications(self, body: Body) -> Iterator[tuple[float, bytes]]:
        """Yield the emulated device's notifications for ever, each with the seconds since the last."""
        raise UsageError(f"The sensor '{self.name}' has no emulator. Define notifications().")

    def link(self) -> Link:
        radio = BleTransport(self.device, self.characteristic, writes=self.writes, whole_frames=True)
        nothing = NotChosen("Say which device to open: --set device=NAME_OR_ADDRESS.")
        transport = _HexLines(self.port) if self.port else radio if self.device else nothing
        return _NotificationLink(transport, self.decoder())

    def emulate(self, body: Body, speed: float = 1.0) -> Emulator:
        """Serve the notifications on a serial port. The emulated device needs no writes."""
        lines = ((wait_s, b"\n%b\n" % data.hex().encode()) for wait_s, data in self.notifications(body))
        return SerialEmulator(lines, speed, {"device": ""} if self.device else {})


class _NotificationLink(StreamLink):
    """Warns of a decoder's problem at once, since frames of other kinds may keep the link alive."""

    def __init__(self, transport: Transport, decoder: Decoder) -> None:
        super().__init__(transport, decoder)
        self._told = {""}

    def take_warnings(self) -> Sequence[str]:
        if (problem := self.decoder.problem) in self._told or len(self._told) > _MOST_WARNINGS:
            return ()
        self._told.add(problem)
        return [problem]

    def explain_silence(self) -> str:
        return (
            self.decoder.problem
            or "The device gives no samples. Switch it off and on, and check its battery."
        )


class _HexLines(Transport):
    """Reads the emulator's port, on which each notification is a line of hex digits."""

    def __init__(self, port: str) -> None:
        self._port = SerialTransport(port)

    def open(self) -> None:
        self._splitter, self._lines, self._is_first = LineSplitter(), deque[str](), True
        self._port.open()

    def read(self) -> bytes:
        if not self._lines and (data := self._port.read()):
            # The port may have been opened in the middle of a line.
            if self._is_first:
                _, line_end, data = data.partition(b"\n")
                self._is_first = not line_end
            self._lines.extend(self._splitter.feed(data))
        try:
            return bytes.fromhex(self._lines.popleft()) if self._lines else b""
        except ValueError:
            raise DeviceError(
                f"{self._port.port} is not a port of `bcgtui emulate`. Give 'device'."
            ) from None

    def close(self) -> None:
        self._port.close()

    def take_over(self, hung: Self) -> None:
        self._port.take_over(hung._port)
