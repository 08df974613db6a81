"""Keeps a connection to an MQTT broker, and counts what the broker has not confirmed."""

from __future__ import annotations

import os
import secrets
import ssl
import threading
from pathlib import Path
from typing import Any

from bcgtui_publish.address import PASSWORD_VARIABLE, Address
from bcgtui_sdk import BcgtuiError, UsageError, import_extra

CA_VARIABLE = "BCGTUI_MQTT_CA"
MOST_UNCONFIRMED = 100

_ROOM_FOR_STATUS = 10
_KEEP_ALIVE_S = 10
_FIRST_TRY_S = 5.0
_RETRY_S = (0.25, 0.5, 1.0, 2.0)
_GOODBYE_S = 0.4
# OpenSSL's codes for faults that only its strict check finds. Python turns that on from 3.13.
_CA_LACKS_EXTENSION = (89, 92)
_LACKS_KEY_IDENTIFIER = (85, 86)
_SIGN_CA_AGAIN = (
    "printf 'basicConstraints=critical,CA:TRUE\\nkeyUsage=critical,keyCertSign,cRLSign\\n' > ca.ext && "
    "openssl x509 -in ca.crt -signkey ca.key -days 3650 -extfile ca.ext -out ca-new.crt"
)


class Broker:
    """Each connection has a client of its own. An old one would send its stale vitals as if they were new."""

    def __init__(self, address: Address, root: str) -> None:
        self._paho = import_extra("paho.mqtt.client", "mqtt", "Publishing to MQTT")
        self._address, self._root = address, root
        self._password = os.environ.get(PASSWORD_VARIABLE) if address.user else None
        self._tls = _tls_context(address.ca_file or os.environ.get(CA_VARIABLE)) if address.is_tls else None
        # The same at each try, so that the broker drops a half-open connection before it takes the new one.
        self._client_id = f"bcgtui{secrets.token_hex(8)}"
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
            client.connect(self._address.host, self._address.port, _KEEP_ALIVE_S)
            client.loop_start()
            ended.wait()
        except ssl.SSLCertVerificationError as error:
            problem = _explain_distrust(error)
        except OSError as error:
            problem = str(error.strerror or error)
        with self._changed:
            was_connected, self._client = self._client is not None, None
            self._problem = client.user_data_get() or problem
            self._lost, self._waiting = self._lost + self._waiting, 0
            self._changed.notify_all()
        return was_connected

    def _make_client(self) -> Any:
        version = self._paho.CallbackAPIVersion.VERSION2
        client = self._paho.Client(version, self._client_id, reconnect_on_failure=False)
        client.max_queued_messages_set(MOST_UNCONFIRMED + _ROOM_FOR_STATUS)
        client.max_inflight_messages_set(MOST_UNCONFIRMED + _ROOM_FOR_STATUS)
        client.will_set(f"{self._root}/status", "offline", qos=1, retain=True)
        if self._address.user:
            client.username_pw_set(self._address.user, self._password)
        if self._tls:
            client.tls_set_context(self._tls)
        client.on_connect, client.on_publish = self._on_connect, self._on_confirmed
        return client

    def _on_connect(self, client: Any, _: object, flags: object, reason: Any, properties: object) -> None:
        if reason.is_failure:
            client.user_data_set(f"it refuses us ({reason}); check USER@ in the URL, and {PASSWORD_VARIABLE}")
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


def _explain_distrust(error: ssl.SSLCertVerificationError) -> str:
    problem = f"its certificate is not trusted ({error.verify_message})"
    if error.verify_code in _CA_LACKS_EXTENSION:
        return (
            f"{problem}. Python 3.13 and later need more fields in the CA's certificate. To add them, run "
            f"`{_SIGN_CA_AGAIN}`. Then start again with ?ca=ca-new.crt in the URL"
        )
    if error.verify_code in _LACKS_KEY_IDENTIFIER:
        return (
            f"{problem}. Python 3.13 and later need key identifiers in certificates. "
            "Sign it again with OpenSSL 3, which adds them; see docs/publishing.md"
        )
    return f"{problem}; see {CA_VARIABLE}"


def _tls_context(ca_file: str | None) -> ssl.SSLContext:
    """Checks the certificate and the host's name, against the system's authorities or the one given."""
    try:
        return ssl.create_default_context(cafile=Path(ca_file).expanduser() if ca_file else None)
    except (OSError, ValueError) as error:
        raise UsageError(f"Cannot read the CA file {ca_file}: {error}. Name a PEM file.") from error
