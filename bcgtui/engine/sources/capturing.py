"""`--capture`: a live sensor whose bytes are saved on their way to the decoder."""

from __future__ import annotations

import os
import threading
import time
from collections import deque
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, Self, cast

from bcgtui.config.spec import RunSpec
from bcgtui.engine.messages import Level, Notice
from bcgtui.engine.sources.acquisition import now_s
from bcgtui.engine.sources.capture_file import Entry, Header, Kind, entry_line, header_line, without_passwords
from bcgtui.engine.sources.capture_writer import CaptureWriter
from bcgtui.engine.sources.feed import FeedItem
from bcgtui.engine.sources.link_items import LinkItem
from bcgtui.engine.sources.sensor_feed import SensorFeed
from bcgtui.files.opening import other_parts
from bcgtui.files.outputs import check_output
from bcgtui.files.recording.target import START, expand, unused
from bcgtui.scoring.references.loading import split_reference
from bcgtui.version import __version__
from bcgtui_sdk import DeviceError, EndOfInput, Link, Sensor, UsageError
from bcgtui_sdk.options import format_options
from bcgtui_sdk.transports.stream import StreamLink, Transport, TransportEvent

_CLOSE_WAIT_S = 2.0
_MOST_PIECE_TIMES = 10_000


def stream_link(link: Link, sensor: Sensor, flag: str) -> StreamLink:
    """Refuse a link that has no bytes to save or to play."""
    if not isinstance(link, StreamLink):
        raise UsageError(
            f"{flag} needs a sensor that reads bytes through a decoder, and '{sensor.name}' does not. "
            "Use --record, and then watch the recording."
        )
    return link


class CapturingFeed(SensorFeed):
    def __init__(self, spec: RunSpec, name: str) -> None:
        super().__init__(spec)
        self._path = _checked_path(name, spec)
        self._capture: _Capture | None = None
        self._told = ""

    def _new_link(self, sensor: Sensor) -> Link:
        link = stream_link(super()._new_link(sensor), sensor, "--capture")
        if self._capture is None:
            header = Header(
                sensor=sensor.name,
                options=format_options(sensor),
                start_unix_s=round(time.time(), 6),
                follows_clock=self._spec.speed == 1 and link.is_timed,
                simulated=self.expected.simulated,
                duration_s=self._spec.duration_s,
                software=f"bcgtui {__version__}",
            )
            self._capture = _Capture(header, CaptureWriter(self._path, self._spec.force))
        self._capture.tap = _Tap(link.transport, self._capture)
        link.transport = cast(Transport, self._capture.tap)
        return link

    def poll(self, wait: bool = True) -> list[FeedItem]:
        return super().poll(wait) + self._news()

    def close(self) -> list[FeedItem]:
        try:
            if self._capture is not None:
                self._capture.is_stopping = True
            reports = super().close()
        finally:
            if self._capture is not None:
                self._capture.close()
        return reports + self._news()

    def _arrive(self, items: Sequence[LinkItem], at_s: float) -> list[FeedItem]:
        assert self._capture is not None
        return super()._arrive(items, self._capture.arrive(at_s, self._link))

    def _news(self) -> list[FeedItem]:
        if self._capture is None or not self._capture.has_begun:
            return []
        problem = self._capture.writer.problem
        level: Level = "warning" if problem else "info"
        told, self._told = self._told, problem or f"Capturing to {self._path}"
        return [] if told == self._told else [Notice(self._time_s(), self._told, level)]


class _Capture:
    """Gives each entry its time. Any thread may add one."""

    def __init__(self, header: Header, writer: CaptureWriter) -> None:
        self.writer = writer
        self.tap: _Tap | None = None
        self.has_begun = self.is_stopping = False
        self._header = header
        self._start_s = now_s()
        self._lacks_rate = header.options.get("rate_hz") == ""
        self._times_s: deque[float] = deque(maxlen=_MOST_PIECE_TIMES)
        self._lock = threading.Lock()

    def add(self, kind: Kind, data: bytes = b"", text: str = "") -> None:
        with self._lock:
            if not self.has_begun:
                self.writer.write(header_line(self._header))
                self.has_begun = True
            # Rounded down, so that it is never later than the arrival that it causes.
            time_s = int((now_s() - self._start_s) * 1e6) / 1e6
            if kind in ("data", "lost", "end"):
                self._times_s.append(time_s)
            text = text and without_passwords(text, self._header.options)
            self.writer.write(entry_line(Entry(time_s, kind, data, text)))

    def arrive(self, at_s: float, link: Link) -> float:
        """Return the saved time of the bytes that gave these samples.

        The run goes by that time too, so that a replay finds gaps of the very same length.
        """
        with self._lock:
            while len(self._times_s) > 1 and self._start_s + self._times_s[1] <= at_s:
                self._times_s.popleft()
            time_s = self._times_s[0] if self._times_s else 0.0
            if self._lacks_rate and link.found_channels:
                self._lacks_rate = False
                # Slow readings are found while the rate is measured. A replay must then measure it too.
                if all(channel.role != "other" for channel in link.found_channels):
                    rate_hz = link.found_channels[0].rate_hz
                    self.writer.write(entry_line(Entry(time_s, "rate", rate_hz=rate_hz)))
        return min(at_s, self._start_s + time_s)

    def close(self) -> None:
        if self.has_begun:
            self.add("stop")
        self.writer.close(_CLOSE_WAIT_S)


@Transport.register
class _Tap:
    """Passes everything on to the real transport, and notes what it gives."""

    def __init__(self, transport: Transport, capture: _Capture) -> None:
        self._transport = transport
        self._capture = capture
        self._is_open = False

    def __getattr__(self, name: str) -> Any:
        """Give a link the other members of its own transport. A base class would hide some of them."""
        return getattr(self._transport, name)

    def open(self) -> None:
        self._transport.open()
        self._is_open = True
        self._add("open")

    def read(self) -> bytes:
        try:
            data = self._transport.read()
        except DeviceError as error:
            self._end("end" if isinstance(error, EndOfInput) else "lost", str(error))
            raise
        if data:
            self._add("data", data)
        return data

    def take_events(self) -> Sequence[TransportEvent]:
        events = self._transport.take_events()
        for event in events:
            self._add(event)
        return events

    def close(self) -> None:
        if not self._capture.is_stopping:
            self._end("lost", "The link gave no samples, and was closed.")
        self._transport.close()

    def take_over(self, hung: Self) -> None:
        self._transport.take_over(hung._transport)

    def _end(self, kind: Kind, text: str) -> None:
        if self._is_open:
            self._is_open = False
            self._add(kind, text=text)

    def _add(self, kind: Kind, data: bytes = b"", text: str = "") -> None:
        # The run ignores what a link still gives after it hung and was replaced.
        if self._capture.tap is self:
            self._capture.add(kind, data, text)


def _checked_path(name: str, spec: RunSpec) -> Path:
    now = datetime.now()
    path, inputs = expand(name, now).absolute(), [*map(Path, spec.plugin_files)]
    if spec.record:
        recording = expand(spec.record, now)
        is_link = path.exists() and recording.exists() and path.samefile(recording)
        if is_link or str(path.resolve()).casefold() == str(recording.resolve()).casefold():
            raise UsageError(f"--capture and --record both name {path}. Give each its own file.")
    if START in name and not spec.force:
        path = unused(path)
    if spec.reference and (reference := split_reference(spec.reference)[0]).is_file():
        inputs += [reference, *other_parts(reference)]
    check_output(path, spec.force, inputs)
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise UsageError(f"You may not write {path}. Choose another folder.")
    return path
