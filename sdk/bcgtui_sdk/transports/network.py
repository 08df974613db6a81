"""What UDP, TCP and MQTT have in common: one sender, warnings, and messages that are put in order."""

from __future__ import annotations

import math
import time
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

from bcgtui_sdk.transports.address import Address
from bcgtui_sdk.transports.stream import Transport, TransportEvent
from bcgtui_sdk.wire.decoder import LONGEST_MESSAGE_BYTES
from bcgtui_sdk.wire.frames import SYNC
from bcgtui_sdk.wire.ordering import MessageOrder
from bcgtui_sdk.wire.stamps import StampFinder

READ_S = 0.1
CONNECT_S = 3.0
READ_BYTES = 1 << 16
GONE_S = 1.0
"""After this much silence a sender may have restarted, and come back from another port."""
# Waking for each message would cost more than the whole analysis.
_GATHER_S = 0.09
_BUSY_BYTES = 16_384
_BUSY_MESSAGES = 64
_MOST_WARNINGS = 16
_UNSTAMPED_TO_WARN = 50


class Sender(NamedTuple):
    """A host and port, or an MQTT topic with the port 0."""

    name: str
    port: int

    def __str__(self) -> str:
        return str(Address(host=self.name, port=self.port)) if self.port else f"topic '{self.name[:200]}'"


class NetworkTransport(Transport):
    """Keeps to one sender. Once that has given samples, no other host takes its place."""

    waits_for_device = False

    def __init__(self, address: Address) -> None:
        self.address = address
        self._sender: Sender | None = None
        self._is_kept = self._is_broken = self._gathers = False
        self._heard_at_s = self._due_at_s = -math.inf
        self._warnings: list[str] = []
        self._warned: set[str] = set()

    def keep_sender(self) -> None:
        """Note that the present sender gives samples, and so is the device."""
        self._is_kept = True

    def take_events(self) -> Sequence[TransportEvent]:
        is_broken, self._is_broken = self._is_broken, False
        return ["break"] if is_broken else []

    def take_warnings(self) -> Sequence[str]:
        warnings, self._warnings = self._warnings, []
        return warnings

    def take_over(self, hung: Self) -> None:
        self._sender, self._is_kept = hung._sender, hung._is_kept

    def _warn(self, cause: str, text: str) -> None:
        """Warn once for each cause."""
        if cause not in self._warned and len(self._warned) < _MOST_WARNINGS:
            self._warned.add(cause)
            self._warnings.append(text)

    def _admits(self, sender: Sender, now_s: float) -> bool:
        present = self._sender
        if present and sender != present:
            is_same_host = sender.name == present.name
            if now_s - self._heard_at_s < GONE_S or (self._is_kept and not is_same_host):
                self._warn_of(sender)
                return False
        self._sender, self._heard_at_s = sender, now_s
        return True

    def _warn_of(self, other: Sender) -> None:
        self._warn(
            f"sender {other.name}",
            f"Another sender, {other}, is ignored. This run uses only {self._sender}. "
            f"Give each board its own {'port' if other.port else 'topic'}.",
        )

    def _forget_stranger(self) -> None:
        """Give up a sender that never gave samples, so that the device gets its turn."""
        if not self._is_kept:
            self._sender = None

    def _gather(self) -> None:
        time.sleep(max(0.0, self._due_at_s - time.monotonic()))

    def _note_load(self, byte_count: int, message_count: int = 0) -> None:
        """Let the next read wait for more to gather, unless so much comes that a buffer could fill.

        Every second read does not wait. It then wakes as a message comes, and so times it exactly.
        """
        is_busy = byte_count > _BUSY_BYTES or message_count > _BUSY_MESSAGES
        self._gathers = bool(byte_count) and not (is_busy or self._gathers)
        self._due_at_s = time.monotonic() + _GATHER_S * self._gathers


class MessageTransport(NetworkTransport):
    """Turns messages into a byte stream. Each message holds whole lines or whole frames."""

    def __init__(self, address: Address, format: str, column: str, is_own_format: bool = False) -> None:
        super().__init__(address)
        self._is_own_format = is_own_format
        self._may_be_text = format not in ("frames", "serialplot") and not is_own_format
        self._stamps = StampFinder("" if is_own_format else format, column)
        self._order = MessageOrder()
        self._oversized = self._told_dropped = self._unstamped = 0

    @abstractmethod
    def _receive(self) -> Iterable[tuple[Sender, bytes]]:
        """Wait up to `READ_S`, and give about `READ_BYTES` at most."""

    def take_events(self) -> Sequence[TransportEvent]:
        told, self._told_dropped = self._told_dropped, self._oversized + self._order.strays
        return ["dropped" for _ in range(told, self._told_dropped)]

    def open(self) -> None:
        self._forget_stranger()
        self._order.reset()

    def read(self) -> bytes:
        self._gather()
        messages = list(self._receive())
        now_s = time.monotonic()
        self._note_load(sum(len(data) for _, data in messages), len(messages))
        for sender, data in messages:
            if data and self._admits(sender, now_s):
                self._add(data, now_s)
        return b"".join(
            b"\n%b\n" % data if self._may_be_text and not data.startswith(SYNC) else data
            for data in self._order.take(now_s)
        )

    def _add(self, data: bytes, now_s: float) -> None:
        if len(data) > LONGEST_MESSAGE_BYTES:
            self._oversized += 1
            self._warn(
                "size", f"Messages of over {LONGEST_MESSAGE_BYTES:,} bytes are dropped. Send shorter ones."
            )
            return
        # A board that sends a C string may send its closing zero too.
        if self._may_be_text and not data.startswith(SYNC):
            data = data.rstrip(b"\0")
        stamp = self._stamps.find(data)
        self._unstamped = self._unstamped + 1 if stamp is None else 0
        if self._unstamped >= _UNSTAMPED_TO_WARN and self._is_kept and not self._is_own_format:
            self._warn(
                "counter",
                "The messages have no counter, so a lost or late one cannot be seen. That can spoil "
                "beat intervals. Send a counter, and name it: --set counter=NAME",
            )
        self._order.add(stamp, data, now_s)
