"""A Bluetooth Low Energy device that notifies, reached through bleak."""

from __future__ import annotations

import queue
import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from bcgtui_sdk.errors import DeviceError, UsageError
from bcgtui_sdk.transports.stream import Transport

if TYPE_CHECKING:
    from bcgtui_sdk.transports.ble_connection import Connection, Identity

NORDIC_UART = {"6e400003-b5a3-f393-e0a9-e50e24dcca9e": "6e400001-b5a3-f393-e0a9-e50e24dcca9e"}
HM_10 = {"ffe1": "ffe0"}

_READ_S = 0.1
_CLOSE_S = 0.8


@dataclass(frozen=True)
class BleWrite:
    """Bytes that are written to a characteristic after each connection, once all is subscribed."""

    characteristic: str
    data: bytes
    is_answer: Callable[[bytes], bool] | None = None
    """If given, it gets each indication of the characteristic until it returns True, and only then does
    opening go on. It raises `DeviceError` where the device refuses."""


class BleNotifications:
    """The notifications of one device, each kept whole. It follows the rules of `Link`.

    `device` is a name or an address. `characteristics` are tried in order, each a UUID with that of its
    service, or with "" for any service. `wanted` names them in errors. `writes` are sent in order.
    """

    def __init__(
        self, device: str, characteristics: Mapping[str, str], wanted: str, writes: Sequence[BleWrite] = ()
    ) -> None:
        self.device = device
        self._characteristics = characteristics
        self._wanted = wanted
        self._writes = writes
        self._identity: Identity | None = None
        self._connection: Connection | None = None
        self._thread: threading.Thread | None = None

    def open(self) -> None:
        from bcgtui_sdk.transports.ble_connection import Connection, Identity

        self.close()
        self._identity = self._identity or Identity(self.device)
        # A client that is used again can deliver each notification twice, so nothing is kept.
        self._connection = connection = Connection(
            self._identity, self._characteristics, self._wanted, self._writes
        )
        self._thread = threading.Thread(target=connection.run, name="bluetooth", daemon=True)
        self._thread.start()
        # In short waits, since Windows cannot interrupt a long one.
        while not connection.settled.wait(_READ_S):
            pass
        if not connection.subscribed:
            self.close()
            raise DeviceError(connection.failure)

    def read(self) -> list[bytes]:
        """Wait up to 0.1 s. What came before the link was lost is returned before the loss is raised."""
        if (connection := self._connection) is None:
            raise DeviceError(f"{self.device} is not connected.")
        failure = connection.failure
        try:
            values = [connection.values.get(timeout=0 if failure else _READ_S)]
        except queue.Empty:
            if failure:
                raise DeviceError(failure) from None
            return []
        return values + [connection.values.get() for _ in range(connection.values.qsize())]

    def write(self, data: bytes) -> None:
        """Send bytes to the characteristic that notifies, or else to the one in its service that takes them.

        It does not wait. If they are refused, `read` raises that.
        """
        if self._connection is None:
            raise DeviceError(f"{self.device} is not connected.")
        self._connection.send(data)

    def close(self) -> None:
        connection, thread, self._connection = self._connection, self._thread, None
        if connection is not None and thread is not None:
            connection.stop()
            # A radio may take seconds to confirm. The thread sees that through by itself.
            thread.join(_CLOSE_S)


class BleTransport(Transport):
    """The bytes of a Nordic UART or HM-10 device, or of any `characteristic` that notifies.

    With `whole_frames`, each `read` gives exactly one notification, or nothing.
    """

    def __init__(
        self,
        device: str,
        characteristic: str = "",
        *,
        writes: Sequence[BleWrite] = (),
        whole_frames: bool = False,
    ) -> None:
        wanted = f"characteristic {characteristic} that notifies"
        self._notifications = (
            BleNotifications(device, {characteristic: ""}, wanted, writes)
            if characteristic
            else BleNotifications(device, NORDIC_UART | HM_10, "Nordic UART or HM-10 service", writes)
        )
        self._whole_frames = whole_frames
        self._frames: deque[bytes] = deque()

    def open(self) -> None:
        if not self._notifications.device:
            raise UsageError(
                "Say which device to open: --set device=NAME_OR_ADDRESS, or --set port=PORT for a "
                "Bluetooth serial port. With no device, add --emulate."
            )
        self._frames.clear()
        self._notifications.open()

    def read(self) -> bytes:
        if not self._whole_frames:
            return b"".join(self._notifications.read())
        if not self._frames:
            self._frames.extend(self._notifications.read())
        return self._frames.popleft() if self._frames else b""

    def write(self, data: bytes) -> None:
        self._notifications.write(data)

    def close(self) -> None:
        self._notifications.close()

    def take_over(self, hung: Self) -> None:
        self._notifications._identity = hung._notifications._identity
