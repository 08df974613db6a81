"""A run's samples and beats as Lab Streaming Layer streams."""

from __future__ import annotations

import re
import socket
import time
from collections.abc import Sequence
from typing import Any
from urllib.parse import unquote

import numpy as np

from bcgtui_publish.stamps import Stamps
from bcgtui_sdk import Block, Channel, Gap, Output, UsageError, channel_groups
from bcgtui_sdk.events import Beat, Event, MarkerEvent, Start
from bcgtui_sdk.transports.lsl import quiet_pylsl

# What liblsl holds for each receiver that falls behind. It then drops the oldest.
_BUFFER_S = 60
_FLUSH_S = 0.25


class LslOutlets(Output):
    """Samples and beat markers for LabRecorder and its like, open to the local network: lsl://NAME"""

    name = "lsl"
    wants_samples = True

    def __init__(self, url: str, run_name: str) -> None:
        self._stream = unquote(url.partition("://")[2]).rstrip("/")
        # Receivers look a stream up with its name between quotes.
        if not re.fullmatch(r"[\w .-]{1,100}", self._stream):
            raise UsageError("Name the stream with letters, digits, spaces, dots and dashes: lsl://NAME")
        self._pylsl = quiet_pylsl()
        self._channels: tuple[Channel, ...] = ()
        self._groups: list[list[Channel]] = []
        self._outlets: list[Any] = []
        self._markers: Any = None

    def send(self, event: Event) -> None:
        if isinstance(event, Start):
            self._begin(event)
        elif isinstance(event, Beat):
            self._mark("beat", event.time_s)
        elif isinstance(event, MarkerEvent):
            self._mark(f"marker {event.text}".rstrip(), event.time_s)

    def send_samples(self, item: Block | Gap) -> None:
        if isinstance(item, Gap):
            self._lost_s += item.duration_s
            return
        channels, outlet = self._groups[item.group], self._outlets[item.group]
        if outlet is None or not len(item.samples):
            return
        rate_hz = channels[0].rate_hz
        first = self._counts[item.group] + round(self._lost_s * rate_hz)
        times_s = np.arange(first, first + len(item.samples)) / rate_hz
        self._counts[item.group] += len(item.samples)
        self._stamps.arrived(float(times_s[-1]), self._pylsl.local_clock())
        if outlet.have_consumers():
            values = item.samples * [each.scale for each in channels] + [each.offset for each in channels]
            outlet.push_chunk(values, self._stamps.of(times_s).tolist())
        else:
            self.dropped += 1

    def close(self) -> None:
        if any(each is not None and each.have_consumers() for each in (*self._outlets, self._markers)):
            # liblsl has no flush, and forgets what it holds when an outlet goes.
            time.sleep(_FLUSH_S)
        self._outlets, self._markers = [], None

    def _begin(self, start: Start) -> None:
        if start.channels != self._channels:
            self._channels = start.channels
            self._groups = [[start.channels[at] for at in group] for group in channel_groups(start.channels)]
            self._outlets = [
                self._sample_outlet(f"{self._stream}-{number}" if number > 1 else self._stream, group, start)
                for number, group in enumerate(self._groups, 1)
            ]
        if self._markers is None:
            info = self._describe(f"{self._stream}-beats", "Markers", 1, 0.0, "string", start)
            self._markers = self._pylsl.StreamOutlet(info, max_buffered=_BUFFER_S)
        self._stamps = Stamps(follows_host=start.live and not start.simulated)
        self._counts, self._lost_s = [0] * len(self._groups), 0.0

    def _sample_outlet(self, name: str, channels: Sequence[Channel], start: Start) -> Any:
        if not channels[0].rate_hz > 0:
            return None
        info = self._describe(name, "BCG", len(channels), channels[0].rate_hz, "double64", start)
        listed = info.desc().append_child("channels")
        for channel in channels:
            node = listed.append_child("channel")
            for key, value in (("label", channel.name), ("unit", channel.unit), ("type", channel.role)):
                node.append_child_value(key, value)
        return self._pylsl.StreamOutlet(info, max_buffered=_BUFFER_S)

    def _describe(self, name: str, kind: str, count: int, rate_hz: float, values: str, start: Start) -> Any:
        # A source id that outlives the process lets a recorder pick a restarted monitor up again.
        source_id = f"bcgtui:{socket.gethostname()}:{name}"
        info = self._pylsl.StreamInfo(name, kind, count, rate_hz, values, source_id)
        about = info.desc().append_child("acquisition")
        about.append_child_value("model", start.source)
        about.append_child_value("detector", start.detector)
        about.append_child_value("simulated", str(start.simulated).lower())
        return info

    def _mark(self, text: str, time_s: float) -> None:
        if not self._markers.have_consumers():
            self.dropped += 1
        elif any(self._counts):
            self._markers.push_sample([text], float(self._stamps.of(np.array([time_s]))[0]))
        else:
            self._markers.push_sample([text])
