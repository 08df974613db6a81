"""Read the messages of MQTT topics, through paho."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from bcgtui_sdk.errors import DeviceError, UsageError
from bcgtui_sdk.transports.address import PASSWORD_VARIABLE, Address
from bcgtui_sdk.transports.broker import Connector
from bcgtui_sdk.transports.network import CONNECT_S, READ_BYTES, READ_S, MessageTransport, Sender

_MOST_MESSAGES = 1024
# paho holds a whole message in memory. With MQTT 5, the broker sends none that is larger than this.
_LARGEST_PACKET_BYTES = 1 << 20
_NOT_ALLOWED = ("Not authorized", "Bad user name or password")


class Message(NamedTuple):
    topic: str
    payload: bytes
    is_retained: bool
    """It is an old one, which the broker kept."""


class Subscriber:
    """Subscribe to topics. It never publishes, and has no thread of its own."""

    def __init__(self, address: Address, topics: Sequence[str]) -> None:
        self._connector = Connector(address, "Reading from MQTT")
        self._address, self._topics = address, topics
        self._client: Any = None
        self._has_version_5 = True
        self._messages: list[Message] = []

    def open(self) -> None:
        """Connect and subscribe. Raise `UsageError` for a refused login, and else `DeviceError`."""
        self.close()
        self._messages = []
        self._answer: Any = None
        self._client = client = self._connector.make_client(self._has_version_5)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message = self._on_message
        try:
            self._connector.connect(client, _LARGEST_PACKET_BYTES)
        except DeviceError as error:
            raise DeviceError(
                f"Cannot connect to the broker {self._address}: {error}. "
                "Check the address, and that the broker runs."
            ) from error
        deadline_s = time.monotonic() + CONNECT_S
        while self._answer is None and time.monotonic() < deadline_s and not client.loop(READ_S):
            pass
        if self._answer is not None and not self._answer.is_failure:
            return
        if str(self._answer) in _NOT_ALLOWED:
            raise UsageError(
                f"The broker {self._address} refuses us ({self._answer}). "
                f"Check the topic, USER@ in the URL, and {PASSWORD_VARIABLE}."
            )
        # An older broker may refuse version 5, or just hang up. One that is only slow keeps its size limit.
        if not self._has_version_5 or time.monotonic() < deadline_s:
            self._has_version_5 = not self._has_version_5
        raise DeviceError(
            f"{self._address} does not take the subscription ({self._answer or 'no answer'}). "
            "Check that it is an MQTT broker."
        )

    def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            client.disconnect()
            if connection := client.socket():
                connection.close()

    def receive(self) -> list[Message]:
        """Wait up to `READ_S`, and give about `READ_BYTES` at most."""
        client, wait_s, left_bytes = self._client, READ_S, READ_BYTES
        while left_bytes > 0 and len(self._messages) < _MOST_MESSAGES:
            count = len(self._messages)
            is_lost = client is None or client.loop(wait_s)
            if is_lost and not self._messages:
                raise DeviceError(
                    f"The connection to the broker {self._address} has ended. Check the broker."
                )
            if len(self._messages) == count:
                break
            wait_s, left_bytes = 0, left_bytes - len(self._messages[-1].payload)
        messages, self._messages = self._messages, []
        return messages

    def _on_connect(self, client: Any, _: object, flags: object, reason: Any, properties: object) -> None:
        if reason.is_failure:
            self._answer = reason
        else:
            client.subscribe([(topic, 0) for topic in self._topics])

    def _on_subscribe(self, client: Any, _: object, number: int, reasons: Any, properties: object) -> None:
        self._answer = next((each for each in reasons if each.is_failure), reasons[0])

    def _on_message(self, client: Any, _: object, message: Any) -> None:
        with contextlib.suppress(UnicodeDecodeError):
            self._messages.append(Message(message.topic, message.payload, bool(message.retain)))


class MqttTransport(MessageTransport):
    """Subscribes to a topic. With a wildcard, it keeps to the first topic that gives samples."""

    waits_for_device = True
    _subscriber: Subscriber | None = None

    def open(self) -> None:
        super().open()
        self._subscriber = self._subscriber or Subscriber(self.address, [self.address.topic])
        self._subscriber.open()

    def close(self) -> None:
        if self._subscriber:
            self._subscriber.close()

    def explain_silence(self) -> str:
        return (
            f"The broker {self.address} has no new messages on {self._sender or repr(self.address.topic)}. "
            "Check the topic, and that the board is on."
        )

    def _receive(self) -> list[tuple[Sender, bytes]]:
        messages = self._subscriber.receive() if self._subscriber else []
        return [(Sender(each.topic, 0), each.payload) for each in messages if not each.is_retained]
