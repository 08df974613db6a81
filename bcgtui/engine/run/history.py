"""What a screen that connects late is shown, in constant memory."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

import numpy as np

from bcgtui.engine.messages import Failure, Line, ReferenceMarks, StageTrace, Status, Trace, Trend
from bcgtui.engine.run.traces import HISTORY_S
from bcgtui.quantities import plotted, value_of
from bcgtui_sdk.events import Beat, Breath, Event, Row, Start, State, Summary, Vitals

RECENT_S = 600
_MOST_BINS = 512
_STATES: tuple[State, ...] = ("no-signal", "movement", "noisy", "empty", "starting", "ok")


class TrendBins:
    """The whole run in a bounded number of bins. When the bins run out, each pair becomes one."""

    def __init__(self, keys: Sequence[str]) -> None:
        self._keys = keys
        self._bin_s = 1
        self._count = 0
        self.time_s = 0
        """That of the last vitals."""
        # For each bin: the sum of each quantity, how many values that has, and the seconds in each state.
        self._bins = np.zeros((_MOST_BINS, 2 * len(keys) + len(_STATES)))

    def add(self, vitals: Vitals) -> None:
        while (index := (vitals.time_s - 1) // self._bin_s) >= _MOST_BINS:
            self._bins = np.vstack([self._bins[::2] + self._bins[1::2], 0 * self._bins[::2]])
            self._bin_s *= 2
        values = [value_of(vitals, key) for key in self._keys]
        known, states = (each is not None for each in values), (each == vitals.state for each in _STATES)
        self._bins[index] += [*(each or 0 for each in values), *known, *states]
        self._count, self.time_s = index + 1, vitals.time_s

    def trend(self) -> Trend:
        sums, counts, states = np.split(self._bins[: self._count].T, [len(self._keys), 2 * len(self._keys)])
        means = np.where(counts, sums / np.maximum(counts, 1), np.nan).tolist()
        values = {
            key: [float(f"{each:.4g}") for each in own] for key, own in zip(self._keys, means, strict=True)
        }
        return Trend(self._bin_s, tuple(_STATES[at] for at in states.argmax(axis=0)), values)


def _end_s(trace: Trace) -> float:
    return trace.start_s + len(trace.raw[0]) / trace.rate_hz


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
                while _end_s(self._traces[0]) < event.start_s - HISTORY_S:
                    self._traces.popleft()
            case ReferenceMarks():
                self._marks.append(event)
            case Vitals():
                self._vitals.append(event)
                self.bins.add(event)
            case Beat():
                self._beats.append(event)
            case Status():
                self.status = event
            case Failure() | Summary():
                self._ending.append(event)
            case Line() | StageTrace() | Trend() | Breath() | Row():
                pass
            case _:
                self._log.append(event)

    def bounds(self) -> list[Event]:
        """How the run started and, if it has, how it ended."""
        return [*self._opening, *self._ending]

    def snapshot(self) -> list[Event]:
        return [
            *self._opening,
            *self._traces,
            *self._beats,
            *self._marks,
            *self._vitals,
            *self._log,
            self.bins.trend(),
            self.status,
            *self._ending,
        ]

    def _begin(self, start: Start | None) -> None:
        self._opening = [start] if start else []
        self._traces: deque[Trace] = deque()
        self._beats: deque[Beat] = deque(maxlen=RECENT_S)
        # There is at most one a second.
        self._marks: deque[ReferenceMarks] = deque(maxlen=HISTORY_S)
        self._vitals: deque[Vitals] = deque(maxlen=RECENT_S)
        self._log: deque[Event] = deque(maxlen=200)
        self.bins = TrendBins([each.key for each in plotted(start)])
