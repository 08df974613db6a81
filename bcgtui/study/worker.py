"""Does jobs in a process of its own, so that a crash, or a kill for memory, costs one recording at most.

It is a plain subprocess, because a Dask worker is a daemon and may not use multiprocessing.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import subprocess
import sys
import threading
import traceback
from queue import SimpleQueue
from typing import BinaryIO

from bcgtui.study.job import Job, Row
from bcgtui_sdk import BcgtuiError

_TRIES = 2


class Worker:
    """Serves one study. The process starts with the first job, and is replaced if it dies."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._is_closed = False

    def run(self, job: Job) -> Row:
        exit_code = None
        for _ in range(_TRIES):
            if self._is_closed:
                break
            process = self._process = self._process or _start()
            assert process.stdin
            assert process.stdout
            try:
                pickle.dump(job, process.stdin)
                process.stdin.flush()
                row: Row = pickle.load(process.stdout)
            except (OSError, EOFError, ValueError, pickle.UnpicklingError):
                exit_code = self._end()
            else:
                return row
        return job.failed(
            f"The process that analysed it died {_TRIES} times (exit code {exit_code}). "
            "Check the memory, and analyse it alone with --debug."
        )

    def close(self) -> None:
        """Safe from another thread, whose `run` then returns."""
        self._is_closed = True
        self._end()

    def _end(self) -> int | None:
        process, self._process = self._process, None
        if process is None:
            return None
        process.kill()
        # Leaving it closes the pipes, and waits.
        with contextlib.suppress(OSError), process:
            pass
        return process.wait()


def run_alone(job: Job) -> Row:
    """For a cluster, whose workers outlive a study and must not keep its plugins or its memory."""
    with contextlib.closing(Worker()) as worker:
        return worker.run(job)


def _start() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        # -P: a script among the user's recordings must not stand in for a library.
        [sys.executable, "-P", "-m", "bcgtui.study.worker"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
        start_new_session=True,  # Ctrl-C is for the study to handle
    )


def _serve() -> None:
    # Nothing that a plugin reads or prints may touch the pipes.
    asked, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    jobs: SimpleQueue[Job] = SimpleQueue()
    threading.Thread(target=_listen, args=(asked, jobs), daemon=True).start()
    is_loaded = False
    while job := jobs.get():
        try:
            if not is_loaded:
                job.software.load()
                is_loaded = True
            row = job.run()
        except Exception as error:
            if os.environ.get("BCGTUI_DEBUG"):
                traceback.print_exc()
            row = job.failed(
                str(error) if isinstance(error, BcgtuiError) else f"{type(error).__name__}: {error}"
            )
        pickle.dump(row, answers)
        answers.flush()


def _listen(asked: BinaryIO, jobs: SimpleQueue[Job]) -> None:
    """The pipe closes when the parent dies, however it dies. No orphan may go on writing results."""
    try:
        while True:
            jobs.put(pickle.load(asked))
    finally:
        os._exit(1)


if __name__ == "__main__":
    _serve()
