"""What the URL of a network device says. No error repeats the URL, since it might hold a password."""

from __future__ import annotations

import re
from dataclasses import dataclass
from urllib.parse import unquote, urlsplit

from bcgtui_sdk.errors import UsageError

PASSWORD_VARIABLE = "BCGTUI_MQTT_PASSWORD"
FORMS = "udp://HOST:PORT or tcp-listen://HOST:PORT to listen, tcp://HOST:PORT or mqtt://HOST/TOPIC to connect"
_MQTT_PORT = 1883
_TOPIC = re.compile(r"(?:(?:\+|[^+#/]*)/)*(?:\+|#|[^+#/]*)")
_LONGEST_TOPIC = 200


@dataclass(frozen=True)
class Address:
    scheme: str = ""
    host: str = ""
    port: int = 0
    user: str = ""
    topic: str = ""

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_address(url: str) -> Address:
    # By hand and first: a password with a slash in it would pass for a port and a path.
    if ":" in unquote(url.partition("://")[2].rpartition("@")[0]):
        raise UsageError(
            "A password in the URL would be saved in recordings, and other users of this machine can read "
            f"it. Take it out, and set {PASSWORD_VARIABLE} instead."
        )
    try:
        parts = urlsplit(url, allow_fragments=False)
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
    except ValueError:
        raise _refusal("has a host or port that is not valid") from None
    if parts.scheme not in ("udp", "tcp", "tcp-listen", "mqtt"):
        raise _refusal("does not start with a known kind of link")
    is_mqtt, topic = parts.scheme == "mqtt", unquote(parts.path).removeprefix("/")
    if not host or not host.isprintable():
        raise _refusal("names no host. To listen on every network of this computer, give the host 0.0.0.0")
    if port == 0 or not (port or is_mqtt):
        raise _refusal("names no port")
    if parts.query or (not is_mqtt and (topic or parts.username)):
        raise _refusal("has a part that is not known")
    if is_mqtt and not (0 < len(topic) <= _LONGEST_TOPIC and topic.isprintable() and _TOPIC.fullmatch(topic)):
        raise _refusal("names no valid topic")
    return Address(parts.scheme, host, port or _MQTT_PORT, unquote(parts.username or ""), topic)


def _refusal(fault: str) -> UsageError:
    return UsageError(f"Option 'url' {fault}. Write {FORMS}.")
