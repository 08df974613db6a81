"""Finds a USB serial adapter again, and never takes its twin, which may be under another bed.

Twins have the same vendor, product and serial number. The system may swap their names whenever they are
plugged in. Only the USB socket tells them apart.
"""

from __future__ import annotations

import re
from pathlib import PurePath

from bcgtui_sdk.errors import DeviceError
from bcgtui_sdk.transports.ports import Port, find_port

# No serial number, or one that many adapters share: the CP2102's 0001, a counting pattern, copied FT232s.
_SHARED_SERIAL = re.compile(r"0*1?|0?12345\w*|A50285BI")


def unplugged(name: str) -> str:
    return f"The device that was at {name} is not plugged in. Check the cable."


def twins_of(own: Port, ports: list[Port]) -> list[Port]:
    """List the ports of other adapters that look the same. One adapter's ports share a socket."""
    socket = own.location.partition(":")[0]
    return [
        port
        for port in ports
        if port != own
        and port.usb_identity == own.usb_identity
        and not (socket and socket == port.location.partition(":")[0])
    ]


class UsbAdapter:
    """Remembers the adapter that was opened first. `given` is the user's name for its port."""

    def __init__(self, given: str, own: Port, ports: list[Port]) -> None:
        assert own.usb_identity is not None
        self._socket_link = given if PurePath(given).parent.name == "by-path" else ""
        self._own = own
        self._has_shared_serial = bool(_SHARED_SERIAL.fullmatch(own.usb_identity[2]))
        self._has_twin = bool(twins_of(own, ports))
        # Some adapters have several ports with one location. Those keep their order.
        group = self._at(own.location, ports) if own.location else [own]
        self._place, self._port_count = group.index(own), len(group)

    def find(self, ports: list[Port]) -> Port:
        """Return its port, or raise `DeviceError`."""
        alike = [port for port in ports if port.usb_identity == self._own.usb_identity]
        self._has_twin |= any(twins_of(port, alike) for port in alike)
        if not alike:
            raise DeviceError(unplugged(self._own.device))
        found = self._in_same_socket(alike) or self._moved(alike)
        if found is None:
            raise DeviceError(self._explain(alike))
        self._own = found
        return found

    def note_loss(self, ports: list[Port]) -> None:
        """Look for twins at the moment of a loss. Nobody moves a plug that fast, so what is here is one."""
        self._has_twin |= bool(twins_of(self._own, ports))

    def _in_same_socket(self, alike: list[Port]) -> Port | None:
        if self._socket_link and (linked := find_port(self._socket_link, alike)):
            return linked
        return self._pick(self._at(self._own.location, alike)) if self._own.location else None

    def _moved(self, alike: list[Port]) -> Port | None:
        if self._has_twin or (self._has_shared_serial and (self._own.location or self._socket_link)):
            return None
        interface = self._own.location.partition(":")[2]
        return self._pick([port for port in alike if port.location.partition(":")[2] == interface])

    def _at(self, location: str, ports: list[Port]) -> list[Port]:
        same = self._own.usb_identity, location
        return _in_order([port for port in ports if (port.usb_identity, port.location) == same])

    def _pick(self, group: list[Port]) -> Port | None:
        return _in_order(group)[self._place] if len(group) == self._port_count else None

    def _explain(self, alike: list[Port]) -> str:
        names = " or ".join(port.device for port in alike)
        if self._own.location or self._socket_link:
            step = "Check the cable, and plug it into the same USB socket as before."
        else:
            step = "Check which one it is, and start again with that port."
        return (
            f"The device that was at {self._own.device} was not found. "
            f"{names} looks the same, but may be another sensor. {step}"
        )


def _in_order(ports: list[Port]) -> list[Port]:
    """Sort by name, with ttyUSB9 before ttyUSB10."""
    return sorted(ports, key=lambda port: (len(port.device), port.device))
