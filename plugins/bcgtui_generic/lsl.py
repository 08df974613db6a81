"""A Lab Streaming Layer stream. Nothing touches the network until one is opened by name."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bcgtui_generic.channels import DescribedByOptions
from bcgtui_generic.rate import STILL_MEASURING, Stopwatch, rounded
from bcgtui_sdk import Block, DeviceError, Floats, Gap, Link, UsageError, option
from bcgtui_sdk.transports.lsl import quiet_pylsl

_SEARCH_S = 1.0
_SEARCHES = 3
_CONNECT_S = 3.0
_PAUSE_S = 0.02
_MOST_SAMPLES = 4096
_MOST_HELD_BLOCKS = 2048
# Senders stamp whole chunks as they push them, so only a long pause in the stamps can mean a loss.
_LONGEST_STEP_S = 0.5


@dataclass(frozen=True)
class Lsl(DescribedByOptions):
    """A Lab Streaming Layer stream, found by name on the local network.

    It has no emulator, since a stream is open to the whole network.
    """

    name = "lsl"
    stream: str = option("", "The stream's name, or its source id")

    def link(self) -> Link:
        return _Inlet(self)


class _Inlet(Link):
    def __init__(self, sensor: Lsl) -> None:
        self._sensor = sensor
        self._inlet: Any = None
        self._labels: list[str] = []
        self._units: list[str] = []
        self._rate_hz = sensor.rate_hz
        self._stopwatch = Stopwatch()
        self._held: list[Block | Gap] = []
        self._totals: dict[float, int] = {}
        self._received = 0
        self._last_stamp_s: float | None = None
        self.found_channels = sensor.describe()

    def open(self) -> None:
        if not self._sensor.stream:
            raise UsageError("Say which stream to read: --set stream=NAME")
        self.close()
        pylsl = quiet_pylsl()
        found = self._find(pylsl)
        if found.channel_format() == pylsl.cf_string:
            raise UsageError(f"The stream '{self._sensor.stream}' holds text, not samples. Choose another.")
        try:
            # Left to recover by itself, an inlet would hide how long the stream was away.
            inlet = pylsl.StreamInlet(found, recover=False)
            self._describe(inlet.info(_CONNECT_S))
            inlet.open_stream(_CONNECT_S)
        except RuntimeError as error:
            raise DeviceError(
                f"The stream '{self._sensor.stream}' does not answer. Check its sender's firewall."
            ) from error
        self._inlet = inlet
        self._stopwatch.opened(time.monotonic())
        if self.found_channels:
            self._last_stamp_s = None
        self._totals.clear()
        del self._held[:-_MOST_HELD_BLOCKS]

    def read(self) -> Sequence[Block | Gap]:
        if (inlet := self._inlet) is None:
            raise DeviceError(f"The stream '{self._sensor.stream}' is not open.")
        if inlet.samples_available() < _MOST_SAMPLES:
            time.sleep(_PAUSE_S)
        try:
            rows, stamps_s = inlet.pull_chunk(0.0, _MOST_SAMPLES)
        except RuntimeError as error:
            if items := self._release(link_lost=True):
                return items
            raise DeviceError(f"Lost the stream '{self._sensor.stream}'. Check its sender.") from error
        if len(stamps_s):
            self._hold(np.array(rows, float)[:, self._sensor.column_order(self._labels)], np.array(stamps_s))
        return self._release(link_lost=False)

    def close(self) -> None:
        inlet, self._inlet = self._inlet, None
        if inlet is not None:
            inlet.close_stream()

    def explain_silence(self) -> str:
        return STILL_MEASURING if self._held else "The stream is there but sends nothing. Check its sender."

    def _find(self, pylsl: Any) -> Any:
        wanted, streams = self._sensor.stream, []
        for _ in range(_SEARCHES):
            streams = pylsl.resolve_streams(_SEARCH_S)
            matches = {each.uid(): each for each in streams if wanted in (each.name(), each.source_id())}
            if len(matches) == 1:
                return matches.popitem()[1]
            if matches:
                ids = ", ".join(sorted(ascii(each.source_id()) for each in matches.values()))
                raise DeviceError(f"Several streams are called '{wanted}'. Give the source id of one: {ids}")
        names = ", ".join(sorted({ascii(each.name())[1:-1] for each in streams})[:8])
        raise DeviceError(
            f"There is no stream '{wanted}'. Start its sender. "
            + (f"Found: {names}." if names else "None was found.")
        )

    def _describe(self, info: Any) -> None:
        count, expected = info.channel_count(), self._sensor.channel_count() or len(self._labels)
        if count != (expected or count):
            raise DeviceError(
                f"The stream has {count} channels, but {expected} were expected. Check its sender."
            )
        # pylsl's own way to read these prints to stdout when the description is incomplete.
        self._labels, self._units, node = [], [], info.desc().child("channels").child("channel")
        for _ in range(count):
            self._labels.append(node.child_value("label").strip())
            self._units.append(node.child_value("unit").strip())
            node = node.next_sibling("channel")
        if self._rate_hz is None and info.nominal_srate() > 0:
            self._rate_hz = float(info.nominal_srate())

    def _hold(self, samples: Floats, stamps_s: Floats) -> None:
        steps_s = np.diff(stamps_s, prepend=stamps_s[0] if self._last_stamp_s is None else self._last_stamp_s)
        self._last_stamp_s = float(stamps_s[-1])
        breaks = np.flatnonzero(steps_s > _LONGEST_STEP_S + 1 / (self._rate_hz or 1))
        for index, part in enumerate(np.split(samples, breaks)):
            if index:
                # The core cannot time a pause among samples that are held back.
                pause_s = float(steps_s[breaks[index - 1]]) if self._rate_hz is None else 0
                self._held.append(Gap(pause_s, "the stream paused", exact=False))
            if len(part):
                self._held.append(Block(part))
        if self._rate_hz is None:
            for stamp_s in stamps_s[np.isfinite(stamps_s)].tolist():
                self._received += 1
                self._totals[stamp_s] = self._received
                self._stopwatch.arrived(stamp_s)

    def _release(self, link_lost: bool) -> list[Block | Gap]:
        if self._rate_hz is None:
            if not self._stopwatch.is_done(time.monotonic(), link_lost):
                return []
            self._rate_hz = rounded(self._stopwatch.rate_hz(self._totals))
            self.notes = [self._stopwatch.note(self._rate_hz)]
        if not self.found_channels:
            units = np.array(self._units)[self._sensor.column_order(self._labels)].tolist()
            self.found_channels = self._sensor.make_channels(self._rate_hz, self._labels, units)
        items, self._held = self._held, []
        return items
