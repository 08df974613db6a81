"""Gives each plugin of a live analysis a thread of its own, so that one that hangs can be left behind."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

from bcgtui.analysis.guard import Guard, Report
from bcgtui.registry import PluginError

T = TypeVar("T")

HUNG_S = 8
_TICK_S = 0.25


class Watchdog(Guard):
    """One thread, that of the analysis, calls it."""

    def __init__(self, report: Report, warn: Report) -> None:
        super().__init__(report, warn)
        self._workers: dict[tuple[str, str], _Worker] = {}
        self._hung: dict[tuple[str, str], Future[Any]] = {}

    def call(self, kind: str, name: str, work: Callable[[], T]) -> T:
        key = kind, name
        if key not in self._workers:
            self._workers[key] = _Worker(f"{kind} {name}")
        if threading.current_thread() is self._workers[key]:  # one of its methods calls another
            return work()
        if key not in self._hung:
            future = self._workers[key].submit(partial(super().call, kind, name, work))
            # Counted in ticks: if the whole process was held up, the plugin is not to blame.
            if any(wait([future], _TICK_S).done for _ in range(round(HUNG_S / _TICK_S))):
                return future.result()
            self._hung[key] = future
        raise PluginError(
            f"The {kind} '{name}' gave no answer for {HUNG_S} s. "
            "The run continues without it. Tell its author."
        )

    def is_hung(self, kind: str, name: str) -> bool:
        """Say whether a plugin is left out now. Any thread may ask."""
        return (kind, name) in self._hung

    def has_returned(self, kind: str, name: str) -> bool:
        """Say, once, whether a plugin that hung has answered after all."""
        future = self._hung.get((kind, name))
        return future is not None and future.done() and bool(self._hung.pop((kind, name)))

    def close(self) -> None:
        for worker in self._workers.values():
            worker.tasks.put(None)


class _Worker(threading.Thread):
    """Unlike an executor's thread, it does not keep the process alive while it hangs."""

    def __init__(self, name: str) -> None:
        super().__init__(name=name, daemon=True)
        self.tasks: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        self.start()

    def submit(self, work: Callable[[], T]) -> Future[T]:
        future: Future[T] = Future()
        self.tasks.put((work, future))
        return future

    def run(self) -> None:
        while (task := self.tasks.get()) is not None:
            try:
                task[1].set_result(task[0]())
            except BaseException as error:
                task[1].set_exception(error)
