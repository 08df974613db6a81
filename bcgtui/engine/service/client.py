"""A screen's end of a run: events in, commands out. It does not matter where the run lives."""

from __future__ import annotations

import contextlib
import json
import select
import socket
from dataclasses import replace
from typing import TYPE_CHECKING, Protocol

from bcgtui.engine.messages import Command, Status, decode
from bcgtui.engine.service import directory
from bcgtui_sdk import UsageError
from bcgtui_sdk.errors import suggest
from bcgtui_sdk.events import Event, to_json

if TYPE_CHECKING:
    from bcgtui.engine.run.run import Run


class Client(Protocol):
    def poll(self, wait_s: float = 0.0) -> list[Event] | None:
        """What is new, or None once the run is gone."""

    def send(self, command: Command) -> None: ...


class LocalClient:
    """For a run in this process."""

    def __init__(self, run: Run, is_screen: bool) -> None:
        self._run = run
        self._subscription = run.hub.subscribe(is_screen)

    @property
    def skipped(self) -> int:
        return self._subscription.skipped

    def poll(self, wait_s: float = 0.0) -> list[Event] | None:
        return self._run.hub.take(self._subscription, wait_s)

    def send(self, command: Command) -> None:
        self._run.send(command)


class SocketClient:
    """For a run in another process."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        self._rest = b""

    def poll(self, wait_s: float = 0.0) -> list[Event] | None:
        try:
            if not select.select([self._connection], [], [], wait_s)[0]:
                return []
            data = self._connection.recv(1 << 22)
        except (OSError, ValueError):
            return None
        *lines, self._rest = (self._rest + data).split(b"\n")
        return [event for line in lines if (event := decode(line))] if data else None

    def send(self, command: Command) -> None:
        with contextlib.suppress(OSError):  # the next poll reports that the run is gone
            self._connection.sendall(json.dumps(to_json(command)).encode() + b"\n")

    def close(self) -> None:
        self._connection.close()


def connect(name: str) -> SocketClient:
    directory.require_support()
    connection = directory.new_socket()
    connection.settimeout(2)
    try:
        connection.connect(str(directory.socket_path(name)))
    except OSError:
        connection.close()
        names, log = directory.running(), directory.log_path(name)
        hint = suggest(name, names) if names else "Nothing is running."
        if log.exists() and log.stat().st_size:
            hint = f"The last run with that name wrote a log: {log}"
        raise UsageError(f"There is no run '{name}'. {hint}") from None
    return SocketClient(connection)


def statuses() -> list[Status]:
    """One for each run. A run that does not answer has only its name."""
    found = []
    for name in directory.running():
        with contextlib.suppress(UsageError), contextlib.closing(connect(name)) as client:
            status = ask_status(client)
            found.append(replace(status, name=name) if status and status.name else Status(name=name))
    return found


def ask_status(client: Client) -> Status | None:
    """Ask a run how it stands. An answer also shows that it got the commands before."""
    client.send(Command("status"))
    return next((each for each in client.poll(2.0) or () if isinstance(each, Status)), None)
