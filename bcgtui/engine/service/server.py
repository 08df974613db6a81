"""Serves a run to screens in other processes: JSON lines over a Unix socket."""

from __future__ import annotations

import contextlib
import json
import socket
import threading
import time
from collections.abc import Callable

from bcgtui.engine.messages import Command, encode, from_json
from bcgtui.engine.run.hub import Subscription
from bcgtui.engine.run.run import Run
from bcgtui.engine.service.directory import Claim, new_socket

_LONGEST_COMMAND_BYTES = 4096


class Server:
    """Each client has its own threads, so one that stops reading holds up nobody else."""

    def __init__(self, run: Run, claim: Claim | None) -> None:
        self._run = run
        self._claim = claim
        self._senders: list[threading.Thread] = []
        if claim is not None:
            self._listener = new_socket()
            self._listener.bind(str(claim.path))
            claim.path.chmod(0o600)
            self._listener.listen()
            _spawn(self._accept)

    def serve_owner(self, connection: socket.socket) -> None:
        """The terminal that started the run. If it goes without a word, only a recording carries on."""
        self._watch(connection)

        def serve() -> None:
            if not self._serve(connection) and not self._run.is_recording:
                self._run.send(Command("stop"))

        _spawn(serve)

    def close(self) -> None:
        """Give up the name first, so that whoever stopped the run can reuse it at once."""
        if self._claim is not None:
            self._claim.release()
            self._listener.close()
        deadline_s = time.monotonic() + 0.3
        for sender in self._senders:
            sender.join(max(0, deadline_s - time.monotonic()))

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                _spawn(self._serve, self._listener.accept()[0])

    def _serve(self, connection: socket.socket) -> bool:
        """Obey a client until it goes. Return whether it asked to leave the run going."""
        detached = False
        with (
            contextlib.suppress(OSError, ValueError, TypeError, KeyError, AttributeError),
            connection.makefile("rb") as lines,
        ):
            while line := lines.readline(_LONGEST_COMMAND_BYTES):
                command = from_json(Command, json.loads(line))
                detached |= command.action == "detach"
                if command.action in ("watch", "follow"):
                    self._watch(connection, is_screen=command.action == "watch")
                elif command.action == "status":
                    connection.sendall(encode(self._run.hub.status))
                else:
                    self._run.send(command)
        connection.close()
        return detached

    def _watch(self, connection: socket.socket, is_screen: bool = True) -> None:
        sender = _spawn(self._send, connection, self._run.hub.subscribe(is_screen))
        self._senders = [*(each for each in self._senders if each.is_alive()), sender]

    def _send(self, connection: socket.socket, subscription: Subscription) -> None:
        with contextlib.suppress(OSError):
            while (events := self._run.hub.take(subscription, None)) is not None:
                connection.sendall(b"".join(map(encode, events)))
        self._run.hub.unsubscribe(subscription)


def _spawn(target: Callable[..., object], *arguments: object) -> threading.Thread:
    thread = threading.Thread(target=target, args=arguments, daemon=True)
    thread.start()
    return thread
