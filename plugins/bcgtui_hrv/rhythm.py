"""Irregular rhythm, and HRV in windows that say whether they lie in it."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterator
from types import MappingProxyType

from bcgtui_hrv.irregular import KIND, LATEST_S, STEP_S, IrregularSpells
from bcgtui_hrv.windows import WINDOW_S, window_figures
from bcgtui_sdk import Episode, Interval, Measure, Measured, Quantity, Row, Second, Value

_MEANS = {
    "rmssd_ms": ("RMSSD", "ms"),
    "sdnn_ms": ("SDNN", "ms"),
    "lf_ms2": ("LF", "ms²"),
    "hf_ms2": ("HF", "ms²"),
}


class Rhythm(Measure):
    """Episodes of irregular rhythm, and RMSSD, SDNN, LF and HF for each 5 minutes."""

    name = "rhythm"
    quantities = (
        Quantity("irregular_percent", "Irregular rhythm", "%", 1, summary="last", shown="summary"),
        Quantity("rhythm_judged_s", "Judged for rhythm", "s", summary="last", shown="summary"),
        Quantity("hrv_windows", "HRV windows of 5 min", summary="last", shown="summary"),
        *(
            Quantity(f"window_{key}", f"{label} in 5 min", unit, summary="last", shown="summary")
            for key, (label, unit) in _MEANS.items()
        ),
    )
    episodes = MappingProxyType({KIND: "Irregular rhythm"})

    def __init__(self) -> None:
        self._spells = IrregularSpells()
        self._ended: deque[Episode] = deque(maxlen=WINDOW_S // STEP_S)
        self._intervals: deque[Interval] = deque()
        self._start_s = self._now_s = 0
        self._sums: Counter[str] = Counter()

    def process(self, second: Second) -> list[Measured]:
        self._now_s = second.time_s
        self._intervals += second.intervals
        self._spells.intervals += second.intervals
        if self._now_s % STEP_S:
            return []
        found = self._noted(self._spells.step(self._now_s))
        return found + self._end_window() if self._now_s >= self._start_s + WINDOW_S + LATEST_S else found

    def finish(self) -> Iterator[Measured]:
        yield from self._noted(self._spells.end())
        while self._start_s < self._now_s:
            yield from self._end_window()
        judged_s, count = self._spells.judged_s, self._sums["count"]
        self.has_judged = judged_s > 0
        yield Value("rhythm_judged_s", judged_s)
        if judged_s:
            yield Value("irregular_percent", round(100 * self._spells.irregular_s / judged_s, 2))
        if count:
            yield Value("hrv_windows", count)
            yield from (Value(f"window_{key}", round(self._sums[key] / count, 1)) for key in _MEANS)

    def _noted(self, episodes: list[Episode]) -> list[Measured]:
        self._ended += [each for each in episodes if each.duration_s is not None]
        return [*episodes]

    def _end_window(self) -> list[Measured]:
        start_s, end_s, inside = self._start_s, self._start_s + WINDOW_S, []
        self._start_s = end_s
        while self._intervals and self._intervals[0].time_s < end_s:
            inside.append(self._intervals.popleft())
        if (figures := window_figures([each for each in inside if each.time_s >= start_s])) is None:
            return []
        is_irregular = self._spells.since_s is not None and self._spells.since_s < end_s
        is_irregular |= any(
            each.time_s < end_s and each.time_s + (each.duration_s or 0) > start_s for each in self._ended
        )
        if not is_irregular:
            self._sums.update({"count": 1, **figures})
        duration_s = min(end_s, self._now_s) - start_s
        return [Row("hrv", start_s, duration_s, {**figures, "irregular": is_irregular})]
