"""Runs each output plugin on its own thread, behind a bounded queue."""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from queue import SimpleQueue

import numpy as np

from bcgtui.registry import blaming, registry
from bcgtui_sdk import BcgtuiError, Block, Channel, Gap, Output, UsageError, channel_groups
from bcgtui_sdk.events import Alert, Event, LinkEvent, RecordingEvent, Start, Summary

_MOST_WAITING = 2000


def make_output(url: str, run_name: str) -> Output:
    """It checks the URL, and opens nothing."""
    scheme, separator, _ = url.partition("://")
    if not separator:
        raise UsageError("--publish takes a URL, such as mqtt://HOST or lsl://NAME.")
    with blaming("output", scheme):
        return registry().outputs[scheme](url, run_name)


class Publisher:
    def __init__(self, url: str, run_name: str, warn: Callable[[BcgtuiError], None]) -> None:
        self._output = make_output(url, run_name)
        self._warn = warn
        self._queue: SimpleQueue[Event | Block | Gap | None] = SimpleQueue()
        self._start: Start | None = None
        self._skipped_s = 0.0
        self._dropped = 0
        self._failed = 0
        self._thread = threading.Thread(target=self._run, name=f"publish {self._output.name}", daemon=True)
        self._thread.start()

    @property
    def dropped(self) -> int:
        return self._dropped + self._failed + self._output.dropped

    def offer(self, message: Event | Block | Gap) -> None:
        if isinstance(message, Start):
            self._start = message
        is_samples = isinstance(message, Block | Gap)
        if self._start is None or (is_samples and not self._output.wants_samples):
            return
        if isinstance(message, Gap) and message.groups:
            for block in _as_missing(message, self._start.channels):
                self.offer(block)
            return
        # A receiver that misses a change would keep the old state for good, so changes get more room.
        room = _MOST_WAITING * (2 if isinstance(message, Alert | LinkEvent | RecordingEvent) else 1)
        if self._queue.qsize() >= room and not isinstance(message, Summary):
            self._dropped += 1
            if isinstance(message, Gap):
                self._skipped_s += message.duration_s
            elif isinstance(message, Block) and message.group == 0:
                self._skipped_s += len(message.samples) / self._start.channels[0].rate_hz
            return
        # Samples that were dropped keep their time, or all later ones would be stamped too early.
        if is_samples and self._skipped_s:
            self._queue.put(Gap(self._skipped_s, "the receiver fell behind"))
            self._skipped_s = 0.0
        self._queue.put(message)

    def close(self) -> None:
        self._queue.put(None)

    def wait(self, deadline_s: float) -> None:
        self._thread.join(max(0, deadline_s - time.monotonic()))
        self._dropped += max(0, self._queue.qsize() - 1)

    def _run(self) -> None:
        while (message := self._queue.get()) is not None:
            try:
                with blaming("output", self._output.name):
                    if isinstance(message, Block | Gap):
                        self._output.send_samples(message)
                    else:
                        self._output.send(message)
            except BcgtuiError as error:
                self._failed += 1
                if self._failed == 1:
                    self._warn(error)
        with contextlib.suppress(Exception):  # the run is over, and nobody is left to tell
            self._output.close()


def _as_missing(gap: Gap, channels: Sequence[Channel]) -> Iterator[Block]:
    """Turn a gap of some groups into NaN. To an output, a gap is always one of all channels."""
    for number in gap.groups:
        group = channel_groups(channels)[number]
        count = round(gap.duration_s * channels[group[0]].rate_hz)
        yield Block(np.broadcast_to(np.nan, (count, len(group))), number)


def close_all(publishers: Sequence[Publisher], wait_s: float) -> None:
    deadline_s = time.monotonic() + wait_s
    for publisher in publishers:
        publisher.close()
    for publisher in publishers:
        publisher.wait(deadline_s)
