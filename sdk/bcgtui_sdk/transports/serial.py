"""A serial port, or anything that a pyserial URL names."""

from __future__ import annotations

import contextlib
import errno
import os
import time
from dataclasses import dataclass
from typing import TYPE_CHECKING

from bcgtui_sdk.errors import DeviceError, UsageError
from bcgtui_sdk.transports.stream import Transport

if TYPE_CHECKING:
    from serial import Serial

# A few large reads cost a twentieth of reading line by line. At the fastest device's 110 kB/s, one
# pause fills about half of a driver's 4 kB buffer.
_PAUSE_S = 0.02
_BUSY_BYTES = 3072
# A slow line can wait longer, and waking up is most of what reading it costs. The pause is no multiple of
# a usual sample period, so that some reads still come just after a sample and show its true time.
_LONG_PAUSE_S = 0.037
_SLOW_BAUD = 460_800
_FEW_BYTES = 1024
# Rates are measured from the first seconds, which so need finer times.
_MEASURING_S = 10.0
_MOST_BYTES = 65_536


@dataclass(frozen=True)
class Port:
    """A serial port of this machine."""

    device: str
    description: str
    usb_identity: tuple[int, int, str] | None
    """Vendor, product and serial number."""


def list_ports() -> list[Port]:
    """The ports that are there now, USB devices first."""
    from serial.tools.list_ports import comports

    ports = [
        Port(
            each.device,
            "" if each.description == "n/a" else each.description,
            None if each.vid is None else (each.vid, each.pid or 0, each.serial_number or ""),
        )
        for each in comports()
    ]
    return sorted(ports, key=lambda port: (port.usb_identity is None, port.device))


class SerialTransport(Transport):
    """Opens the port exclusively, and finds a USB device again when it returns under another name."""

    def __init__(self, port: str, baud: int = 115_200, dtr: bool = True, rts: bool = True) -> None:
        self.port = port
        self._baud = baud
        self._dtr = dtr
        self._rts = rts
        self._serial: Serial | None = None
        self._usb_identity: tuple[int, int, str] | None = None
        self._twins: set[str] = set()
        self._pause_s = 0.0
        self._opened_at_s: float | None = None

    def open(self) -> None:
        import serial

        if not self.port:
            raise UsageError(f"Say which port to open: --set port=PORT. {_ports_found()}")
        self.close()
        if self._usb_identity is not None:
            self.port = self._find_again()
        try:
            # Two readers of one port would each get half of the bytes.
            device = serial.serial_for_url(self.port, self._baud, timeout=0, exclusive=True, do_not_open=True)
            device.dtr, device.rts = self._dtr, self._rts
            device.open()
        except ValueError as error:
            raise UsageError(f"Cannot open {self.port}: {error}. Check 'port' and 'baud'.") from error
        except Exception as error:  # termios.error is no OSError
            raise DeviceError(self._explain(error)) from error
        self._serial, self._opened_at_s = device, time.monotonic()
        if self._usb_identity is None and "://" not in self.port:
            self._remember()

    def read(self) -> bytes:
        if self._serial is None:
            raise DeviceError(f"{self.port} is not open.")
        # pyserial throws away what a waiting read has gathered when the port fails during it.
        # So reads never wait, and the pause between them is ours.
        if self._pause_s:
            time.sleep(self._pause_s)
        data = b""
        try:
            while len(data) < _MOST_BYTES and (more := self._serial.read(_MOST_BYTES)):
                data += more
        except Exception as error:  # an unplug is a SerialException, an OSError or a termios.error
            if not data:
                raise DeviceError(f"Lost {self.port}. Check the cable.") from error
        is_slow = len(data) < _FEW_BYTES and self._baud <= _SLOW_BAUD
        is_slow &= time.monotonic() - (self._opened_at_s or 0) > _MEASURING_S
        self._pause_s = _LONG_PAUSE_S if is_slow else _PAUSE_S if len(data) < _BUSY_BYTES else 0.0
        return data

    def write(self, data: bytes) -> None:
        """Send a command to the device."""
        if self._serial is None:
            raise DeviceError(f"{self.port} is not open.")
        try:
            self._serial.write(data)
        except Exception as error:
            raise DeviceError(f"Lost {self.port}. Check the cable.") from error

    def close(self) -> None:
        device, self._serial = self._serial, None
        if device is not None:
            with contextlib.suppress(Exception):  # an unplugged port may fail to close, and is gone anyway
                device.close()

    def _remember(self) -> None:
        ports, device = list_ports(), os.path.realpath(self.port)
        own = next((port for port in ports if port.device in (self.port, device)), None)
        if own is not None and own.usb_identity is not None:
            self._usb_identity = own.usb_identity
            # Cheap adapters share one identity. Those that are here now belong to someone else's bed.
            self._twins = {port.device for port in ports if port.usb_identity == own.usb_identity}
            self._twins.discard(own.device)

    def _find_again(self) -> str:
        same = [port.device for port in list_ports() if port.usb_identity == self._usb_identity]
        same = [device for device in same if device not in self._twins]
        if self.port in same or os.path.realpath(self.port) in same:
            return self.port
        if len(same) != 1:
            raise DeviceError(self._unplugged())
        return same[0]

    def _unplugged(self) -> str:
        return f"The device that was at {self.port} is not plugged in. Check the cable."

    def _explain(self, error: Exception) -> str:
        code = getattr(error, "errno", None)
        if code == errno.ENOENT or "FileNotFoundError" in str(error):
            if self._opened_at_s is not None:
                return self._unplugged()
            return f"There is no port {self.port}. Plug the device in, or choose another. {_ports_found()}"
        if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
            return f"{self.port} is in use. Close the program that has it open, or see: bcgtui runs"
        if code == errno.EACCES:
            return f"You may not open {self.port}. Join the group that owns it; see: bcgtui doctor"
        if "Could not configure port" in str(error) and "Inappropriate ioctl" in str(error):
            return f"{self.port} is not a serial port. {_ports_found()}"
        return f"Cannot open {self.port}: {error}. Check the port; see: bcgtui doctor"


def _ports_found() -> str:
    devices = [port.device for port in list_ports()]
    found = f"Ports found: {', '.join(devices[:6])}." if devices else "No port was found."
    return f"{found} With no device, add --emulate."
