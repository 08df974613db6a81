"""A run's recording, switched on and off. Whatever goes wrong with it, the run goes on."""

from __future__ import annotations

import contextlib
import math
import re
import shutil
import threading
import time
from collections.abc import Callable
from pathlib import Path
from queue import SimpleQueue

from bcgtui.analysis.timeline import Timeline
from bcgtui.config.spec import RunSpec
from bcgtui.engine.messages import Level
from bcgtui.engine.run.awake import keep_awake
from bcgtui.engine.sources.feed import Feed
from bcgtui.files.opening import other_parts
from bcgtui.files.outputs import check_output
from bcgtui.files.recording.formats import bytes_a_second
from bcgtui.files.recording.originals import Original
from bcgtui.files.recording.recorder import Recorder, RecordingFailed
from bcgtui.files.recording.target import ANY_SUFFIX, check_target
from bcgtui.scoring.references.loading import split_reference
from bcgtui_sdk import BcgtuiError, Block, Gap, Item, SourceInfo, UsageError

_SLOW_ITEMS = 150  # About 15 s of a live run.
_MOST_WAITING_BYTES = 1 << 29
_ITEM_BYTES = 300
_ROOM_EVERY_S = 2.0


def check_recording(spec: RunSpec, feed: Feed) -> str:
    """Refuse a `--record` that cannot work, or would replace an input. Return a warning, or nothing."""
    if not spec.record:
        return ""
    if (path := Path(spec.record).expanduser()).is_file():
        read = [*feed.paths, *map(Path, spec.plugin_files)]
        if spec.reference:
            reference = split_reference(spec.reference)[0]
            read += [reference, *other_parts(reference)]
        check_output(path, True, read)
    return check_target(spec.record, feed.expected.channels, spec.force, spec.duration_s)


class Recording:
    """Writes on a thread of its own, so that a slow disk holds up nothing else."""

    def __init__(
        self, notify: Callable[[str, Level], None], fail: Callable[[BcgtuiError], None], is_live: bool
    ) -> None:
        self._notify = notify
        self._fail = fail
        self._is_live = is_live
        self._recorders: list[Recorder] = []
        self._threads: list[threading.Thread] = []
        self._items: SimpleQueue[Item | Original | None] = SimpleQueue()
        self._is_over = threading.Event()
        self._is_over.set()
        self._put_bytes = self._written_bytes = 0
        self.is_slow = False
        self.problem = ""
        self.free_bytes: int | None = None
        """On the recording's disk. The writing thread asks for it, since a disk may not answer."""
        self.bytes_a_second = 0.0
        self.origin_s = 0.0
        """The run's time at which the newest recording began."""

    @property
    def is_on(self) -> bool:
        return not self._is_over.is_set()

    @property
    def backlog(self) -> int:
        """How many items wait for the disk."""
        return self._items.qsize() * self.is_on

    @property
    def path(self) -> str | None:
        """The file that is being written, once there is one."""
        return self.paths[-1] if self.is_on and self._recorders[-1].paths else None

    @property
    def paths(self) -> tuple[str, ...]:
        """Whole, since a run is often stopped from another folder."""
        return tuple(str(path.absolute()) for each in self._recorders for path in each.paths)

    def start(self, name: str, info: SourceInfo, origin_s: float, overwrite: bool = False) -> None:
        self._recorders.append(
            Recorder(
                name,
                info,
                overwrite=overwrite,
                origin_s=origin_s,
                warn=lambda text: self._notify(text, "warning"),
            )
        )
        self._items, self._is_over, self.problem = SimpleQueue(), threading.Event(), ""
        self._put_bytes, self.free_bytes, self._channels = self._written_bytes, None, info.channels
        self.origin_s = origin_s

    def toggle(self, info: SourceInfo, timeline: Timeline) -> None:
        """End the recording, or start one with a name of our own in the narrowest format that fits."""
        if self.is_on:
            self._notify(f"Recording ended: {self.path}" if self.path else "Recording ended.", "info")
            self._end()
            return
        name = re.sub(r"[^\w-]+", "_", info.name.rsplit(".", 1)[0]) + "-{start}" + ANY_SUFFIX
        try:
            if warning := check_target(name, info.channels, False, None):
                self._notify(warning, "warning")
        except UsageError as error:
            self._notify(str(error), "error")
        else:
            # Some groups are further on than others, and start with a gap so that all stay aligned.
            times_s = [*map(timeline.time_s, range(len(timeline.groups)))]
            self.start(name, info, min(times_s))
            for group, time_s in enumerate(times_s):
                if lost := round((time_s - self.origin_s) * timeline.rates_hz[group]):
                    self.write(Gap(lost / timeline.rates_hz[group], "not recorded yet", groups=(group,)))

    def write(self, item: Item | Original) -> None:
        """Queue an item. Raises `UsageError` if the first samples do not fit the format that was chosen."""
        if not self.is_on:
            return
        if not self._recorders[-1].paths:
            self._write_first(self._recorders[-1], item)
            return
        self._put_bytes += _size_bytes(item)
        self._items.put(item)
        self.is_slow &= self.backlog > 1
        if self._is_live and self.backlog > _SLOW_ITEMS and not self.is_slow:
            self.is_slow = True
            self._notify("The disk is slow. Samples wait in memory, and none is lost so far.", "warning")
        if self._put_bytes - self._written_bytes > _MOST_WAITING_BYTES:
            self._end()
            self._give_up(RecordingFailed("Recording stopped: the disk does not answer. Record elsewhere."))

    def stop(self) -> None:
        """End the recording, and wait until the disk has all of it."""
        self._end()
        for thread in self._threads:
            thread.join()

    def _write_first(self, recorder: Recorder, item: Item | Original) -> None:
        """Make the file on this thread, so that a run never seems to have started well when it has not."""
        try:
            recorder.write(item)
        except RecordingFailed as error:
            self._end()
            self._give_up(error)
        if self.path:
            arguments = recorder, self._items, self._is_over
            self._threads.append(
                threading.Thread(target=self._run, args=arguments, name="record", daemon=True)
            )
            self._threads[-1].start()
            self._notify(f"Recording to {self.path}", "info")
            if self._is_live:
                keep_awake(self._is_over, self._notify)

    def _run(
        self, recorder: Recorder, items: SimpleQueue[Item | Original | None], is_over: threading.Event
    ) -> None:
        asked_at_s = -math.inf
        try:
            while (item := items.get()) is not None:
                recorder.write(item)
                self._written_bytes += _size_bytes(item)
                recorder.sync_if_due()
                if time.monotonic() - asked_at_s >= _ROOM_EVERY_S:
                    asked_at_s = time.monotonic()
                    self._measure_room(recorder.paths[-1])
            recorder.close()
        except Exception as error:
            is_over.set()
            fault = RecordingFailed(f"Recording stopped: {error!r}. Add --debug, and report it.")
            fault.__cause__ = error
            self._give_up(error if isinstance(error, RecordingFailed) else fault)

    def _measure_room(self, path: Path) -> None:
        self.bytes_a_second = bytes_a_second(path.suffix.lower(), self._channels)
        with contextlib.suppress(OSError):
            self.free_bytes = shutil.disk_usage(path.parent).free

    def _end(self) -> None:
        self._items.put(None)
        self._is_over.set()

    def _give_up(self, error: BcgtuiError) -> None:
        self.problem = str(error)
        self._fail(error)


def _size_bytes(item: Item | Original) -> int:
    item = item.item if isinstance(item, Original) else item
    return _ITEM_BYTES + (item.samples.nbytes if isinstance(item, Block) else 0)
