"""The real command as a process that a test can watch: through JSON lines, or on a terminal."""

import contextlib
import json
import os
import select
import signal
import subprocess
import sys
import threading

import numpy as np
import pyte
import pytest

import forking
from bcgtui.files.opening import open_file
from bcgtui_sdk import Block, FileError, Gap
from support import BCGTUI, wait_until

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux ptys")

# A gap sized by the clock is as good as the scheduler of a busy machine.
CLOCK_SLACK_SAMPLES = 30


class Monitor:
    """`bcgtui monitor ... --output jsonl`."""

    def __init__(self, *arguments, **options):
        self.process = forking.start(["monitor", *map(str, arguments), "--output", "jsonl"], **options)
        self.events, self.messages = [], []
        self._readers = [
            threading.Thread(target=lambda: self.events.extend(map(json.loads, self.process.stdout))),
            threading.Thread(target=lambda: self.messages.extend(self.process.stderr)),
        ]
        for reader in self._readers:
            reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.finish()

    def of(self, kind, **fields):
        return [each for each in self.events if each["event"] == kind and fields.items() <= each.items()]

    def wait_for(self, kind, count=1, **fields):
        def has_come():
            assert self.process.poll() is None or self._readers[0].is_alive() or self.of(kind), self.messages
            return self.of(kind, **fields)[count - 1 :]

        return wait_until(has_come)[0]

    def run_on(self, seconds):
        self.wait_for("vitals", len(self.of("vitals")) + seconds)

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.finish()

    def finish(self):
        code = self.process.wait(60)
        for reader in self._readers:
            reader.join()
        return code


class Terminal:
    """The command on a real pty, which is its controlling terminal."""

    def __init__(self, *arguments, size=(80, 24), env=None, cwd=None):
        import termios

        self._master, slave = os.openpty()
        termios.tcsetwinsize(slave, size[::-1])
        environment = {**os.environ, "TERM": "xterm-256color", "LANG": "C.UTF-8", **(env or {})}
        for name in {"COLUMNS", "LINES", "LC_ALL", "LC_CTYPE", "NO_COLOR"} - set(env or ()):
            environment.pop(name, None)
        command = ["setsid", "--ctty", *BCGTUI, *map(str, arguments)]
        self.process = subprocess.Popen(
            command, stdin=slave, stdout=slave, stderr=slave, env=environment, cwd=cwd
        )
        os.close(slave)
        self._screen = pyte.Screen(*size)
        self._stream = pyte.ByteStream(self._screen)
        self.output = b""

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        with contextlib.suppress(OSError):
            self.hang_up()

    def read(self):
        """The screen, after all that has been written so far."""
        with contextlib.suppress(OSError):
            while select.select([self._master], [], [], 0.02)[0] and (data := os.read(self._master, 65_536)):
                self.output += data
                self._stream.feed(data)
        return "\n".join(self._screen.display)

    def wait_for(self, *texts):
        try:
            return wait_until(
                lambda: (screen := self.read()) and all(text in screen for text in texts) and screen
            )
        except AssertionError:
            pytest.fail(f"{texts} never showed on:\n{self.read()}")

    def type(self, keys):
        os.write(self._master, keys.encode())

    def resize(self, size):
        import termios

        self._screen.resize(*size[::-1])
        termios.tcsetwinsize(self._master, size[::-1])

    def hang_up(self):
        master, self._master = self._master, -1
        os.close(master)

    def finish(self):
        wait_until(lambda: self.read() and self.process.poll() is not None)
        self.read()
        return self.process.returncode


def time_line(path):
    """A recording's first group, with NaN where samples were lost."""
    source, pieces = open_file(path), []
    width, rate_hz = len(source.info.channels), source.info.channels[0].rate_hz
    for item in source.read():
        if isinstance(item, Block):
            pieces.append(item.samples)
        elif isinstance(item, Gap):
            pieces.append(np.full((round(item.duration_s * rate_hz), width), np.nan))
    return np.concatenate(pieces) if pieces else np.empty((0, width))


def samples_so_far(path):
    """Of a recording in progress, which may not have its header or its first record yet."""
    try:
        return len(time_line(path))
    except FileError:
        return 0


def assert_on_time(path, slack_samples):
    """The device counts its samples, so each must lie at its own number, and none may come twice."""
    values = time_line(path)[:, 0]
    at = np.flatnonzero(np.isfinite(values))
    assert (np.diff(values[at]) > 0).all()
    assert np.abs(values[at] - values[0] - at).max() <= slack_samples
    return int(np.isnan(values).sum())
