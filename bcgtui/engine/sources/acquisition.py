"""The thread that talks to a device. It opens, reads and reopens, and never waits for anyone."""

from __future__ import annotations

import contextlib
import math
import sys
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any, Generic, Protocol, TypeVar

from bcgtui.registry import blaming
from bcgtui_sdk import BcgtuiError, DeviceError, EndOfInput

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)
D = TypeVar("D", bound="Device[Any]")

HUNG = "The device, or its driver, has stopped answering."
SILENCE_S = 2.5
# A board that tares after a reset would otherwise be reset again, for ever.
GRACE_S = 10.0
_RETRY_S = 1.0
# How long a driver may take to read, and to open, which may include a Bluetooth scan.
_HUNG_READING_S, _HUNG_OPENING_S = 5.0, 45.0
_FREEING_S = 2.0  # Closing a device often makes a call that hangs return.
_MOST_HUNG_THREADS = 20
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
class LinkFault:
    error: BcgtuiError


@dataclass(frozen=True)
class Warned:
    text: str


class Acquisition(Generic[D, T]):
    """Reports what happens to a device, each arrival stamped with the time at which it was read."""

    def __init__(
        self,
        make_device: Callable[[], D],
        blame: tuple[str, str],
        explain_silence: Callable[[D], str],
        is_alive: Callable[[Sequence[T]], bool] = bool,
        silence_s: float = SILENCE_S,
        can_wait: bool = False,
        is_timed: Callable[[D], bool] = lambda _: True,
        take_remarks: Callable[[D], Sequence[T]] = lambda _: (),
        take_warnings: Callable[[D], Sequence[str]] = lambda _: (),
    ) -> None:
        """`can_wait` is for an emulator that runs ahead of real time, and loses nothing by waiting.

        A device that is not timed can wait too, and may be silent for any time.
        """
        self._is_timed = is_timed
        self._take_remarks, self._take_warnings = take_remarks, take_warnings
        self._can_wait = can_wait
        self._make_device = make_device
        self._blame = blame
        self._explain_silence = explain_silence
        self._is_alive = is_alive
        self._silence_s = silence_s
        self._reports: SimpleQueue[Arrival[T] | Opened | LinkFault | Warned] = SimpleQueue()
        self._hung: list[threading.Thread] = []
        self._taken_at_s = now_s()
        self._start()

    def take(self) -> list[Arrival[T] | Opened | LinkFault | Warned]:
        """Give what is new. Call it often, since it also watches for a driver that hangs."""
        self._watch_driver()
        return [self._reports.get() for _ in range(self._reports.qsize())]

    def stop(self, wait_s: float) -> None:
        """A driver that hangs is left behind: its thread ends with the process."""
        self._stopping.set()
        self._thread.join(wait_s)

    def _start(self) -> None:
        with blaming(*self._blame):
            self.device = self._make_device()
        self._stopping = threading.Event()
        self._allow(_HUNG_OPENING_S)
        self._thread = threading.Thread(
            target=self._run,
            args=(self.device, self._stopping),
            name=f"acquire {self._blame[1]}",
            daemon=True,
        )
        self._thread.start()

    def _allow(self, duration_s: float) -> None:
        self._left_s, self._is_freed = duration_s, False

    def _watch_driver(self) -> None:
        """Close a device whose driver hangs. If the call still does not return, go on with a new device."""
        # At most half a second a call: if this whole process was held up, the driver is not to blame.
        self._left_s -= min(0.5, now_s() - self._taken_at_s)
        self._taken_at_s = now_s()
        if self._left_s > 0 or self._stopping.is_set():
            return
        self._hung = [each for each in self._hung if each.is_alive()]
        if len(self._hung) >= _MOST_HUNG_THREADS:
            return
        if not self._is_freed:
            self._left_s, self._is_freed = _FREEING_S, True
            self._reports.put(LinkFault(DeviceError(HUNG)))
            self._hung.append(threading.Thread(target=self._close, args=(self.device,), daemon=True))
            self._hung[-1].start()
            return
        self._hung.append(self._thread)
        stopping = self._stopping
        try:
            self._start()
        except BcgtuiError as error:
            self._left_s = _HUNG_READING_S
            self._reports.put(LinkFault(error))
        else:
            stopping.set()

    def _run(self, device: D, stopping: threading.Event) -> None:
        while not stopping.is_set():
            tried_at_s = time.monotonic()
            try:
                with blaming(*self._blame):
                    self._allow(_HUNG_OPENING_S)
                    device.open()
                    self._report(device, Opened())
                    try:
                        self._read_until_silent(device, stopping)
                    finally:
                        self._pass_warnings(device)
            except EndOfInput as error:
                self._report(device, LinkFault(error))
                stopping.set()
            except BcgtuiError as error:
                self._report(device, LinkFault(error))
            self._close(device)
            stopping.wait(max(0.05, tried_at_s + _RETRY_S - time.monotonic()))

    def _report(self, device: D, report: Arrival[T] | Opened | LinkFault | Warned) -> None:
        """What a device that was left behind still gives would come out of order."""
        if device is self.device:
            self._reports.put(report)

    def _pass_warnings(self, device: D) -> None:
        for text in self._take_warnings(device):
            self._report(device, Warned(str(text)))

    def _read_until_silent(self, device: D, stopping: threading.Event) -> None:
        deadline_s, patience_s = now_s() + GRACE_S, GRACE_S
        is_timed = self._is_timed(device)
        while not stopping.is_set():
            self._allow(patience_s if is_timed else math.inf)
            if (self._can_wait or not is_timed) and self._reports.qsize() > _MOST_WAITING:
                time.sleep(0.01)
                deadline_s = now_s() + GRACE_S
                continue
            # Taken before the read: if this process was held up, the samples are waiting, not missing.
            asked_at_s = now_s()
            items = [*(device.read() or ()), *self._take_remarks(device)]
            if items:
                self._report(device, Arrival(items, now_s()))
            self._pass_warnings(device)
            if items and self._is_alive(items):
                deadline_s, patience_s = now_s() + self._silence_s, max(_HUNG_READING_S, self._silence_s)
            elif is_timed and asked_at_s > deadline_s:
                raise DeviceError(self._explain_silence(device))
            elif now_s() - asked_at_s < 0.001:
                time.sleep(0.005)  # a link that never waits must not take a whole core

    def _close(self, device: D) -> None:
        with contextlib.suppress(Exception):  # whatever is wrong, the next attempt will say
            device.close()
