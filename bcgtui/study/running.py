"""Hands jobs to local processes or to a Dask cluster. Rows come back as they finish."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from queue import SimpleQueue

from bcgtui.study.job import Job, Row
from bcgtui.study.worker import Worker, run_alone
from bcgtui_sdk import BcgtuiError, UsageError, import_extra


def run_locally(jobs: Sequence[Job], processes: int) -> Generator[Row, None, None]:
    workers = [Worker() for _ in range(processes)]
    idle: SimpleQueue[Worker] = SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def run(job: Job) -> Row:
        worker = idle.get()
        try:
            return worker.run(job)
        finally:
            idle.put(worker)

    threads = ThreadPoolExecutor(processes)
    try:
        yield from (future.result() for future in as_completed([threads.submit(run, job) for job in jobs]))
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.close()


def run_on_cluster(
    jobs: Sequence[Job], address: str, warn: Callable[[str], None]
) -> Generator[Row, None, None]:
    """Dask gives the jobs of a worker that dies to the others."""
    distributed = import_extra("distributed", "cluster", "--scheduler")
    try:
        client = distributed.Client(address, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise UsageError(
            f"'{address}' is not a scheduler's address ({error}). Write tcp://HOST:PORT."
        ) from error
    except (OSError, RuntimeError) as error:
        raise BcgtuiError(
            f"No Dask scheduler answers at {address}. Check the address, and that it is running."
        ) from error
    with client:
        if not client.nthreads():
            warn(f"The cluster has no workers yet, so the study waits. Start one with: dask worker {address}")
        futures = dict(zip(client.map(run_alone, jobs, pure=False), jobs, strict=True))
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                row = future.result()
            except Exception as error:
                row = futures[future].failed(f"The cluster could not do it: {type(error).__name__}: {error}")
            yield row
