"""UDP, and TCP as client or server."""

from __future__ import annotations

import contextlib
import math
import select
import socket
import sys
import time
from collections.abc import Iterator

from bcgtui_sdk.errors import DeviceError
from bcgtui_sdk.transports.address import Address
from bcgtui_sdk.transports.network import (
    CONNECT_S,
    GONE_S,
    READ_BYTES,
    READ_S,
    MessageTransport,
    NetworkTransport,
    Sender,
)

# UDP has no connection to lose, so only silence shows that the sender is gone.
_SILENCE_S = 3.0
# The system may grant less. It holds what comes while this process is busy.
_BUFFER_BYTES = 1 << 22
_MOST_DATAGRAMS = 1024
_LARGEST_DATAGRAM_BYTES = 1 << 16


class UdpTransport(MessageTransport):
    """Listens for datagrams on one address."""

    _socket: socket.socket | None = None

    def open(self) -> None:
        self.close()
        super().open()
        self._socket = _bind(self.address, socket.SOCK_DGRAM)
        with contextlib.suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        self._opened_at_s = time.monotonic()

    def close(self) -> None:
        if self._socket:
            self._socket.close()

    def explain_silence(self) -> str:
        return _explain_silence(self.address, self._sender)

    def _receive(self) -> Iterator[tuple[Sender, bytes]]:
        assert self._socket is not None
        asked_at_s, left_bytes = time.monotonic(), READ_BYTES
        try:
            if not _wait_for(self._socket):
                if self._opened_at_s < self._heard_at_s < asked_at_s - _SILENCE_S:
                    raise DeviceError(self.explain_silence())
                return
            for _ in range(_MOST_DATAGRAMS):
                data, source = self._socket.recvfrom(_LARGEST_DATAGRAM_BYTES)
                yield Sender(source[0], source[1]), data
                if (left_bytes := left_bytes - len(data)) <= 0:
                    return
        except BlockingIOError:
            return
        except (OSError, ValueError) as error:
            raise DeviceError(f"Cannot read from {self.address}: {error}. Check the network.") from error


class TcpClient(NetworkTransport):
    """Connects to a board that listens."""

    waits_for_device = True
    _socket: socket.socket | None = None

    def open(self) -> None:
        self.close()
        try:
            self._socket = socket.create_connection((self.address.host, self.address.port), CONNECT_S)
        except OSError as error:
            raise DeviceError(
                f"Cannot connect to {self.address}: {error.strerror or error}. "
                "Check the address, and that the board is on."
            ) from error
        self._socket.settimeout(READ_S)

    def read(self) -> bytes:
        assert self._socket is not None
        self._gather()
        if (data := _next_bytes(self._socket)) is None:
            raise DeviceError(f"The connection to {self.address} has ended. Check the board and the network.")
        if data:
            self._note_load(len(data))
        return data

    def close(self) -> None:
        if self._socket:
            self._socket.close()

    def explain_silence(self) -> str:
        return f"{self.address} accepted the connection, but sends nothing. Check the board's program."


class TcpServer(NetworkTransport):
    """Listens for a board that connects. It goes on listening when the board hangs up."""

    _listener: socket.socket | None = None
    _client: socket.socket | None = None
    _knocked_at_s = math.inf

    def open(self) -> None:
        self.close()
        self._forget_stranger()
        self._listener = _bind(self.address, socket.SOCK_STREAM)

    def read(self) -> bytes:
        assert self._listener is not None
        self._gather()
        try:
            if self._client is None:
                self._accept(self._listener)
                return b""
            data = self._read_client(self._client)
            if self._client and _wait_for(self._listener, 0):
                self._meet_newcomer(self._listener, has_spoken=bool(data))
        except (OSError, ValueError) as error:
            raise DeviceError(f"Cannot read from {self.address}: {error}. Check the network.") from error
        self._note_load(len(data))
        return data

    def close(self) -> None:
        for each in (self._client, self._listener):
            if each:
                each.close()
        self._client, self._heard_at_s = None, -math.inf

    def explain_silence(self) -> str:
        return _explain_silence(self.address, self._sender)

    def _accept(self, listener: socket.socket) -> None:
        with contextlib.suppress(BlockingIOError, ConnectionError):
            if _wait_for(listener):
                client, source = listener.accept()
                if self._admits(Sender(source[0], source[1]), time.monotonic()):
                    client.settimeout(READ_S)
                    self._client, self._knocked_at_s = client, math.inf
                else:
                    client.close()

    def _read_client(self, client: socket.socket) -> bytes:
        if (data := _next_bytes(client)) is None:
            client.close()
            self._client, self._heard_at_s, self._is_broken = None, -math.inf, True
        elif data:
            self._heard_at_s = time.monotonic()
        return data or b""

    def _meet_newcomer(self, listener: socket.socket, has_spoken: bool) -> None:
        """A board that restarts leaves its old connection open. So see first whether that one goes on."""
        now_s = time.monotonic()
        self._knocked_at_s = min(self._knocked_at_s, now_s)
        if has_spoken and now_s - self._knocked_at_s >= GONE_S:
            self._accept(listener)  # refused, since the present sender was just heard
            self._knocked_at_s = math.inf
        elif now_s - self._heard_at_s >= GONE_S and (old := self._client):
            self._accept(listener)
            if self._client is not old:
                old.close()
                self._is_broken = True


def _next_bytes(connection: socket.socket) -> bytes | None:
    """Give the bytes that came in time, or None if the connection has ended."""
    try:
        return connection.recv(READ_BYTES) or None
    except TimeoutError:
        return b""
    except OSError:
        return None


def _bind(address: Address, kind: socket.SocketKind) -> socket.socket:
    bound = None
    try:
        # Of a name's addresses IPv4 goes first, since that is what boards speak.
        found = socket.getaddrinfo(address.host, address.port, type=kind)
        family, *_, place = min(found, key=lambda each: each[0] != socket.AF_INET)
        bound = socket.socket(family, kind)
        if family == socket.AF_INET6:
            bound.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        # Only here does this not let a second program take the same port.
        if kind == socket.SOCK_STREAM and sys.platform != "win32":
            bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        bound.bind(place)
        if kind == socket.SOCK_STREAM:
            bound.listen()
    except OSError as error:
        if bound:
            bound.close()
        raise DeviceError(
            f"Cannot listen on {address}: {error.strerror or error}. "
            "Give an address of this computer, not of the board, and a port that no other program uses."
        ) from error
    bound.setblocking(False)
    return bound


def _wait_for(source: socket.socket, wait_s: float = READ_S) -> bool:
    return bool(select.select([source], [], [], wait_s)[0])


def _explain_silence(address: Address, sender: Sender | None) -> str:
    if sender:
        return f"{sender} sends nothing more. Check the board's power and its network."
    return f"Nothing comes to {address}. Check that the board sends there, and that no firewall stops it."
