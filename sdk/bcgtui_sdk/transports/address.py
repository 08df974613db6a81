"""What the URL of a device or a broker says. No error repeats the URL, since it might hold a password."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from urllib.parse import parse_qsl, unquote, urlsplit

from bcgtui_sdk.errors import UsageError

PASSWORD_VARIABLE = "BCGTUI_MQTT_PASSWORD"
FORMS = "udp://HOST:PORT or tcp-listen://HOST:PORT to listen, tcp://HOST:PORT or mqtt://HOST/TOPIC to connect"
_BROKER_FORMS = "mqtt://[USER@]HOST[:PORT][/PREFIX], or mqtts://... with an optional ?ca=FILE"
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_TOPIC = re.compile(r"(?:(?:\+|[^+#/]*)/)*(?:\+|#|[^+#/]*)")
_LONGEST_TOPIC = 200


@dataclass(frozen=True)
class Address:
    """The parts of a URL. As text, it is `HOST:PORT`."""

    scheme: str = ""
    host: str = ""
    port: int = 0
    user: str = ""
    topic: str = ""
    """For a broker: the prefix of all topics."""
    ca_file: str = ""

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_address(url: str) -> Address:
    """Read the URL of a network device."""

    def refusal(fault: str) -> UsageError:
        return UsageError(f"Option 'url' {fault}. Write {FORMS}.")

    address, parameters = _split(url, ("udp", "tcp", "tcp-listen", "mqtt"), refusal)
    is_mqtt, topic = address.scheme == "mqtt", address.topic
    if parameters or (not is_mqtt and (topic or address.user)):
        raise refusal("has a part that is not known")
    if is_mqtt and not (0 < len(topic) <= _LONGEST_TOPIC and topic.isprintable() and _TOPIC.fullmatch(topic)):
        raise refusal("names no valid topic")
    return address


def parse_broker_address(url: str) -> Address:
    """Read `mqtt://[USER@]HOST[:PORT][/PREFIX]`, or `mqtts://...[?ca=FILE]`, or raise `UsageError`."""

    def refusal(fault: str) -> UsageError:
        return UsageError(f"The broker's URL {fault}. Write {_BROKER_FORMS}.")

    address, parameters = _split(url, tuple(_PORTS), refusal)
    if set(parameters) - ({"ca"} if address.scheme == "mqtts" else set()):
        raise refusal("has a parameter that is not known")
    prefix = address.topic.strip("/") or "bcgtui"
    if re.search(r"[+#]|^\$", prefix) or not prefix.isprintable() or len(prefix) > _LONGEST_TOPIC:
        raise UsageError(
            f"A topic's prefix has at most {_LONGEST_TOPIC} characters, no + or #, and no $ in front. "
            "Choose another."
        )
    return replace(address, topic=prefix, ca_file=parameters.get("ca", ""))


def _split(
    url: str, schemes: tuple[str, ...], refusal: Callable[[str], UsageError]
) -> tuple[Address, dict[str, str]]:
    """Return the address, and the parameters after `?`."""
    # By hand and first: a password with a slash in it would pass for a port and a path.
    if ":" in unquote(url.partition("://")[2].rpartition("@")[0]) or re.search(r"(?i)[?&]pass\w*=", url):
        raise UsageError(
            "A password in the URL can be read by other users of this machine, and may be saved in "
            f"recordings. Take it out, and set {PASSWORD_VARIABLE} instead."
        )
    try:
        parts = urlsplit(url, allow_fragments=False)
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
    except ValueError:
        raise refusal("has a host or port that is not valid") from None
    if parts.scheme not in schemes:
        raise refusal("does not start with a known kind of link")
    if not host or not host.isprintable():
        hint = ". To listen on every network of this computer, give the host 0.0.0.0"
        raise refusal("names no broker" if parts.scheme in _PORTS else "names no host" + hint)
    if not (port := _PORTS.get(parts.scheme) if port is None else port):
        raise refusal("names no port")
    user, topic = unquote(parts.username or ""), unquote(parts.path).removeprefix("/")
    parameters = dict(parse_qsl(parts.query, keep_blank_values=True))
    return Address(parts.scheme, host, port, user, topic), parameters
