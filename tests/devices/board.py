"""A serial board behind a pty that a test can unplug, reset, silence and garble.

Its one channel counts its own clock's samples, so a reader can tell exactly what it missed.
"""

import os
import threading
import time

import numpy as np

from bcgtui_sdk.transports.pty import PtyEnd
from bcgtui_sdk.wire import FrameEncoder, encode_text

BOOT_TEXT = (
    b"ets Jun  8 2016 00:22:57\r\nrst:0x1 (POWERON_RESET),boot:0x13\r\nmode:DIO, clock div:2\r\nready\r\n"
)


class Board:
    def __init__(self, port, wire="frames", rate_hz=50, burst_s=0.02, signal=None):
        self.port = port
        self.sent = 0
        self.is_silent = False
        self.garble_next = self.drop_next = self.repeat_next = 0
        self._wire, self._rate_hz, self._burst_s = wire, rate_hz, burst_s
        self._signal = signal or (lambda numbers: numbers % 30_000)
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._end = None
        self.reset()
        self.plug()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._thread.join()
        self.unplug()

    def plug(self, port=None):
        with self._lock:
            self.port = port or self.port
            self._end = PtyEnd()
            self.port.symlink_to(self._end.port)

    def unplug(self):
        with self._lock:
            if self._end:
                self.port.unlink()
                self._end.close()
                self._end = None

    def reset(self):
        self._encode = FrameEncoder() if self._wire == "frames" else encode_text
        self._greeting = BOOT_TEXT

    def _serve(self):
        while not (self._end and self._end.is_open()) and not self._closing.wait(0.01):
            pass
        # pyserial empties its buffer just after opening.
        self._closing.wait(0.5)
        started_s = time.monotonic()
        while not self._closing.wait(self._burst_s):
            due = int((time.monotonic() - started_s) * self._rate_hz)
            data = b"".join(self._sample(number) for number in range(self.sent, due))
            with self._lock:
                if self._end and self._end.is_open() and not self.is_silent:
                    data, self._greeting = self._greeting + data, b""
                    while data and self._end.is_open() and not self._closing.is_set():
                        data = data[self._end.write(data) :]
            self.sent = max(due, self.sent)

    def _sample(self, number):
        data = self._encode(np.asarray(self._signal(np.array([number])), float).reshape(1, -1))
        if self.drop_next:
            self.drop_next -= 1
            return b""
        if self.garble_next:
            self.garble_next -= 1
            return data[:-1] + bytes([data[-1] ^ 1])
        if self.repeat_next:
            self.repeat_next -= 1
            return data + data
        return data


def with_usb_listing(folder):
    """An environment in which pyserial lists every `ttyUSB*` link in `folder` as one and the same device."""
    (folder / "sitecustomize.py").write_text(
        f"""
import pathlib, serial.tools.list_ports as ports, serial.tools.list_ports_common as common
def comports():
    found = [common.ListPortInfo(str(path), True) for path in pathlib.Path({str(folder)!r}).glob("ttyUSB*")]
    for port in found:
        port.vid, port.pid, port.serial_number = 0x2341, 0x43, "A1"
    return found
ports.comports = comports
"""
    )
    return {**os.environ, "PYTHONPATH": str(folder)}
