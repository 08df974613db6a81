"""A board on a real UART: it resets when its port is opened, and is garbage at every speed but its own."""

import itertools
import os
import random
import threading
import time

import numpy as np

from bcgtui_sdk import Body


class UartBoard:
    """`line(number)` gives the bytes of a sample. `boot` has a pause and bytes for each step of starting."""

    def __init__(self, line, baud, rate_hz=100, boot=((0.3, b"ready\r\n"),)):
        import termios  # not on Windows, where the rest of this module is of use too

        from bcgtui_sdk.transports.pty import PtyEnd

        self._termios = termios
        self._line, self._rate_hz, self._boot = line, rate_hz, boot
        self._speed = getattr(termios, f"B{baud}", None)
        self._end, self._closing = PtyEnd(), threading.Event()
        self.port, self.openings, self.speeds_seen = self._end.port, 0, set()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._thread.join()
        self._end.close()

    def _serve(self):
        while not self._closing.wait(0.005):
            if self._end.is_open():
                self.openings += 1
                self._run()

    def _run(self):
        due_s = time.monotonic()
        samples = ((1 / self._rate_hz, self._line(number)) for number in itertools.count())
        for pause_s, data in itertools.chain(self._boot, samples):
            due_s += pause_s
            if self._closing.wait(max(0, due_s - time.monotonic())) or not self._end.is_open():
                return
            speed = self._termios.tcgetattr(self._end._master)[4]
            self.speeds_seen.add(speed)
            self._end.write(data if speed == self._speed else random.Random(data).randbytes(len(data)))


def signal(times_s, scenario="rest", channel=0):
    """What a 12-bit converter under a simulated person gives at these times."""
    motion = Body(scenario, 3).motion(np.asarray(times_s), channel)
    noise = np.random.default_rng(channel).normal(0, 2, len(times_s))
    return np.rint(2048 + 100 * (motion.recoil + 2 * motion.breathing + motion.disturbance) + noise).astype(
        int
    )


def pipe_in(monkeypatch, path, lines):
    """Make these lines the standard input of this process."""
    path.write_bytes(lines if isinstance(lines, bytes) else "".join(f"{each}\n" for each in lines).encode())
    monkeypatch.setattr("sys.stdin", os.fdopen(os.open(path, os.O_RDONLY)))
