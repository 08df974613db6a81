"""An emulated network device. Its traffic stays on loopback."""

from __future__ import annotations

import contextlib
import select
import socket
from collections.abc import Iterable, Mapping

from bcgtui_sdk.transports.emulator import SerialEmulator, SocketEnd

_LOOPBACK = "127.0.0.1"
_REFUSAL_S = 0.02


class _UdpEnd:
    """Sends datagrams to a port that was free. The system refuses them until someone listens there."""

    def __init__(self) -> None:
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind((_LOOPBACK, 0))
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind((_LOOPBACK, 0))
            self._socket.connect(probe.getsockname())
        self.port = f"udp://{_LOOPBACK}:{self._socket.getpeername()[1]}"
        self._was_heard = False

    def is_open(self) -> bool:
        if not self._was_heard:
            with contextlib.suppress(OSError):
                self._socket.send(b"")
                if select.select([self._socket], [], [], _REFUSAL_S)[0]:
                    self._socket.recv(1)
                else:
                    self._was_heard = True
        return self._was_heard

    def write(self, data: bytes) -> int:
        with contextlib.suppress(OSError):
            self._socket.send(data)
        return len(data)

    def close(self) -> None:
        self._socket.close()


class NetworkEmulator(SerialEmulator):
    """Sends each piece of `wire` as a datagram, or serves it by TCP. It starts when it is first heard."""

    def __init__(
        self, wire: Iterable[tuple[float, bytes]], speed: float, settings: Mapping[str, str], by_udp: bool
    ) -> None:
        self._start(wire, speed, _UdpEnd if by_udp else SocketEnd)
        self.settings = {**settings, "url": self._end.port.replace("socket://", "tcp://")}
