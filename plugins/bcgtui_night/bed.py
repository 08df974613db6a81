"""In and out of bed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from types import MappingProxyType

from bcgtui_night.stays import Moment, Stays
from bcgtui_sdk import Episode, Measure, Measured, Quantity, Row, Second, Value

_OUT = "out-of-bed"


class Bed(Measure):
    """Stays in bed, the times out of it, and how much of the time in bed had trusted beats."""

    name = "bed"
    quantities = (
        Quantity("time_in_bed_s", "Time in bed", "s", summary="last", shown="summary"),
        Quantity("bed_exits", "Bed exits", summary="last", shown="summary"),
        Quantity("bed_unknown_s", "Not known if in bed", "s", summary="last", shown="summary"),
        Quantity("bed_coverage_percent", "Coverage in bed", "%", summary="last", shown="summary"),
    )
    episodes = MappingProxyType({_OUT: "Out of bed"})

    def __init__(self) -> None:
        self._stays = Stays()
        self._state: bool | None = None
        self._since_s = self._now_s = 0
        self._seconds: Counter[bool | None] = Counter()
        self._trusted_s = 0.0
        self._exits = 0
        self._has_stayed = self._has_left = False

    def process(self, second: Second) -> list[Measured]:
        return self._take(self._stays.add(second))

    def finish(self) -> Iterator[Measured]:
        yield from self._take(self._stays.finish())
        yield from self._end()
        in_bed_s = self._seconds[True]
        self.has_judged = bool(in_bed_s or self._seconds[False])
        if self.has_judged:
            yield Value("time_in_bed_s", in_bed_s)
            yield Value("bed_exits", self._exits)
            yield Value("bed_unknown_s", self._seconds[None])
        if in_bed_s:
            yield Value("bed_coverage_percent", round(100 * min(1, self._trusted_s / in_bed_s), 1))

    def _take(self, settled: list[tuple[Moment, bool | None]]) -> list[Measured]:
        found: list[Measured] = []
        for moment, in_bed in settled:
            if in_bed is not self._state:
                found += self._end()
                self._begin(in_bed)
                found += [Episode(_OUT, self._since_s)] * (in_bed is False)
            self._now_s = moment.time_s
            # A short loss of signal splits no stay or absence, but it counts for neither.
            self._seconds[in_bed if moment.has_signal else None] += 1
            self._trusted_s += moment.trusted_s if in_bed else 0
        return found

    def _begin(self, in_bed: bool | None) -> None:
        self._state, self._since_s = in_bed, self._now_s
        if in_bed:
            self._exits += self._has_left
            self._has_stayed, self._has_left = True, False
        elif in_bed is False:
            self._has_left = self._has_stayed

    def _end(self) -> list[Measured]:
        span_s = self._since_s, self._now_s - self._since_s
        if self._state is None:
            return []
        return [Row("stays", *span_s, {}) if self._state else Episode(_OUT, *span_s)]
