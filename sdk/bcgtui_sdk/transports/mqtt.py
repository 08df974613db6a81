"""The messages of one MQTT topic, through paho."""

from __future__ import annotations

import contextlib
import os
import secrets
import time
from typing import Any

from bcgtui_sdk.errors import DeviceError, UsageError, import_extra
from bcgtui_sdk.transports.address import PASSWORD_VARIABLE
from bcgtui_sdk.transports.network import CONNECT_S, READ_BYTES, READ_S, MessageTransport, Sender

_KEEP_ALIVE_S = 10
_MOST_MESSAGES = 1024
# paho holds a whole message in memory. With MQTT 5, the broker sends none that is larger than this.
_LARGEST_PACKET_BYTES = 1 << 20
_NOT_ALLOWED = ("Not authorized", "Bad user name or password")


class MqttTransport(MessageTransport):
    """Subscribes to a topic. With a wildcard, it keeps to the first topic that gives samples."""

    waits_for_device = True
    _client: Any = None
    _has_version_5 = True

    def open(self) -> None:
        self.close()
        super().open()
        self._messages: list[tuple[Sender, bytes]] = []
        self._answer: Any = None
        try:
            self._connect()
        except OSError as error:
            raise DeviceError(
                f"Cannot connect to the broker {self.address}: {error.strerror or error}. "
                "Check the address, and that the broker runs."
            ) from error
        deadline_s = time.monotonic() + CONNECT_S
        while self._answer is None and time.monotonic() < deadline_s and not self._client.loop(READ_S):
            pass
        if self._answer is not None and not self._answer.is_failure:
            return
        if str(self._answer) in _NOT_ALLOWED:
            raise UsageError(
                f"The broker {self.address} refuses us ({self._answer}). "
                f"Check the topic, USER@ in the URL, and {PASSWORD_VARIABLE}."
            )
        # An older broker may refuse version 5, or just hang up.
        self._has_version_5 = not self._has_version_5
        raise DeviceError(
            f"{self.address} does not take the subscription ({self._answer or 'no answer'}). "
            "Check that it is an MQTT broker."
        )

    def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            client.disconnect()
            if connection := client.socket():
                connection.close()

    def explain_silence(self) -> str:
        return (
            f"The broker {self.address} has no new messages on {self._sender or repr(self.address.topic)}. "
            "Check the topic, and that the board is on."
        )

    def _connect(self) -> None:
        paho = import_extra("paho.mqtt.client", "mqtt", "Reading from MQTT")
        self._client = client = paho.Client(
            paho.CallbackAPIVersion.VERSION2,
            f"bcgtui{secrets.token_hex(8)}",
            protocol=paho.MQTTv5 if self._has_version_5 else paho.MQTTv311,
            reconnect_on_failure=False,
        )
        client.connect_timeout = CONNECT_S
        if self.address.user:
            client.username_pw_set(self.address.user, os.environ.get(PASSWORD_VARIABLE))
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message = self._on_message
        limits = None
        if self._has_version_5:
            limits = paho.Properties(paho.PacketTypes.CONNECT)
            limits.MaximumPacketSize = _LARGEST_PACKET_BYTES
        client.connect(self.address.host, self.address.port, _KEEP_ALIVE_S, properties=limits)

    def _receive(self) -> list[tuple[Sender, bytes]]:
        client, wait_s, left_bytes = self._client, READ_S, READ_BYTES
        while left_bytes > 0 and len(self._messages) < _MOST_MESSAGES:
            count = len(self._messages)
            is_lost = client is None or client.loop(wait_s)
            if is_lost and not self._messages:
                raise DeviceError(f"The connection to the broker {self.address} has ended. Check the broker.")
            if len(self._messages) == count:
                break
            wait_s, left_bytes = 0, left_bytes - len(self._messages[-1][1])
        messages, self._messages = self._messages, []
        return messages

    def _on_connect(self, client: Any, _: object, flags: object, reason: Any, properties: object) -> None:
        if reason.is_failure:
            self._answer = reason
        else:
            client.subscribe(self.address.topic)

    def _on_subscribe(self, client: Any, _: object, number: int, reasons: Any, properties: object) -> None:
        self._answer = reasons[0]

    def _on_message(self, client: Any, _: object, message: Any) -> None:
        # A retained message is an old one, which the broker kept.
        if not message.retain:
            with contextlib.suppress(UnicodeDecodeError):
                self._messages.append((Sender(message.topic, 0), message.payload))
