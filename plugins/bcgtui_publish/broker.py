"""Keeps a connection to an MQTT broker, and counts what the broker has not confirmed."""

from __future__ import annotations

import threading
from typing import Any

from bcgtui_sdk import BcgtuiError, DeviceError
from bcgtui_sdk.transports.address import Address
from bcgtui_sdk.transports.broker import Connector

MOST_UNCONFIRMED = 100

_ROOM_FOR_STATUS = 10
_FIRST_TRY_S = 5.0
_RETRY_S = (0.25, 0.5, 1.0, 2.0)
_GOODBYE_S = 0.4


class Broker:
    """Each connection has a client of its own. An old one would send its stale vitals as if they were new."""

    def __init__(self, address: Address, root: str) -> None:
        self._connector = Connector(address, "Publishing to MQTT")
        self._address, self._root = address, root
        # The state goes first, so that the last run's "ok" is never beside this run's "online".
        self._retained = {"state": "starting", "status": "online"}
        self._changed = threading.Condition()
        self._client: Any = None
        self._problem = ""
        self._waiting = 0
        self._lost = 0
        self._is_closed = False
        self._thread = threading.Thread(target=self._stay_connected, name="mqtt", daemon=True)

    @property
    def unconfirmed(self) -> int:
        with self._changed:
            return self._lost + self._waiting

    def retain(self, topic: str, payload: str) -> None:
        """Keep a value on the broker, now and after each reconnection."""
        with self._changed:
            if self._retained.get(topic) == payload:
                return
            self._retained[topic] = payload
        self.publish(topic, payload, retain=True)

    def publish(self, topic: str, payload: str, retain: bool = False) -> None:
        """Wait while the broker is slow. Raise while it is away."""
        with self._changed:
            if self._thread.ident is None:
                self._thread.start()
                if not self._changed.wait_for(lambda: self._client or self._problem, _FIRST_TRY_S):
                    self._problem = "it does not answer"
                if retain and self._client:
                    return  # it went with the greeting
            self._changed.wait_for(lambda: self._client is None or self._waiting < MOST_UNCONFIRMED)
            if (client := self._client) is None:
                raise BcgtuiError(
                    f"Cannot publish to {self._address}: {self._problem}. The run goes on, and keeps trying."
                )
            self._waiting += 1
        # Outside our lock: paho holds its own while it calls us back.
        client.publish(f"{self._root}/{topic}", payload, qos=1, retain=retain)

    def close(self) -> None:
        with self._changed:
            self._is_closed, client = True, self._client
            self._waiting += client is not None
            self._changed.notify_all()
        if client is not None:
            # A clean goodbye cancels the will, so its words are said first.
            client.publish(f"{self._root}/status", "offline", qos=1, retain=True)
            with self._changed:
                self._changed.wait_for(lambda: not self._waiting, _GOODBYE_S)
            client.disconnect()

    def _stay_connected(self) -> None:
        failures = 0
        while not self._is_closed:
            failures = 0 if self._connect_and_serve() else min(failures + 1, len(_RETRY_S) - 1)
            with self._changed:
                self._changed.wait_for(lambda: self._is_closed, _RETRY_S[failures])

    def _connect_and_serve(self) -> bool:
        """Return when the connection is over, with whether there was one."""
        client, ended = self._make_client(), threading.Event()
        client.on_disconnect = lambda *_: ended.set()
        problem = "it closed the connection"
        try:
            self._connector.connect(client)
            client.loop_start()
            ended.wait()
        except DeviceError as error:
            problem = str(error)
        with self._changed:
            was_connected, self._client = self._client is not None, None
            self._problem = client.user_data_get() or problem
            self._lost, self._waiting = self._lost + self._waiting, 0
            self._changed.notify_all()
        return was_connected

    def _make_client(self) -> Any:
        client = self._connector.make_client()
        client.max_queued_messages_set(MOST_UNCONFIRMED + _ROOM_FOR_STATUS)
        client.max_inflight_messages_set(MOST_UNCONFIRMED + _ROOM_FOR_STATUS)
        client.will_set(f"{self._root}/status", "offline", qos=1, retain=True)
        client.on_connect, client.on_publish = self._on_connect, self._on_confirmed
        return client

    def _on_connect(self, client: Any, _: object, flags: object, reason: Any, properties: object) -> None:
        if reason.is_failure:
            client.user_data_set(self._connector.explain_refusal(reason))
            return
        with self._changed:
            if self._is_closed:
                client.disconnect()
                return
            # A broker that was restarted has forgotten these.
            for topic, payload in self._retained.items():
                client.publish(f"{self._root}/{topic}", payload, qos=1, retain=True)
            self._client, self._waiting = client, len(self._retained)
            self._changed.notify_all()

    def _on_confirmed(self, *_: object) -> None:
        with self._changed:
            self._waiting -= 1
            self._changed.notify_all()
