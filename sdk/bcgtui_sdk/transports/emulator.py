"""An emulated serial device: bytes served in real time to whoever opens its port."""

from __future__ import annotations

import itertools
import select
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Protocol

from bcgtui_sdk.sensor import Emulator

# pyserial empties its buffer just after opening, so the device takes this long to boot.
_BOOT_S = 0.25


class DeviceEnd(Protocol):
    port: str

    def is_open(self) -> bool: ...
    def write(self, data: bytes) -> int: ...
    def close(self) -> None: ...


class SocketEnd:
    """The device's end of a `socket://` port on loopback."""

    def __init__(self) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._client: socket.socket | None = None
        self.port = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"

    def is_open(self) -> bool:
        if self._client is None and select.select([self._listener], [], [], 0)[0]:
            self._client = self._listener.accept()[0]
            self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._client.settimeout(0.05)
        return self._client is not None

    def write(self, data: bytes) -> int:
        try:
            return self._client.send(data) if self._client else 0
        except TimeoutError:
            return 0
        except OSError:
            self._hang_up()
            return 0

    def close(self) -> None:
        self._hang_up()
        self._listener.close()

    def _hang_up(self) -> None:
        if self._client is not None:
            self._client.close()
            self._client = None


def device_end() -> DeviceEnd:
    """A pty on Linux, and a loopback socket elsewhere."""
    if sys.platform == "linux":
        try:
            from bcgtui_sdk.transports.pty import PtyEnd

            return PtyEnd()
        except (ImportError, OSError):
            pass  # a container may have no ptys
    return SocketEnd()


class SerialEmulator(Emulator):
    """Sends each piece of `wire` when its seconds have passed.

    The device starts when its port is first opened, so its first sample is at the body's time 0.
    While the port is closed again it runs on, and what it sends is lost.
    """

    def __init__(
        self,
        wire: Iterable[tuple[float, bytes]],
        speed: float = 1.0,
        settings: Mapping[str, str] | None = None,
    ) -> None:
        self._start(wire, speed, device_end)
        self.settings = {**(settings or {}), "port": self._end.port}

    def _start(
        self, wire: Iterable[tuple[float, bytes]], speed: float, make_end: Callable[[], DeviceEnd]
    ) -> None:
        # On the emulator's thread, a fault in the simulation would only look like a lost link.
        wire = iter(wire)
        wire = itertools.chain(list(itertools.islice(wire, 1)), wire)
        self._end = make_end()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, args=(wire, speed), name="emulator", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(1)

    def _serve(self, wire: Iterable[tuple[float, bytes]], speed: float) -> None:
        try:
            due = None
            for duration_s, data in wire:
                if due is None or not (speed or self._end.is_open()):
                    self._wait_for_reader()
                    due = time.monotonic()
                due += duration_s / speed if speed else 0
                if self._closing.wait(max(0, due - time.monotonic())):
                    return
                while data and self._end.is_open() and not self._closing.is_set():
                    data = data[self._end.write(data) :]
            self._closing.wait()
        finally:
            self._end.close()

    def _wait_for_reader(self) -> None:
        while not self._end.is_open() and not self._closing.wait(0.01):
            pass
        self._closing.wait(_BOOT_S)
