"""The serial ports of this machine, and the programs that read them."""

from __future__ import annotations

import contextlib
import os
import stat
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Port:
    """A serial port of this machine."""

    device: str
    description: str
    usb_identity: tuple[int, int, str] | None
    """Vendor, product and serial number."""
    location: str = ""
    """The USB socket, and after a colon the interface of an adapter that has several. Empty if not known."""


def list_ports() -> list[Port]:
    """List the ports that are there now, USB devices first."""
    from serial.tools.list_ports import comports

    ports = [
        Port(
            each.device,
            "" if each.description == "n/a" else each.description,
            None if each.vid is None else (each.vid, each.pid or 0, each.serial_number or ""),
            each.location or "",
        )
        for each in comports()
    ]
    return sorted(ports, key=lambda port: (port.usb_identity is None, port.device))


def find_port(name: str, ports: list[Port]) -> Port | None:
    """Find the port that has this name, or that this link points to."""
    target = os.path.realpath(name)
    return next(
        (port for port in ports if name == port.device or target == os.path.realpath(port.device)), None
    )


def other_readers(name: str) -> str:
    """Name the other processes that have a port open for reading. Only Linux tells, of the user's own."""
    device, found = os.path.realpath(name), []
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):  # it has ended, or it belongs to another user
            if int(process.name) != os.getpid() and _reads(process, device):
                program = (process / "comm").read_text(errors="replace").strip()
                found.append(f"{ascii(program)[1:-1]} (process {process.name})")
    return ", ".join(found)


def _reads(process: Path, device: str) -> bool:
    files = set()
    for descriptor in (process / "fd").iterdir():
        with contextlib.suppress(OSError):  # it was closed just now
            if descriptor.lstat().st_mode & stat.S_IRUSR:
                files.add(str(descriptor.readlink()))
    # A program that makes a virtual port, such as socat, keeps both ends open. It is the device.
    is_maker = device.startswith("/dev/pts/") and not files.isdisjoint({"/dev/ptmx", "/dev/pts/ptmx"})
    return device in files and not is_maker
