"""The device's end of a pseudo-terminal. Linux only: elsewhere emulators use a loopback socket."""

from __future__ import annotations

import os
import select
import sys

assert sys.platform != "win32"

import tty  # noqa: E402


class PtyEnd:
    """Looks to pyserial like a serial port with a device behind it."""

    def __init__(self) -> None:
        self._master, slave = os.openpty()
        tty.setraw(slave)
        self.port = os.ttyname(slave)
        # With no other holder, the master reports a hang-up until someone opens the port.
        os.close(slave)
        os.set_blocking(self._master, False)
        self._poll = select.poll()
        self._poll.register(self._master, select.POLLOUT)

    def is_open(self) -> bool:
        return not any(flags & select.POLLHUP for _, flags in self._poll.poll(0))

    def write(self, data: bytes) -> int:
        self._poll.poll(50)
        try:
            return os.write(self._master, data)
        except OSError:
            return 0

    def close(self) -> None:
        os.close(self._master)
