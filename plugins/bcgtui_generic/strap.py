"""A chest strap, through Bluetooth's Heart Rate Service."""

from __future__ import annotations

import struct

from bcgtui_sdk import DeviceError, Reference, UsageError
from bcgtui_sdk.transports.ble import BleNotifications

_MEASUREMENT = {"2a37": "180d"}
_WIDE_RATE, _CONTACT_MADE, _CONTACT_KNOWN, _ENERGY, _INTERVALS = (1 << bit for bit in range(5))
_TICKS_A_SECOND = 1024
# A strap notifies about once a second, and with a slow heart some notifications hold no beat.
_MOST_WITHOUT_INTERVALS = 15


def intervals_of(measurement: bytes) -> list[float]:
    """The beat-to-beat intervals of one notification, in seconds. A strap that is off the skin has none."""
    flags = measurement[0] if measurement else 0
    if not flags & _INTERVALS or flags & (_CONTACT_KNOWN | _CONTACT_MADE) == _CONTACT_KNOWN:
        return []
    ticks = measurement[2 + bool(flags & _WIDE_RATE) + 2 * bool(flags & _ENERGY) :]
    if len(ticks) % 2:
        return []
    return [each / _TICKS_A_SECOND for (each,) in struct.iter_unpack("<H", ticks) if each]


class ChestStrap(Reference):
    """A Bluetooth chest strap, by name or address."""

    name = "ble"

    def __init__(self, address: str) -> None:
        if not address:
            raise UsageError("Say which chest strap: --reference ble:NAME_OR_ADDRESS")
        super().__init__(address)
        self._notifications = BleNotifications(address, _MEASUREMENT, "Heart Rate Service")
        self._without_intervals = 0

    def open(self) -> None:
        self._without_intervals = 0
        self._notifications.open()

    def read(self) -> list[float]:
        intervals_s: list[float] = []
        for measurement in self._notifications.read():
            intervals_s += intervals_of(measurement)
            self._without_intervals = 0 if intervals_s else self._without_intervals + 1
        if self._without_intervals >= _MOST_WITHOUT_INTERVALS:
            raise DeviceError(
                f"{self.address} sends no beat-to-beat intervals. Wet its electrodes. "
                "Many watches send only a rate."
            )
        return intervals_s

    def close(self) -> None:
        self._notifications.close()
