"""Connect to an MQTT broker through paho: the login, TLS, and the reasons for a failure."""

from __future__ import annotations

import os
import secrets
import ssl
from pathlib import Path
from typing import Any

from bcgtui_sdk.errors import DeviceError, UsageError, import_extra
from bcgtui_sdk.transports.address import PASSWORD_VARIABLE, Address
from bcgtui_sdk.transports.network import CONNECT_S

CA_VARIABLE = "BCGTUI_MQTT_CA"
_KEEP_ALIVE_S = 10
# OpenSSL's codes for faults that only its strict check finds. Python turns that on from 3.13.
_CA_LACKS_EXTENSION = (89, 92)
_LACKS_KEY_IDENTIFIER = (85, 86)
_SIGN_CA_AGAIN = (
    "printf 'basicConstraints=critical,CA:TRUE\\nkeyUsage=critical,keyCertSign,cRLSign\\n' > ca.ext && "
    "openssl x509 -in ca.crt -signkey ca.key -days 3650 -extfile ca.ext -out ca-new.crt"
)


class Connector:
    """Make paho clients for one broker, with its login and its certificate check."""

    def __init__(self, address: Address, purpose: str) -> None:
        self._paho = import_extra("paho.mqtt.client", "mqtt", purpose)
        self._address = address
        self._password = os.environ.get(PASSWORD_VARIABLE)
        ca_file = address.ca_file or os.environ.get(CA_VARIABLE)
        self._tls = _tls_context(ca_file) if address.scheme == "mqtts" else None
        # The same at each try, so that the broker drops a half-open connection before it takes the new one.
        self._client_id = f"bcgtui{secrets.token_hex(8)}"

    def make_client(self, has_version_5: bool = False) -> Any:
        """Make a client for one connection. It does not connect again by itself."""
        client = self._paho.Client(
            self._paho.CallbackAPIVersion.VERSION2,
            self._client_id,
            protocol=self._paho.MQTTv5 if has_version_5 else self._paho.MQTTv311,
            reconnect_on_failure=False,
        )
        client.connect_timeout = CONNECT_S
        if self._address.user:
            client.username_pw_set(self._address.user, self._password)
        if self._tls:
            client.tls_set_context(self._tls)
        return client

    def connect(self, client: Any, largest_packet_bytes: int = 0) -> None:
        """Connect a client, or raise `DeviceError` with the reason. Only version 5 can limit the packets."""
        limits = None
        if largest_packet_bytes and client.protocol == self._paho.MQTTv5:
            limits = self._paho.Properties(self._paho.PacketTypes.CONNECT)
            limits.MaximumPacketSize = largest_packet_bytes
        try:
            client.connect(self._address.host, self._address.port, _KEEP_ALIVE_S, properties=limits)
        except ssl.SSLCertVerificationError as error:
            raise DeviceError(_explain_distrust(error)) from error
        except OSError as error:
            raise DeviceError(str(error.strerror or error)) from error

    def explain_refusal(self, reason: object) -> str:
        """Say what to check when the broker has refused the login."""
        return f"it refuses us ({reason}); check USER@ in the URL, and {PASSWORD_VARIABLE}"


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
    """Check the certificate and the host's name, against the system's authorities or the one given."""
    try:
        return ssl.create_default_context(cafile=Path(ca_file).expanduser() if ca_file else None)
    except (OSError, ValueError) as error:
        raise UsageError(f"Cannot read the CA file {ca_file}: {error}. Name a PEM file.") from error
