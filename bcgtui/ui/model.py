"""What the screen knows of a run: built from events alone, in constant memory."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from bcgtui.engine.history import RECENT_S
from bcgtui.engine.messages import Line, Notice, StageTrace, Status, Trace, Trend
from bcgtui_sdk import Channel, Floats
from bcgtui_sdk.events import (
    Beat,
    ChannelVitals,
    Event,
    GapEvent,
    LinkEvent,
    MarkerEvent,
    Movement,
    Start,
    Vitals,
)

KEPT_S = 45
_STALE_S = 3


class Ring:
    """The last `KEPT_S` of a signal, by time. What never came is NaN."""

    def __init__(self, rate_hz: float) -> None:
        self.rate_hz = rate_hz
        self._values = np.full(math.ceil(KEPT_S * rate_hz), np.nan)
        self._end = 0

    @property
    def end_s(self) -> float:
        return self._end / self.rate_hz

    def add(self, values: list[float], start_s: float | None = None) -> None:
        start = self._end if start_s is None else round(start_s * self.rate_hz)
        size = len(self._values)
        self._values[np.arange(max(self._end, start - size), start) % size] = np.nan
        self._end = start + len(values)
        self._values[np.arange(start, self._end)[-size:] % size] = values[-size:]

    def at(self, samples: np.typing.NDArray[np.intp]) -> Floats:
        held = (samples >= max(0, self._end - len(self._values))) & (samples < self._end)
        return np.where(held, self._values[samples % len(self._values)], np.nan)

    def between(self, start_s: float, end_s: float) -> Floats:
        return self.at(np.arange(round(start_s * self.rate_hz), round(end_s * self.rate_hz)))

    def last(self, duration_s: float) -> Floats:
        return self.between(self.end_s - duration_s, self.end_s)


@dataclass
class Lane:
    """One analysed channel."""

    channel: Channel
    raw: Ring
    filtered: Ring


class Model:
    def __init__(self) -> None:
        self.status = Status()
        self.is_silent = False
        """Nothing has come from the run for a while, so nothing on the screen is current."""
        self._begin(None)

    def _begin(self, start: Start | None) -> None:
        self.start = start
        by_name = {channel.name: channel for channel in start.channels} if start else {}
        self.lanes = [Lane(by_name[name], Ring(1), Ring(1)) for name in (start.analysed if start else ())]
        self.stages: dict[str, tuple[Ring, Ring]] = {}
        self.line: Floats | None = None
        self.trend: Trend | None = None
        self.lost_at_s = 0.0
        self.vitals: deque[Vitals] = deque(maxlen=RECENT_S)
        self.beats: deque[Beat] = deque(maxlen=RECENT_S)
        self.markers_s: deque[float] = deque(maxlen=200)
        self.log: deque[Notice] = deque(
            (Notice(0, note) for note in (start.notes if start else ())), maxlen=200
        )

    @property
    def now_s(self) -> float:
        """The time of the newest thing to draw. In an outage it moves on with the gap."""
        return max([self.vitals[-1].time_s if self.vitals else 0.0, *(lane.raw.end_s for lane in self.lanes)])

    @property
    def current(self) -> Vitals | None:
        """The vitals that may be shown as present ones."""
        if not self.vitals:
            return None
        latest = self.vitals[-1]
        is_stale = self.status.speed == 1 and self.status.time_s - latest.time_s > _STALE_S
        if self.status.link == "lost" or self.is_silent or (is_stale and self.start and self.start.live):
            missing = tuple(
                ChannelVitals(each.name, None, None, False, "missing") for each in latest.channels
            )
            return Vitals(latest.time_s, "no-signal", channels=missing)
        return latest

    def channel_vitals(self, column: int) -> ChannelVitals | None:
        vitals = self.current
        return vitals.channels[column] if vitals and column < len(vitals.channels) else None

    def add(self, event: Event) -> None:
        match event:
            case Start():
                self._begin(event)
            case Trace() if self.lanes:
                self._add_trace(event)
            # The analysis lags the status, so a detector's last stages may come after its successor is named.
            case StageTrace() if event.detector == self.status.detector:
                rings = self.stages.setdefault(event.name, (Ring(event.rate_hz), Ring(event.rate_hz)))
                rings[0].add(event.values)
                rings[1].add(event.threshold or [math.nan] * len(event.values))
            case Line():
                self.line = np.array(event.values)
            case Trend():
                self.trend = event
            case Vitals():
                self.vitals.append(event)
            case Beat():
                self.beats.append(event)
            case Status():
                self.stages = self.stages if event.detector == self.status.detector else {}
                self.status = event
            case _:
                self._note(event)

    def _add_trace(self, trace: Trace) -> None:
        for column, raw, filtered in zip(trace.columns, trace.raw, trace.filtered, strict=True):
            lane = self.lanes[column]
            if lane.raw.rate_hz != trace.rate_hz:
                lane.raw, lane.filtered = Ring(trace.rate_hz), Ring(trace.rate_hz)
            lane.raw.add(raw, trace.start_s)
            lane.filtered.add(filtered, trace.start_s)

    def _note(self, event: Event) -> None:
        match event:
            case Notice():
                self.log.append(event)
            case MarkerEvent(time_s, text):
                self.markers_s.append(time_s)
                self.log.append(Notice(time_s, f"marker: {text}" if text else "marker"))
            case Movement(time_s, duration_s):
                self.log.append(Notice(time_s, f"movement, {duration_s:g} s"))
            case GapEvent(time_s, duration_s, cause):
                self.log.append(Notice(time_s, f"gap of {duration_s:g} s: {cause}", "warning"))
            case LinkEvent(time_s, "lost", message):
                self.lost_at_s = time_s
                self.log.append(Notice(time_s, f"link lost: {message}", "warning"))
            case LinkEvent(time_s, "ok", ""):
                self.log.append(Notice(time_s, "link ok"))
