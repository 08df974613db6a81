"""Keep what the screen knows of a run. It is built from events alone, in constant memory."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from bcgtui.engine.messages import (
    EcgTrace,
    Line,
    Notice,
    ReferenceMarks,
    StageTrace,
    Status,
    Trace,
    Trend,
    alert_text,
    link_name,
    link_reason,
)
from bcgtui.engine.run.history import RECENT_S
from bcgtui.engine.run.readings import reading_channels
from bcgtui.quantities import episode_text
from bcgtui.ui.quantities import quantities_of
from bcgtui_sdk import Channel, Floats
from bcgtui_sdk.events import (
    Alert,
    Beat,
    ChannelVitals,
    EpisodeEvent,
    Event,
    GapEvent,
    LinkEvent,
    MarkerEvent,
    Movement,
    Start,
    Vitals,
)

BUFFER_S = 45
ECG = -1
"""Stands for the reference's ECG, where other numbers are those of analysed channels."""
_MOST_MARKS = 300
_STALE_AFTER_S = 3


class SignalBuffer:
    """Keep the last `BUFFER_S` of a signal. A sample that never came is NaN."""

    def __init__(self, rate_hz: float) -> None:
        self.rate_hz = rate_hz
        self._values = np.full(math.ceil(BUFFER_S * rate_hz), np.nan)
        self._end = 0

    @property
    def end_s(self) -> float:
        return self._end / self.rate_hz

    def add(self, values: list[float], start_s: float | None = None) -> None:
        """Store samples from `start_s`, or else after the last ones."""
        start = self._end if start_s is None else round(start_s * self.rate_hz)
        size, end = len(self._values), start + len(values)
        self._values = self.samples(end - size, end)
        self._values[max(0, size - len(values)) :] = values[-size:]
        self._end = end

    def samples(self, start: int, end: int) -> Floats:
        """Copy the samples between two indices, which count from the start of the run."""
        result, oldest = np.full(end - start, np.nan), self._end - len(self._values)
        if (first := max(start, oldest)) < (last := min(end, self._end)):
            result[first - start : last - start] = self._values[first - oldest : last - oldest]
        return result

    def last(self, duration_s: float) -> Floats:
        """Copy the newest samples."""
        return self.samples(self._end - round(duration_s * self.rate_hz), self._end)


@dataclass
class ChannelSignals:
    """The recent samples of one channel."""

    channel: Channel
    raw: SignalBuffer
    filtered: SignalBuffer


