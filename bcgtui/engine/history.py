"""What a screen that connects late is shown, in constant memory."""

from __future__ import annotations

import math
from collections import Counter, deque

from bcgtui.engine.messages import Failure, Line, StageTrace, Status, Trace, Trend
from bcgtui.engine.scope import HISTORY_S
from bcgtui_sdk.events import Beat, Breath, Event, Start, State, Summary, Vitals

RECENT_S = 600
_MOST_BINS = 512
_TRENDED = ("heart_rate_bpm", "breathing_rate_bpm", "rmssd_ms")


class _Bin:
    def __init__(self) -> None:
        self.sums = [0.0] * len(_TRENDED)
        self.counts = [0] * len(_TRENDED)
        self.states: Counter[State] = Counter()

    def add(self, vitals: Vitals) -> None:
        self.states[vitals.state] += 1
        for at, name in enumerate(_TRENDED):
            if (value := getattr(vitals, name)) is not None:
                self.sums[at] += value
                self.counts[at] += 1

    def state(self) -> State:
        return self.states.most_common(1)[0][0] if self.states else "no-signal"

    def absorb(self, other: _Bin) -> _Bin:
        self.states += other.states
        for at in range(len(_TRENDED)):
            self.sums[at] += other.sums[at]
            self.counts[at] += other.counts[at]
        return self


class TrendBins:
    """When the bins run out, each pair becomes one."""

    def __init__(self) -> None:
        self._bin_s = 1
        self._bins: list[_Bin] = []

    def add(self, vitals: Vitals) -> None:
        while (index := (vitals.time_s - 1) // self._bin_s) >= len(self._bins):
            if len(self._bins) < _MOST_BINS:
                self._bins.append(_Bin())
            else:
                self._bins = list(map(_Bin.absorb, self._bins[::2], self._bins[1::2]))
                self._bin_s *= 2
        self._bins[index].add(vitals)

    def trend(self) -> Trend:
        heart, breathing, rmssd = (
            [
                round(each.sums[at] / each.counts[at], 1) if each.counts[at] else math.nan
                for each in self._bins
            ]
            for at in range(len(_TRENDED))
        )
        states = map(_Bin.state, self._bins)
        return Trend(self._bin_s, heart, breathing, rmssd, tuple(states))


class History:
    def __init__(self) -> None:
        self.status = Status()
        self._ending: list[Event] = []
        self._begin(None)

    def add(self, event: Event) -> None:
        match event:
            case Start():
                self._begin(event)
            case Trace():
                self._traces.append(event)
                while (
                    self._traces[0].start_s + len(self._traces[0].raw[0]) / event.rate_hz
                    < event.start_s - HISTORY_S
                ):
                    self._traces.popleft()
            case Vitals():
                self._vitals.append(event)
                self.bins.add(event)
            case Beat():
                self._beats.append(event)
            case Status():
                self.status = event
            case Failure() | Summary():
                self._ending.append(event)
            case Line() | StageTrace() | Trend() | Breath():
                pass
            case _:
                self._log.append(event)

    def bounds(self) -> list[Event]:
        """How the run started and, if it has, how it ended."""
        return [*([self._start] if self._start else []), *self._ending]

    def snapshot(self) -> list[Event]:
        start = [self._start] if self._start else []
        return [
            *start,
            *self._traces,
            *self._beats,
            *self._vitals,
            *self._log,
            self.bins.trend(),
            self.status,
            *self._ending,
        ]

    def _begin(self, start: Start | None) -> None:
        self._start = start
        self._traces: deque[Trace] = deque()
        self._beats: deque[Beat] = deque(maxlen=RECENT_S)
        self._vitals: deque[Vitals] = deque(maxlen=RECENT_S)
        self._log: deque[Event] = deque(maxlen=200)
        self.bins = TrendBins()
