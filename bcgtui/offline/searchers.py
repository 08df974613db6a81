"""Lets other processes search the pieces of a long recording, while this one reads and reports.

They are plain subprocesses, since `multiprocessing` would run a user's script again in each of them.
"""

from __future__ import annotations

import contextlib
import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from queue import SimpleQueue

from bcgtui_sdk.presence.hindsight import Piece, find_signs
from bcgtui_sdk.presence.signs import Signs
from bcgtui_sdk.presence.warm_up import warm_up

_MOST_PROCESSES = 3  # With more, this process could not keep up with them.
# A process is idle until its thread here gets a few turns. Python gives one only every 5 ms.
_TURN_S = 0.0005


def spare_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores - 1, _MOST_PROCESSES)


class Searchers:
    """A `Searcher`. A piece gives the same signs wherever it is searched, so a process may fail."""

    def __init__(self, count: int) -> None:
        self._processes = [_start() for _ in range(count)]
        self._idle: SimpleQueue[subprocess.Popen[bytes]] = SimpleQueue()
        for process in self._processes:
            self._idle.put(process)
        self._threads, self._usual_turn_s = ThreadPoolExecutor(count), sys.getswitchinterval()
        sys.setswitchinterval(_TURN_S)
        self._asked: dict[Piece, Future[bytes | None]] = {}
        self._own: dict[Piece, list[Signs | None]] = {}

    def __call__(self, piece: Piece) -> Callable[[], list[Signs | None]]:
        self._asked[piece] = self._threads.submit(self._ask, pickle.dumps(piece, pickle.HIGHEST_PROTOCOL))
        return partial(self._wait, piece)

    def close(self) -> None:
        sys.setswitchinterval(self._usual_turn_s)
        for process in self._processes:
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes:
            # Leaving it closes the pipes, and waits.
            with contextlib.suppress(OSError), process:
                pass

    def _wait(self, piece: Piece) -> list[Signs | None]:
        # Rather than wait, search the next piece that no other process has begun. A later one could
        # not be reported for long, and at the end all that work would be left to this process.
        # So the newest piece is never taken.
        for other, asked in list(self._asked.items())[:-1]:
            if not self._asked[piece].done() and asked.cancel() and other not in self._own:
                self._own[other] = find_signs(other)
        asked = self._asked.pop(piece)
        if piece in self._own:
            return self._own.pop(piece)
        answer = asked.result()
        return list(pickle.loads(answer)) if answer else find_signs(piece)

    def _ask(self, question: bytes) -> bytes | None:
        """Whole messages, since a thread that unpickled from the pipe would hold up the main one."""
        process = self._idle.get()
        assert process.stdin
        assert process.stdout
        try:
            process.stdin.write(question)
            process.stdin.flush()
            length = int.from_bytes(process.stdout.read(8))
            return answer if len(answer := process.stdout.read(length)) == length else None
        except (OSError, ValueError):
            return None
        finally:
            self._idle.put(process)


def compile_elsewhere() -> None:
    """Let another process compile and store the trackers. The compiler would keep 100 MB of this one."""
    with contextlib.suppress(OSError), _start() as process:
        try:
            process.communicate()  # With no piece to search, it ends when it is ready.
        finally:
            process.kill()


def _start() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        # -P: a script among the user's recordings must not stand in for a library.
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,  # Ctrl-C is for the main process to handle
    )


def _serve() -> None:
    """The pipe closes when the main process ends, however it ends, and that ends this one."""
    # Most objects are the libraries', and looking them over for cycles again and again is a waste.
    gc.set_threshold(100_000)
    warm_up()  # while the main process still reads the first piece
    with contextlib.suppress(EOFError):
        while True:
            answer = pickle.dumps(find_signs(pickle.load(sys.stdin.buffer)), pickle.HIGHEST_PROTOCOL)
            sys.stdout.buffer.write(len(answer).to_bytes(8) + answer)
            sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
