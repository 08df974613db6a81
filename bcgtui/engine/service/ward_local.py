"""Follow all the runs of this machine, through their sockets."""

from __future__ import annotations

import contextlib
import time
from dataclasses import dataclass

from bcgtui.engine.messages import Command, Failure, Status
from bcgtui.engine.service import directory
from bcgtui.engine.service.client import SocketClient, connect
from bcgtui.engine.service.ward import STALE_S, Bed, BedView, Ward
from bcgtui_sdk import UsageError
from bcgtui_sdk.events import Event, Start, Summary, Vitals

# A run sends its status twice a second.
_PATIENCE_S = 3.0
_READ_EVERY_S = 0.2
_SEARCH_EVERY_S = 1.0


@dataclass
class _Connection:
    client: SocketClient
    vitals: Vitals | None = None
    """The newest. They may be from the run's history, so they wait for a status that tells their age."""


class LocalWard(Ward):
    """Connect to each run as a screen does. Such a reader never holds a run back."""

    def __init__(self) -> None:
        super().__init__("this machine")
        self._connections: dict[Bed, _Connection] = {}
        self._search()

    def acknowledge(self, view: BedView) -> None:
        super().acknowledge(view)
        if view.phase == "live" and (connection := self._connections.get(view.bed)):
            for alert in view.new_alerts:
                connection.client.send(Command("acknowledge", alert.rule))

    def _is_gone(self, bed: Bed) -> bool:
        return bed not in self._connections

    def _step(self) -> None:
        for bed, connection in list(self._connections.items()):
            while events := connection.client.poll():
                with self._lock:
                    for event in events:
                        _take(bed, connection, event)
            if events is None:
                with self._lock:
                    self._connections.pop(bed).client.close()
                    bed.doubt(0)
        if time.monotonic() - self._searched_at_s >= _SEARCH_EVERY_S:
            self._search()
        self._closing.wait(_READ_EVERY_S)

    def _search(self) -> None:
        self._searched_at_s = time.monotonic()
        # Only a run that was killed leaves its socket behind. `running` removes that, so look first.
        left_behind = {path.stem for path in directory.folder().glob("*.sock")}
        running = directory.running()
        with self._lock:
            known = {bed.name: bed for bed in self.beds}
            for name in left_behind.difference(running, known):
                self._add(Bed(name, _PATIENCE_S)).doubt(0)
            for name in running:
                if (bed := known.get(name) or self._add(Bed(name, _PATIENCE_S))) not in self._connections:
                    # A run that has been frozen for long takes no more connections.
                    with contextlib.suppress(UsageError):
                        self._connections[bed] = _Connection(watch(name))
                        bed.reset()
        self.problem = ""

    def _close(self) -> None:
        for connection in self._connections.values():
            connection.client.close()


def watch(name: str) -> SocketClient:
    """Connect to a run, and ask for all that a screen shows."""
    client = connect(name)
    client.send(Command("watch"))
    return client


def _take(bed: Bed, connection: _Connection, event: Event) -> None:
    match event:
        case Start():
            connection.vitals = None
            bed.clear_trends()
        case Vitals():
            connection.vitals = event
            bed.add_to_trends(event)
        case Status() if event.pid:
            vitals, bed.status = connection.vitals, event
            is_late = vitals and event.speed == 1 and event.time_s - vitals.time_s > STALE_S
            bed.hear()
            bed.show(None if is_late or event.state == "no-signal" else vitals)
        case Failure():
            bed.failure = f"The run failed: {event.text}"
        case Summary():
            bed.has_ended = True