class Model:
    """Collect a run's events into what the widgets draw."""

    def __init__(self) -> None:
        self.status = Status()
        self.is_silent = False
        """Nothing has come from the run for a while, so nothing on the screen is current."""
        self._begin(None)

    def _begin(self, start: Start | None) -> None:
        self.start = start
        analysed = start.analysed if start else ()
        by_name = {channel.name: channel for channel in start.channels} if start else {}
        self.channels = [ChannelSignals(by_name[name], SignalBuffer(1), SignalBuffer(1)) for name in analysed]
        self.ecg: ChannelSignals | None = None
        self.has_reference = False
        self.reference_s: deque[float] = deque(maxlen=_MOST_MARKS)
        self.missed_s: deque[float] = deque(maxlen=_MOST_MARKS)
        self.false_s: deque[float] = deque(maxlen=_MOST_MARKS)
        named = reading_channels(start) if start else {}
        self.readings = {name: start.channels[index] for name, index in named.items() if start}
        self.quantities = quantities_of(start)
        self.detector_signals: dict[str, tuple[SignalBuffer, SignalBuffer]] = {}
        self.line: Floats | None = None
        self.trend: Trend | None = None
        self.lost_at_s = 0.0
        self._was_interrupted = False
        self.vitals: deque[Vitals] = deque(maxlen=RECENT_S)
        self.beats: deque[Beat] = deque(maxlen=RECENT_S)
        self.markers_s: deque[float] = deque(maxlen=200)
        self.log: deque[Notice] = deque(
            (Notice(0, note) for note in (start.notes if start else ())), maxlen=200
        )

    @property
    def is_file(self) -> bool:
        return self.start is not None and not self.start.live

    @property
    def now_s(self) -> float:
        """Return the time of the newest thing to draw. While the link is lost, it moves on with the gap."""
        return max(
            [
                self.vitals[-1].time_s if self.vitals else 0.0,
                *(signals.raw.end_s for signals in self.channels),
            ]
        )

    @property
    def current(self) -> Vitals | None:
        """Return the vitals that may be shown as present ones. Old ones become `no-signal`."""
        if not self.vitals:
            return None
        latest = self.vitals[-1]
        if self.status.link == "lost" or self._is_stale(latest):
            missing = tuple(
                ChannelVitals(each.name, None, None, False, "missing") for each in latest.channels
            )
            return Vitals(latest.time_s, "no-signal", channels=missing)
        return latest

    def _is_stale(self, latest: Vitals) -> bool:
        is_old = self.status.speed == 1 and self.status.time_s - latest.time_s > _STALE_AFTER_S
        return self.is_silent or bool(is_old and self.start and self.start.live)

    def is_lost(self, channel: Channel) -> bool:
        """Tell whether the link to a channel's own device is lost."""
        return (self.status.other_links.get(channel.device) if channel.device else self.status.link) == "lost"

    def reading(self, name: str) -> float | None:
        """Return the present value of a slow channel. Another device's outage does not touch it."""
        if not self.vitals or self._is_stale(self.vitals[-1]) or self.is_lost(self.readings[name]):
            return None
        return self.vitals[-1].readings.get(name)

    def signals(self, index: int) -> ChannelSignals:
        """Return the samples of an analysed channel, or of the `ECG`."""
        return self.ecg if index == ECG and self.ecg else self.channels[index]

    @property
    def state_name(self) -> str:
        """Name the present state. After a movement or a gap, `starting` is called `settling`."""
        state = vitals.state if (vitals := self.current) else "starting"
        return "settling" if state == "starting" and self._was_interrupted else state

    @property
    def time_of_day(self) -> datetime | None:
        """Return this computer's time. For a file, return when the present sample was recorded."""
        if self.start is None or self.start.live:
            return datetime.now()
        start_time = self.start.start_time
        return (
            datetime.fromisoformat(start_time) + timedelta(seconds=self.status.time_s) if start_time else None
        )

    @property
    def new_alerts(self) -> list[Alert]:
        """Return the active alerts that nobody has acknowledged."""
        return [each for each in self.status.alerts if each.rule not in self.status.acknowledged]

    def channel_vitals(self, index: int) -> ChannelVitals | None:
        """Return the present figures of one channel."""
        vitals = self.current
        return vitals.channels[index] if vitals and 0 <= index < len(vitals.channels) else None

    def add(self, event: Event) -> None:
        """Take in the run's next event."""
        match event:
            case Start():
                self._begin(event)
            case EcgTrace() if self.start:
                channel, self.has_reference = self.start.channels[event.columns[0]], True
                self.ecg = self.ecg or ChannelSignals(channel, SignalBuffer(1), SignalBuffer(1))
                self._add_trace(event, [self.ecg])
            case Trace() if self.channels:
                self._add_trace(event, [self.channels[column] for column in event.columns])
            case ReferenceMarks():
                self.has_reference = True
                self.reference_s += event.reference_s
                self.missed_s += event.missed_s
                self.false_s += event.false_s
            # The analysis lags the status, so a detector's last stages may come after its successor is named.
            case StageTrace() if event.detector == self.status.detector:
                buffers = self.detector_signals.setdefault(
                    event.name, (SignalBuffer(event.rate_hz), SignalBuffer(event.rate_hz))
                )
                buffers[0].add(event.values)
                buffers[1].add(event.threshold or [math.nan] * len(event.values))
            case Line():
                self.line = np.array(event.values)
            case Trend():
                self.trend = event
            case Vitals():
                self.vitals.append(event)
                self._was_interrupted |= event.state != "starting"
            case Beat():
                self.beats.append(event)
            case Status():
                if event.detector != self.status.detector:
                    self.detector_signals = {}
                self.status = event
            case _:
                self._add_to_log(event)

    def _add_trace(self, trace: Trace, channels: list[ChannelSignals]) -> None:
        for signals, raw, filtered in zip(channels, trace.raw, trace.filtered, strict=True):
            if signals.raw.rate_hz != trace.rate_hz:
                signals.raw, signals.filtered = SignalBuffer(trace.rate_hz), SignalBuffer(trace.rate_hz)
            signals.raw.add(raw, trace.start_s)
            signals.filtered.add(filtered, trace.start_s)

    def _add_to_log(self, event: Event) -> None:
        match event:
            case Notice():
                self.log.append(event)
            case MarkerEvent(time_s, text):
                self.markers_s.append(time_s)
                self.log.append(Notice(time_s, f"marker: {text}" if text else "marker"))
            case EpisodeEvent(episode):
                self.log.append(
                    Notice(episode.time_s + (episode.duration_s or 0), episode_text(self.start, episode))
                )
            case Movement(time_s, duration_s):
                self.log.append(Notice(time_s, f"movement, {duration_s:g} s"))
            case GapEvent(time_s, duration_s, cause):
                self._was_interrupted = True
                self.log.append(Notice(time_s, f"gap of {duration_s:g} s: {cause}", "warning"))
            case LinkEvent(time_s, "lost"):
                self.lost_at_s = self.lost_at_s if event.device else time_s
                self.log.append(Notice(time_s, f"{link_name(event)} lost: {link_reason(event)}", "warning"))
            case LinkEvent(time_s, "ok", message) if event.device or not message:
                self.log.append(Notice(time_s, f"{link_name(event)} ok"))
            case Alert():
                self.log.append(Notice(event.time_s, alert_text(event), "error" if event.active else "info"))
