"""A run's recording, switched on and off. Whatever goes wrong with it, the run goes on."""

from __future__ import annotations

import re
import threading
from collections.abc import Callable
from queue import SimpleQueue

from bcgtui.engine.awake import keep_awake
from bcgtui.engine.messages import Level
from bcgtui.files.recording.recorder import Recorder, RecordingFailed
from bcgtui.files.recording.target import ANY_SUFFIX, check_target
from bcgtui_sdk import BcgtuiError, Block, Item, SourceInfo, UsageError

_SLOW_ITEMS = 150  # About 15 s of a live run.
_MOST_WAITING_BYTES = 1 << 29
_ITEM_BYTES = 300


class _Take(threading.Thread):
    """One recording. It has a thread of its own, so that a slow disk holds up nothing else."""

    def __init__(self, recorder: Recorder, fail: Callable[[BcgtuiError], None]) -> None:
        super().__init__(name="record", daemon=True)
        self.recorder = recorder
        self.items: SimpleQueue[Item | None] = SimpleQueue()
        self.put_bytes = self.written_bytes = 0
        self.is_over = threading.Event()
        self._fail = fail

    def run(self) -> None:
        try:
            while (item := self.items.get()) is not None:
                self.recorder.write(item)
                self.written_bytes += _size_bytes(item)
                self.recorder.sync_if_due()
            self.recorder.close()
        except Exception as error:
            failure = RecordingFailed(
                f"Recording stopped: {error!r}. Add --debug for the traceback, and report it."
            )
            failure.__cause__ = error
            self._fail(error if isinstance(error, RecordingFailed) else failure)
        finally:
            self.is_over.set()


class Recording:
    """One thread, that of the run, calls it."""

    def __init__(
        self, notify: Callable[[str, Level], None], fail: Callable[[BcgtuiError], None], is_live: bool
    ) -> None:
        self._notify = notify
        self._fail = fail
        self._is_live = is_live
        self._takes: list[_Take] = []
        self._take: _Take | None = None
        self._is_slow = False
        self.problem = ""

    @property
    def is_on(self) -> bool:
        return self._take is not None and not self._take.is_over.is_set()

    @property
    def backlog(self) -> int:
        """How many items wait for the disk."""
        return self._take.items.qsize() if self._take and self.is_on else 0

    @property
    def path(self) -> str | None:
        """The file that is being written, once there is one."""
        return self.paths[-1] if self._take and self.is_on and self._take.recorder.paths else None

    @property
    def paths(self) -> tuple[str, ...]:
        """Whole, since a run is often stopped from another folder."""
        return tuple(str(path.absolute()) for take in self._takes for path in take.recorder.paths)

    def start(self, name: str, info: SourceInfo, origin_s: float, overwrite: bool = False) -> None:
        recorder = Recorder(
            name,
            info,
            overwrite=overwrite,
            origin_s=origin_s,
            warn=lambda text: self._notify(text, "warning"),
        )
        self._take, self.problem = _Take(recorder, self._give_up), ""
        self._takes.append(self._take)

    def toggle(self, info: SourceInfo, time_s: float) -> None:
        """End the recording, or start one with a name of our own in the narrowest format that fits."""
        if self.is_on:
            path = self.path
            self._end()
            self._notify(f"Recording ended: {path}" if path else "Recording ended.", "info")
            return
        name = re.sub(r"[^\w-]+", "_", info.name.rsplit(".", 1)[0]) + "-{start}" + ANY_SUFFIX
        try:
            if warning := check_target(name, info.channels, False, None):
                self._notify(warning, "warning")
        except UsageError as error:
            self._notify(str(error), "error")
        else:
            self.start(name, info, time_s)

    def write(self, item: Item) -> None:
        """Raises `UsageError` only if the first samples do not fit the format that the user chose."""
        if not ((take := self._take) and self.is_on):
            return
        if not take.recorder.paths:
            self._write_first(take, item)
            return
        take.put_bytes += _size_bytes(item)
        take.items.put(item)
        self._is_slow &= self.backlog > 1
        if self._is_live and self.backlog > _SLOW_ITEMS and not self._is_slow:
            self._is_slow = True
            self._notify("The disk is slow. Samples wait in memory, and none is lost so far.", "warning")
        if take.put_bytes - take.written_bytes > _MOST_WAITING_BYTES:
            self._end()
            self._give_up(
                RecordingFailed("Recording stopped: the disk does not answer. Record to another one.")
            )

    def stop(self) -> None:
        """End the recording, and wait until the disk has all of it."""
        self._end()
        for take in self._takes:
            if take.ident is not None:
                take.join()

    def _write_first(self, take: _Take, item: Item) -> None:
        """Make the file on this thread, so that a run never seems to have started well when it has not."""
        try:
            take.recorder.write(item)
        except RecordingFailed as error:
            self._take = None
            self._give_up(error)
        if self.path:
            take.start()
            self._notify(f"Recording to {self.path}", "info")
            if self._is_live:
                keep_awake(take.is_over, self._notify)

    def _end(self) -> None:
        if self._take is not None:
            self._take.items.put(None)
        self._take = None

    def _give_up(self, error: BcgtuiError) -> None:
        self.problem = str(error)
        self._fail(error)


def _size_bytes(item: Item) -> int:
    return _ITEM_BYTES + (item.samples.nbytes if isinstance(item, Block) else 0)
