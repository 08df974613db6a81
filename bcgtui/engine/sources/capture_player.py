"""Plays a capture through a link. Samples get the arrival times of the capture, at any speed."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from bcgtui.engine.sources.acquisition import Acquisition, Arrival, LinkFault, Opened, Warned, now_s
from bcgtui.engine.sources.capture_file import Entry, read_entries
from bcgtui.engine.sources.link_items import LinkItem
from bcgtui.registry import blaming
from bcgtui_sdk import BcgtuiError, Block, DeviceError, EndOfInput, FileError, Link
from bcgtui_sdk.transports.stream import StreamLink, Transport, TransportEvent

_MOST_WAITING = 256
_WAIT_S = 0.005
_ENDED = "The capture has ended."


class SavedBytes(Transport):
    """Gives the entries of a capture, one for each read. A read waits until its entry is due."""

    def __init__(self) -> None:
        self.entries: Iterator[Entry] = iter(())
        self.taken = 0
        self.time_s = 0.0
        self.is_over = False
        self._next: Entry | None = None
        self._events: list[TransportEvent] = []

    def open(self) -> None:
        while self._peek().kind in ("lost", "end"):
            self.skip()
        if self._peek().kind == "open":
            self.skip()

    def read(self) -> bytes:
        entry = self._peek()
        # These stay in place, since a link may first give what it holds, and then read the loss again.
        if entry.kind in ("lost", "open", "end"):
            raise (EndOfInput if entry.kind == "end" else DeviceError)(entry.text or "The link was lost.")
        self.skip()
        if entry.kind == "quiet" or entry.kind == "break" or entry.kind == "dropped":
            self._events.append(entry.kind)
        return entry.data

    def skip(self) -> None:
        self._next, self.taken = None, self.taken + 1

    def write(self, data: bytes) -> None:
        pass

    def take_events(self) -> Sequence[TransportEvent]:
        events, self._events = self._events, []
        return events

    def close(self) -> None:
        pass

    def explain_silence(self) -> str:
        return "The capture holds too few bytes. Capture for longer, and check that the device sends."

    def _peek(self) -> Entry:
        self._next = self._next or next(self.entries, None)
        if self._next is None:
            self.is_over = True
            # EndOfInput would take what the decoder still holds, and the live run did not get that.
            raise DeviceError(_ENDED)
        self.time_s = self._next.time_s
        return self._next


class CapturePlayer(Acquisition[Link, LinkItem]):
    """Opens, reads and closes a link when the capture says so, and never by a watchdog."""

    def __init__(
        self,
        make_link: Callable[[], Link],
        name: str,
        path: Path,
        speed: float,
        *,
        from_s: float,
        held_until_s: float,
        measures_rate: bool,
    ) -> None:
        """Entries up to `from_s` are due at once. Samples before `held_until_s` arrive together then."""
        self._path = path
        self._speed = speed
        self._held_until_s = held_until_s
        self._is_measuring = measures_rate
        self._held: list[LinkItem] = []
        self._start_s = now_s() - from_s
        self.played_s = self._start_s + from_s
        """How far it has got, by the clock of its arrivals."""
        self.damage: FileError | None = None
        super().__init__(
            make_link,
            ("sensor", name),
            lambda link: link.explain_silence(),
            take_warnings=lambda link: link.take_warnings(),
        )

    def _run(self, device: Link, stopping: threading.Event) -> None:
        assert isinstance(device, StreamLink)
        saved = device.transport
        assert isinstance(saved, SavedBytes)
        self._allow(math.inf)
        saved.entries = self._due_entries(device, stopping)
        while not (saved.is_over or stopping.is_set()):
            taken = saved.taken
            try:
                with blaming(*self._blame):
                    device.open()
                    self._report(device, Opened())
                    while not stopping.is_set():
                        self._held += [*device.read(), *device.take_remarks()]
                        if saved.time_s >= self._held_until_s:
                            self._release(device, saved.time_s)
                        self._pass_warnings(device)
            except EndOfInput:
                saved.is_over = True
            except BcgtuiError as error:
                self._release(device, saved.time_s)
                if not saved.is_over:
                    self._report(device, LinkFault(error))
            self._close(device)
            if saved.taken == taken and not saved.is_over:
                stopping.wait(_WAIT_S)  # a link that cannot open must not take a whole core
        self._release(device, saved.time_s)
        self._report(device, LinkFault(EndOfInput(_ENDED)))

    def _due_entries(self, link: Link, stopping: threading.Event) -> Iterator[Entry]:
        due_s = self.played_s
        try:
            for entry in read_entries(self._path, lambda text: self._report(link, Warned(text))):
                # A decoder that measures the rate reads the real clock.
                speed = 1.0 if self._is_measuring else self._speed
                step_s = max(0.0, self._start_s + entry.time_s - self.played_s)
                due_s = due_s + step_s / speed if speed else now_s()
                while (left_s := due_s - now_s()) > 0 or self._reports.qsize() > _MOST_WAITING:
                    if stopping.wait(left_s if left_s > 0 else _WAIT_S):
                        return
                self.played_s += step_s
                if entry.kind not in ("rate", "stop"):
                    yield entry
        except FileError as error:
            self.damage = error

    def _release(self, link: Link, time_s: float) -> None:
        items, self._held = self._held, []
        if items:
            self._is_measuring &= not any(isinstance(item, Block) for item in items)
            self._report(link, Arrival(items, self._start_s + time_s))
