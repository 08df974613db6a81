"""The thread that talks to a device. It opens, reads and reopens, and never waits for anyone."""

from __future__ import annotations

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Generic, Protocol, TypeVar

from bcgtui.registry import blaming
from bcgtui_sdk import BcgtuiError, DeviceError

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

SILENCE_S = 2.5
# A board that tares after a reset would otherwise be reset again, for ever.
GRACE_S = 10.0
_RETRY_S = 1.0
_MOST_WAITING = 8


def now_s() -> float:
    """A steady clock that, where the system has one, also runs while a laptop sleeps."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC)
    return time.monotonic()


class Device(Protocol[T_co]):
    def open(self) -> None: ...
    def read(self) -> Sequence[T_co]: ...
    def close(self) -> None: ...


@dataclass(frozen=True)
class Arrival(Generic[T]):
    items: Sequence[T]
    at_s: float


@dataclass(frozen=True)
class Opened:
    pass


@dataclass(frozen=True)
class Trouble:
    error: BcgtuiError


class Acquisition(Generic[T]):
    """Reports what happens to a device, each arrival stamped with the time at which it was read."""

    def __init__(
        self,
        device: Device[T],
        blame: tuple[str, str],
        explain_silence: Callable[[], str],
        is_alive: Callable[[Sequence[T]], bool] = bool,
        silence_s: float = SILENCE_S,
        can_wait: bool = False,
    ) -> None:
        """`can_wait` is for an emulator that runs ahead of real time, and loses nothing by waiting."""
        self._can_wait = can_wait
        self._device = device
        self._blame = blame
        self._explain_silence = explain_silence
        self._is_alive = is_alive
        self._silence_s = silence_s
        self._reports: SimpleQueue[Arrival[T] | Opened | Trouble] = SimpleQueue()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"acquire {blame[1]}", daemon=True)
        self._thread.start()

    def take(self) -> list[Arrival[T] | Opened | Trouble]:
        reports = []
        with contextlib.suppress(Empty):
            while True:
                reports.append(self._reports.get_nowait())
        return reports

    def stop(self, wait_s: float) -> None:
        """A driver that hangs is left behind: its thread ends with the process."""
        self._stopping.set()
        self._thread.join(wait_s)

    def _run(self) -> None:
        while not self._stopping.is_set():
            tried_at_s = time.monotonic()
            try:
                with blaming(*self._blame):
                    self._device.open()
                    self._reports.put(Opened())
                    self._read_until_silent()
            except BcgtuiError as error:
                self._reports.put(Trouble(error))
            with contextlib.suppress(Exception):  # whatever is wrong, the next attempt will say
                self._device.close()
            self._stopping.wait(max(0.05, tried_at_s + _RETRY_S - time.monotonic()))

    def _read_until_silent(self) -> None:
        deadline_s = now_s() + GRACE_S
        while not self._stopping.is_set():
            if self._can_wait and self._reports.qsize() > _MOST_WAITING:
                time.sleep(0.01)
                deadline_s = now_s() + GRACE_S
                continue
            # Taken before the read: if this process was held up, the samples are waiting, not missing.
            asked_at_s = now_s()
            items = self._device.read()
            if items:
                self._reports.put(Arrival(list(items), now_s()))
            if items and self._is_alive(items):
                deadline_s = now_s() + self._silence_s
            elif asked_at_s > deadline_s:
                raise DeviceError(self._explain_silence())
            elif now_s() - asked_at_s < 0.001:
                time.sleep(0.005)  # a link that never waits must not take a whole core
