"""What an `mqtt://` URL says. No error repeats the URL, since it might hold a password."""

from __future__ import annotations

import re
from dataclasses import dataclass
from urllib.parse import parse_qsl, unquote, urlsplit

from bcgtui_sdk import UsageError

PASSWORD_VARIABLE = "BCGTUI_MQTT_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_LONGEST_PREFIX = 200
_FORM = "Write mqtt://[USER@]HOST[:PORT][/PREFIX], or mqtts://... with an optional ?ca=FILE."


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    user: str
    prefix: str
    is_tls: bool
    ca_file: str

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_address(url: str) -> Address:
    # By hand and first: a password with a slash in it would pass for a port and a path.
    if ":" in unquote(url.partition("://")[2].rpartition("@")[0]) or re.search(r"(?i)[?&]pass\w*=", url):
        raise UsageError(
            "A password in the URL can be read by every user of this machine. "
            f"Take it out, and set {PASSWORD_VARIABLE} instead."
        )
    try:
        parts = urlsplit(url, allow_fragments=False)
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
    except ValueError:
        raise UsageError(f"The broker's host or port is not valid. {_FORM}") from None
    if not host or port == 0:
        raise UsageError(f"The URL names no broker. {_FORM}")
    is_tls, parameters = parts.scheme == "mqtts", dict(parse_qsl(parts.query, keep_blank_values=True))
    if set(parameters) - ({"ca"} if is_tls else set()):
        raise UsageError(f"The URL has a parameter that is not known. {_FORM}")
    prefix = unquote(parts.path).strip("/") or "bcgtui"
    if re.search(r"[+#]|^\$", prefix) or not prefix.isprintable() or len(prefix) > _LONGEST_PREFIX:
        raise UsageError(
            f"A topic's prefix has at most {_LONGEST_PREFIX} characters, no + or #, and no $ in front. "
            "Choose another."
        )
    user = unquote(parts.username or "")
    return Address(host, port or _PORTS[parts.scheme], user, prefix, is_tls, parameters.get("ca", ""))
