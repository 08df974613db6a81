"""A link made of two parts that know nothing of each other: a transport and a decoder."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Literal, Self, TypeAlias

from bcgtui_sdk.data import Block, Gap
from bcgtui_sdk.errors import UsageError
from bcgtui_sdk.sensor import Link
from bcgtui_sdk.wire import Decoder

TransportEvent: TypeAlias = Literal["quiet", "break", "dropped"]
"""`quiet`: a port was silent after opening. `break`: the sender hung up. `dropped`: a message was damaged."""


class Transport(ABC):
    """Carries bytes from a device. `open`, `read` and `close` follow the rules of `Link`."""

    @abstractmethod
    def open(self) -> None: ...

    @abstractmethod
    def read(self) -> bytes: ...

    @abstractmethod
    def close(self) -> None: ...

    def write(self, data: bytes) -> None:
        """Send a command to the device. Define it where the link can."""
        raise UsageError("This link cannot send a command. Use a serial port or Bluetooth.")

    def take_events(self) -> Sequence[TransportEvent]:
        """Return, once, what happened after the bytes that were read so far."""
        return ()

    def take_over(self, hung: Self) -> None:  # noqa: B027
        """Copy what tells the device from others, as `Link.take_over` does."""

    def explain_silence(self) -> str:
        """Say why no bytes may be coming, or return "" if the transport knows no cause."""
        return ""

    def explain_rate(self, arriving_hz: float, declared_hz: float) -> str:
        """Say what holds the samples back, as `Link.explain_rate` does."""
        return ""


class NotChosen(Transport):
    """Stands in where the user has not said what to open. Opening it gives them the `advice`."""

    def __init__(self, advice: str) -> None:
        self._advice = advice

    def open(self) -> None:
        raise UsageError(f"{self._advice} With no device, add --emulate.")

    def read(self) -> bytes:
        return b""

    def close(self) -> None:
        pass


class StreamLink(Link):
    """Reads a transport through a decoder. For `--capture` and `--replay`, the core replaces `transport`."""

    def __init__(self, transport: Transport, decoder: Decoder) -> None:
        self.transport = transport
        self.decoder = decoder
        self._unread_bytes = 0

    def open(self) -> None:
        self.transport.open()
        self.decoder.resync()
        self._unread_bytes = 0

    def read(self) -> Sequence[Block | Gap]:
        data = self.transport.read()
        items = self.decoder.feed(data) if data else ()
        self._unread_bytes = 0 if items else self._unread_bytes + len(data)
        self.corrupt_frames, self.line = self.decoder.corrupt_frames, self.decoder.line
        return items

    def close(self) -> None:
        self.transport.close()

    def take_over(self, hung: Self) -> None:
        self.transport.take_over(hung.transport)

    def explain_silence(self) -> str:
        if self._unread_bytes < 64:
            return self.transport.explain_silence() or super().explain_silence()
        return self.decoder.problem or (
            f"{self._unread_bytes} bytes came, but no samples. Check the options 'baud' and 'format'."
        )

    def explain_rate(self, arriving_hz: float, declared_hz: float) -> str:
        return self.transport.explain_rate(arriving_hz, declared_hz)
