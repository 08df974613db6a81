"""A serial port, or anything that a pyserial URL names."""

from __future__ import annotations

import contextlib
import errno
import time
from collections.abc import Sequence
from pathlib import PurePath
from typing import TYPE_CHECKING, Self

from bcgtui_sdk.errors import DeviceError, UsageError
from bcgtui_sdk.transports.line_load import LineLoad
from bcgtui_sdk.transports.ports import Port, find_port, list_ports, other_readers
from bcgtui_sdk.transports.stream import Transport, TransportEvent
from bcgtui_sdk.transports.usb_adapter import UsbAdapter, twins_of, unplugged

if TYPE_CHECKING:
    from serial import Serial

__all__ = ["Port", "SerialTransport", "list_ports"]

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
# Longer than a USB adapter holds back the rest of a line.
_QUIET_S = 0.02
# On Windows pyserial asks for 4 kB, which the fastest device fills in 37 ms. The larger size holds 9 s.
# A driver may refuse a size without a word, so the smaller one is asked for first.
_BUFFER_BYTES = (65_536, 1_048_576)
# This URL makes pyserial take the first port that matches a pattern.
_SEARCH = "hwgrep://"


class SerialTransport(Transport):
    """Opens the port exclusively, and finds a USB device again when it returns under another name."""

    def __init__(self, port: str, baud: int = 115_200, dtr: bool = True, rts: bool = True) -> None:
        self.port = port
        self._baud = baud
        self._dtr = dtr
        self._rts = rts
        self._serial: Serial | None = None
        # What the system calls the port. `port` may be a URL around that.
        self._name = port
        self._adapter: UsbAdapter | None = None
        self._load = LineLoad(baud)
        self._pause_s = 0.0
        self._opened_at_s: float | None = None
        self._may_be_quiet = self._was_quiet = False

    def open(self) -> None:
        import serial

        if not self.port:
            raise UsageError(f"Say which port to open: --set port=PORT. {_ports_found()}")
        self.close()
        if self._adapter is not None:
            self._follow(self._adapter.find(list_ports()))
        try:
            # Two readers of one port would each get half of the bytes.
            device = serial.serial_for_url(self.port, self._baud, timeout=0, exclusive=True, do_not_open=True)
            self._name = device.port or self.port
            adapter = self._adapter or self._identify()
            device.dtr, device.rts = self._dtr, self._rts
            device.open()
        except DeviceError:
            raise
        except ValueError as error:
            raise UsageError(f"Cannot open {self.port}: {error}. Check 'port' and 'baud'.") from error
        except Exception as error:  # termios.error is no OSError
            raise DeviceError(self._explain(error)) from error
        self._serial, self._opened_at_s = device, time.monotonic()
        self._may_be_quiet, self._was_quiet = True, False
        self._adapter = adapter
        self._load.restart()
        if resize := getattr(device, "set_buffer_size", None):
            for size in _BUFFER_BYTES:
                resize(rx_size=size, tx_size=4096)

    def read(self) -> bytes:
        if self._serial is None:
            raise DeviceError(f"{self.port} is not open.")
        open_for_s = time.monotonic() - (self._opened_at_s or 0)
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
                raise self._failure(self._serial, error) from error
        if self._may_be_quiet and (data or open_for_s >= _QUIET_S):
            self._may_be_quiet, self._was_quiet = False, not data
        self._load.add(len(data), time.monotonic())
        is_slow = len(data) < _FEW_BYTES and self._baud <= _SLOW_BAUD
        is_slow &= open_for_s > _MEASURING_S
        self._pause_s = _LONG_PAUSE_S if is_slow else _PAUSE_S if len(data) < _BUSY_BYTES else 0.0
        return data

    def write(self, data: bytes) -> None:
        """Send a command to the device."""
        if self._serial is None:
            raise DeviceError(f"{self.port} is not open.")
        try:
            self._serial.write(data)
        except Exception as error:
            raise self._failure(self._serial, error) from error

    def set_baud(self, baud: int) -> bool:
        """Change the speed of the open port, and drop unread bytes. Return False if that fails."""
        if self._serial is None:
            raise DeviceError(f"{self.port} is not open.")
        try:
            self._serial.baudrate = baud
            self._serial.reset_input_buffer()
        except Exception:  # each system has its own error. The next read meets an unplug again
            return False
        self._baud, self._load = baud, LineLoad(baud)
        return True

    def take_events(self) -> Sequence[TransportEvent]:
        was_quiet, self._was_quiet = self._was_quiet, False
        return ["quiet"] if was_quiet else []

    def close(self) -> None:
        device, self._serial = self._serial, None
        if device is not None:
            with contextlib.suppress(Exception):  # an unplugged port may fail to close, and is gone anyway
                device.close()

    def take_over(self, hung: Self) -> None:
        self.port, self._name, self._adapter = hung.port, hung._name, hung._adapter

    def explain_silence(self) -> str:
        if self._rts and not self._dtr:
            hint = "The device sends nothing. dtr=false holds an ESP32 in reset. Try without that option."
            return self._explain_readers() or hint
        return self._explain_readers()

    def explain_rate(self, arriving_hz: float, declared_hz: float) -> str:
        return self._load.explain(arriving_hz, declared_hz) or self._explain_readers()

    def _identify(self) -> UsbAdapter | None:
        """Remember which USB adapter the port is. Refuse a name that fits its twin too."""
        ports = [] if "://" in self._name else list_ports()
        own = find_port(self._name, ports)
        if own is None or own.usb_identity is None:
            return None
        twins = [port.device for port in twins_of(own, ports)]
        if self.port.startswith(_SEARCH) and "&n=" not in self.port:
            from serial.tools.list_ports import grep

            matches = {each.device for each in grep(self.port.removeprefix(_SEARCH).partition("&")[0])}
            twins = [name for name in twins if name in matches]
        elif PurePath(self._name).parent.name != "by-id":
            twins = []
        if twins:
            raise DeviceError(
                f"{self.port} may be {' or '.join(sorted([own.device, *twins]))}: these adapters look the "
                "same. Give one of those ports. On Linux, a link in /dev/serial/by-path names its USB socket."
            )
        return UsbAdapter(self._name, own, ports)

    def _follow(self, found: Port) -> None:
        if self.port.startswith(_SEARCH):
            self.port = found.device
        elif find_port(self._name, [found]) is None:
            self.port = self.port.replace(self._name, found.device, 1)
        else:
            return
        self._name = found.device

    def _failure(self, device: Serial, error: Exception) -> DeviceError:
        # pyserial has one error for an unplugged port, and for bytes that another program took first.
        # Only a port that is still there can say how many bytes wait.
        with contextlib.suppress(Exception):
            if "returned no data" in str(error) and device.in_waiting >= 0:
                return DeviceError(
                    self._explain_readers()
                    or f"Another program seems to read {self.port} too, and takes its bytes. "
                    "Close any serial monitor or plotter. On Linux, it may be ModemManager."
                )
        if self._adapter is not None:
            with contextlib.suppress(Exception):  # pyserial may fail on a port that is half removed
                self._adapter.note_loss(list_ports())
        return DeviceError(f"Lost {self.port}. Check the cable.")

    def _explain_readers(self) -> str:
        readers = other_readers(self._name)
        return readers and f"Another program reads {self.port} too, and takes its bytes. Close it: {readers}."

    def _explain(self, error: Exception) -> str:
        code = getattr(error, "errno", None)
        if code == errno.ENOENT or "FileNotFoundError" in str(error):
            if self._opened_at_s is not None:
                return unplugged(self.port)
            return f"There is no port {self.port}. Plug the device in, or choose another. {_ports_found()}"
        if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
            readers = other_readers(self._name)
            return (
                f"{self.port} is in use{readers and f' by {readers}'}. "
                "Close the program that has it open, or see: bcgtui runs"
            )
        if code == errno.EACCES:
            return f"You may not open {self.port}. Join the group that owns it; see: bcgtui doctor"
        if "Could not configure port" in str(error) and "Inappropriate ioctl" in str(error):
            return f"{self.port} is not a serial port. {_ports_found()}"
        return f"Cannot open {self.port}: {error}. Check the port; see: bcgtui doctor"


def _ports_found() -> str:
    devices = [port.device for port in list_ports()]
    found = f"Ports found: {', '.join(devices[:6])}." if devices else "No port was found."
    return f"{found} With no device, add --emulate."
