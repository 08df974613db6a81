"""`--replay`: a sensor that reads a capture in place of its device."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import timedelta
from functools import partial
from pathlib import Path

from bcgtui.analysis.timeline import Timeline
from bcgtui.config.spec import RunSpec
from bcgtui.engine.sources.capture_file import Entry, Header, Kind, read_entries, read_header
from bcgtui.engine.sources.capture_player import CapturePlayer, SavedBytes
from bcgtui.engine.sources.capturing import stream_link
from bcgtui.engine.sources.feed import FeedItem, cut_to_duration
from bcgtui.engine.sources.sensor_feed import SensorFeed, make_sensor
from bcgtui.registry import registry
from bcgtui_sdk import Block, ClockPair, DeviceError, FileError, Gap, Link, Sensor, SourceInfo
from bcgtui_sdk.options import describe_options, format_options


class ReplayFeed(SensorFeed):
    def __init__(self, spec: RunSpec, name: str) -> None:
        path = Path(name).expanduser()
        self.paths = [path]
        self._header = header = read_header(path)
        captured = _captured_options(header, spec.source)
        spec = replace(spec, settings={**captured, **spec.settings}, emulate=False)
        options = format_options(make_sensor(spec.source, spec.settings, spec.rate_hz))
        # The rate and the length that the live run found hold only for its own options.
        is_as_live = header.sensor == spec.source and captured.items() <= options.items()
        self._measured = _first_entry(path, "rate") if is_as_live and options.get("rate_hz") == "" else None
        super().__init__(
            replace(
                spec,
                simulated=spec.simulated or header.simulated,
                rate_hz=self._measured.rate_hz if self._measured else spec.rate_hz,
            )
        )
        self._limit_s = min(header.duration_s, 1e12) if is_as_live and header.duration_s else None
        self._timeline = Timeline(())

    @property
    def _follows_clock(self) -> bool:
        return self._header.follows_clock and self.is_timed

    def open(self) -> None:
        # The wait for the device is left out.
        from_s = first.time_s if (first := _first_entry(self.paths[0], "data")) else 0.0
        self._shift_s = self._header.start_unix_s + from_s - time.time()
        self._acquisition = self._player = CapturePlayer(
            partial(self._new_link, self._sensor),
            self._sensor.name,
            self.paths[0],
            self._spec.speed if first else 0,
            from_s=from_s,
            held_until_s=self._measured.time_s if self._measured else 0.0,
            measures_rate=bool(first) and format_options(self._sensor).get("rate_hz") == "",
        )

    def _new_link(self, sensor: Sensor) -> Link:
        link = stream_link(super()._new_link(sensor), sensor, "--replay")
        link.transport = SavedBytes()
        return link

    def poll(self, wait: bool = True) -> list[FeedItem]:
        # The capture says when the link was lost. A pause in playing it is no loss.
        self._silent_s = 0.0
        reports = list(self._as_live(super().poll(wait)))
        if self._player.damage and self.has_ended:
            if not reports:
                raise self._player.damage
            self.has_ended = False
        return reports

    def close(self) -> list[FeedItem]:
        reports = super().close()
        if self._clock is not None and self._is_input_over and self._follows_clock:
            reports += self._clock.grow(self._player.played_s)
        return list(self._as_live(reports))

    def _take(self) -> list[FeedItem]:
        try:
            return super()._take()
        except DeviceError as error:
            raise self._player.damage or error from None

    def _as_live(self, reports: Iterable[FeedItem]) -> Iterator[FeedItem]:
        """Give the dates of the live run, and end where its `--duration` did."""
        for report in reports:
            if isinstance(report, SourceInfo):
                self._timeline = Timeline(report.channels)
                start_time = report.start_time and report.start_time + timedelta(seconds=self._shift_s)
                yield replace(report, start_time=start_time, notes=(*report.notes, *self._notes()))
            elif isinstance(report, ClockPair):
                yield replace(report, unix_s=report.unix_s + self._shift_s)
            elif isinstance(report, Block | Gap):
                self._timeline.add(item := cut_to_duration(report, self._timeline, self._limit_s))
                length = len(item.samples) if isinstance(item, Block) else item.duration_s
                yield from [item] * bool(length)
            else:
                yield report

    def _notes(self) -> Iterator[str]:
        yield f"This is a replay of {self.paths[0].name}. No device is read."
        if self._header.sensor != self._sensor.name:
            yield f"It was captured with the sensor {self._header.sensor!r}, whose options are not used."
        if self._measured:
            yield f"No rate was given. The live run measured {self._measured.rate_hz:g} Hz."


def _captured_options(header: Header, sensor_name: str) -> Mapping[str, str]:
    """Give those that the sensor still has. Another sensor's options could mean something else."""
    known = {each.name for each in describe_options(registry().sensors[sensor_name])}
    is_same = header.sensor == sensor_name
    return {key: value for key, value in header.options.items() if is_same and key in known}


def _first_entry(path: Path, kind: Kind) -> Entry | None:
    with contextlib.suppress(FileError):  # it is reported when the replay gets there
        return next((entry for entry in read_entries(path) if entry.kind == kind), None)
    return None
