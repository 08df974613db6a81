"""A Polar H10 on the imitation of BlueZ. It is written from the protocol's facts, and not from our plugin."""

import struct

import numpy as np

from devices.bluez import POLAR_PMD

ECG, ACC = 0, 2
STARTS = {
    bytes.fromhex("02 02 00 01 C8 00 01 01 10 00 02 01 08 00"): ACC,
    bytes.fromhex("02 00 00 01 82 00 01 01 0E 00"): ECG,
}
# Nanoseconds since the year 2000. It is odd, and so too exact for a float.
EPOCH_NS = 800_000_000_123_456_789


def frame(kind, last_s, rows, frame_type=None):
    size = 2 if kind == ACC else 3
    values = b"".join(int(each).to_bytes(size, "little", signed=True) for each in np.ravel(rows))
    frame_type = int(kind == ACC) if frame_type is None else frame_type
    return struct.pack("<BQB", kind, EPOCH_NS + round(last_s * 1e9), frame_type) + values


def frames(acc, ecg, ecg_hz=129.8):
    """Give (time, kind, frame) in the order of time. The accelerometer runs at 200 Hz."""
    return sorted(
        (last_s := (end - 1) / rate_hz, kind, frame(kind, last_s, rows[end - count : end]))
        for kind, rows, rate_hz, count in ((ACC, acc, 200, 36), (ECG, ecg, ecg_hz, 73))
        for end in range(count, len(rows) + 1, count)
    )


class Strap:
    """It sends a measurement only after the write that starts it, and forgets that at a disconnect."""

    def __init__(self, bluez):
        self.radio = bluez.add("Polar H10 0A1B2C3D", POLAR_PMD)
        self.radio.whole_frames = True
        self.started = set()
        self.statuses = {}
        """The error with which it answers the start of a measurement. With None it does not answer."""
        self.radio.on_write, self.radio.on_disconnect = self._answer, self.started.clear

    def send(self, timed_frames):
        for _, kind, data in timed_frames:
            if kind in self.started:
                self.radio.send(data)

    def _answer(self, command):
        status = self.statuses.get(command[1], 0) if command in STARTS else 5
        if status in (0, 6):
            self.started.add(command[1])
        # First comes an indication that is no answer: some other measurement has stopped.
        return [] if status is None else [b"\x01\x01", bytes([0xF0, command[0], command[1], status, 0])]
