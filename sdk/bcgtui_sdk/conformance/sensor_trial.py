"""Opens a sensor under check. A driver that hangs must not hang the kit."""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import TypeVar

from bcgtui_sdk.conformance.report import Breach, CannotCheck
from bcgtui_sdk.data import Block, Channel, Gap, Marker, ReferenceBeat
from bcgtui_sdk.errors import UsageError
from bcgtui_sdk.options import format_options, parse_options
from bcgtui_sdk.sensor import Emulator, Link, Sensor
from bcgtui_sdk.simulation import Body

T = TypeVar("T")

# These only tell a hang from a busy machine. A working sensor never waits for them.
HANG_S = 15.0
SILENCE_S = 15.0
_Remark = Marker | ReferenceBeat
_WAKING = "Check the device and its options. One that waits to be asked needs the sensor's start_command."


def within(limit_s: float, what: str, call: Callable[[], T]) -> T:
    """Call on another thread, as the core does. One that hangs is left behind."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, name="conformance", daemon=True).start()
    if not wait([future], limit_s).done:
        raise Breach(f"{what} had not returned after {limit_s:g} s.")
    return future.result()


@dataclass(frozen=True)
class Session:
    """A sensor that points at its emulator or device, and its link."""

    sensor: Sensor
    link: Link
    emulator: Emulator | None

    @property
    def channels(self) -> Sequence[Channel]:
        return self.sensor.describe() or self.link.found_channels

    def open(self) -> None:
        # A Bluetooth device must first be searched for.
        within(HANG_S if self.emulator else 4 * HANG_S, "open()", self.link.open)

    def close(self) -> None:
        within(HANG_S, "close()", self.link.close)

    def read(self) -> Sequence[Block | Gap]:
        items: object = within(HANG_S, "read()", self.link.read)
        if not isinstance(items, Sequence) or not all(
            isinstance(item, Block | Gap | _Remark) for item in items
        ):
            raise Breach(f"read() returned {items!r:.60}, which is not a list of Block and Gap.")
        remarks: object = within(HANG_S, "take_remarks()", self.link.take_remarks)
        if not isinstance(remarks, Sequence) or not all(isinstance(each, _Remark) for each in remarks):
            raise Breach(f"take_remarks() gave {remarks!r:.60}, not a list of Marker and ReferenceBeat.")
        if not items:
            time.sleep(0.005)  # a link that never waits must not take a whole core
        return [item for item in items if isinstance(item, Block | Gap)]

    def arrivals(self) -> Iterator[Sequence[Block | Gap]]:
        """What each read brings, for as long as samples keep coming."""
        deadline_s = time.monotonic() + SILENCE_S
        while True:
            asked_at_s = time.monotonic()
            items = self.read()
            if any(isinstance(item, Block) and _has_samples(item) for item in items):
                deadline_s = time.monotonic() + SILENCE_S
            elif asked_at_s > deadline_s:
                raise Breach(
                    f"No sample came for {SILENCE_S:g} s. {self.link.explain_silence()}",
                    "" if self.emulator else _WAKING,
                )
            if items:
                yield items

    def wait_for_samples(self) -> None:
        next(items for items in self.arrivals() if any(isinstance(item, Block) for item in items))


@dataclass(frozen=True)
class SensorTrial:
    sensor: Sensor
    is_real: bool

    @contextlib.contextmanager
    def session(self, speed: float = 1.0) -> Iterator[Session]:
        """Each rule gets a fresh emulator and an unopened link, so that one fault fails one rule."""
        with contextlib.ExitStack() as stack:
            sensor, emulator = self.sensor, None
            if not self.is_real:
                try:
                    emulator = sensor.emulate(Body(), speed)
                except UsageError as error:
                    why = "It has no emulator." if type(sensor).emulate is Sensor.emulate else error
                    raise CannotCheck(f"{why} To check the real device, add --device.") from error
                stack.callback(close_quietly, emulator.close)
                sensor = parse_options(type(sensor), {**format_options(sensor), **emulator.settings}, "It")
            link = sensor.link()
            stack.callback(close_quietly, link.close)
            yield Session(sensor, link, emulator)

    def need_emulator(self, reason: str) -> None:
        if self.is_real:
            raise CannotCheck(reason)


def _has_samples(block: Block) -> bool:
    """Tell whether a block holds anything. One of the wrong shape does, and its own rule reports that."""
    try:
        return len(block.samples) > 0
    except TypeError:
        return True


def close_quietly(close: Callable[[], None]) -> None:
    with contextlib.suppress(Exception):  # closing has a rule of its own
        within(HANG_S, "close()", close)
