"""A run in a process of its own, which no terminal can stall or take down with it. POSIX only."""

from __future__ import annotations

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

from bcgtui.engine import directory
from bcgtui.engine.client import SocketClient
from bcgtui.engine.messages import Command, Failure, encode, from_json
from bcgtui.engine.spec import RunSpec
from bcgtui_sdk.events import to_json


def launch(spec: RunSpec) -> SocketClient:
    """Start the run, and return its owner's connection. A start-up error arrives there as a `Failure`."""
    directory.require_support()
    ours, theirs = socket.socketpair()
    # -P: a folder called bcgtui or numpy in the user's directory must not be imported.
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", "bcgtui.engine.background", str(theirs.fileno())],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        pass_fds=[theirs.fileno()],
        start_new_session=True,
    )
    theirs.close()
    assert process.stdin is not None
    with process.stdin:
        process.stdin.write(json.dumps(to_json(spec)).encode())
    return SocketClient(ours)


def _main() -> int:
    from bcgtui.engine.run import Run
    from bcgtui.engine.server import Server
    from bcgtui.registry import registry

    owner = socket.socket(fileno=int(sys.argv[1]))
    with contextlib.ExitStack() as undo:
        try:
            spec = from_json(RunSpec, json.load(sys.stdin))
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
    run.start()
    run.wait()
    if run.failure:
        print(run.failure.traceback, file=sys.stderr, flush=True)
    elif not log.stat().st_size:
        log.unlink()
    server.close()
    return run.failure.exit_code if run.failure else 0


def _log_to(path: Path) -> Path:
    """What plugins print, and why the run failed, is kept for whoever comes back to find it gone."""
    with path.open("ab") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    return path


if __name__ == "__main__":
    # A driver's thread that never returns must not keep the process alive.
    os._exit(_main())
