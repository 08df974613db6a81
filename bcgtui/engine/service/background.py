"""A run in a process of its own, which no terminal can stall or take down with it. POSIX only."""

from __future__ import annotations

import contextlib
import json
import logging
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

from bcgtui.config.spec import RunSpec
from bcgtui.engine.messages import (
    Command,
    Failure,
    Notice,
    alert_text,
    encode,
    from_json,
    link_name,
    link_reason,
)
from bcgtui.engine.service import directory
from bcgtui.engine.service.client import LocalClient, SocketClient
from bcgtui.text import printable
from bcgtui_sdk.events import Alert, Event, GapEvent, LinkEvent, to_json

_LOGGED_GAP_S = 1.0  # A bad cable makes thousands of shorter ones.


def launch(spec: RunSpec, with_stdin: bool = False) -> SocketClient:
    """Start the run, and return its owner's connection. A start-up error arrives there as a `Failure`."""
    directory.require_support()
    ours, theirs = socket.socketpair()
    spec_reader, spec_writer = os.pipe()
    handed = theirs.fileno(), spec_reader
    # -P: a folder called bcgtui or numpy in the user's directory must not be imported.
    subprocess.Popen(
        [sys.executable, "-P", "-m", "bcgtui.engine.service.background", *map(str, handed)],
        stdin=sys.stdin if with_stdin else subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        pass_fds=handed,
        start_new_session=True,
    )
    theirs.close()
    os.close(spec_reader)
    with os.fdopen(spec_writer, "wb") as pipe:
        pipe.write(json.dumps(to_json(spec)).encode())
    return SocketClient(ours)


def _main() -> int:
    from bcgtui.engine.run.run import Run
    from bcgtui.engine.service.server import Server
    from bcgtui.registry import registry

    owner = socket.socket(fileno=int(sys.argv[1]))
    with contextlib.ExitStack() as undo:
        try:
            with os.fdopen(int(sys.argv[2]), "rb") as pipe:
                spec = from_json(RunSpec, json.load(pipe))
            claim = directory.claim(spec.name, spec.source)
            undo.callback(claim.release)
            log = _log_to(directory.log_path(claim.name))
            for path in spec.plugin_files:
                registry().load_file(Path(path))
            run = Run(spec, claim.name)
            server = Server(run, claim)
        except Exception as error:
            undo.close()
            owner.sendall(encode(Failure.of(error)))
            return 1
        undo.pop_all()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: run.send(Command("stop")))
    server.serve_owner(owner)
    client = LocalClient(run, is_screen=False)
    run.start()
    while (events := client.poll(1.0)) is not None:
        for event in events:
            _log(event)
    run.wait()
    if not log.stat().st_size:
        log.unlink()
    server.close()
    return run.failure.exit_code if run.failure else 0


def _log_to(path: Path) -> Path:
    """Keep what went wrong, and what plugins print or log, for whoever comes back to find the run gone."""
    with path.open("ab") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    logging.basicConfig(format="%(asctime)s %(levelname)s %(name)s: %(message)s", level=logging.WARNING)
    return path


def _log(event: Event) -> None:
    logger = logging.getLogger("bcgtui")
    if isinstance(event, Failure) or (isinstance(event, Notice) and event.level != "info"):
        is_warning = isinstance(event, Notice) and event.level == "warning"
        text = f"{printable(event.text)}\n{event.traceback}".rstrip()
        logger.log(logging.WARNING if is_warning else logging.ERROR, text)
    elif isinstance(event, LinkEvent) and event.state == "lost":
        logger.warning("The %s was lost. %s", printable(link_name(event)), printable(link_reason(event)))
    elif isinstance(event, Alert):
        logger.warning("%s", printable(alert_text(event)))
    elif isinstance(event, GapEvent) and event.duration_s >= _LOGGED_GAP_S:
        logger.warning("A gap of %g s has ended: %s", event.duration_s, printable(event.cause))


if __name__ == "__main__":
    # A driver's thread that never returns must not keep the process alive.
    os._exit(_main())
