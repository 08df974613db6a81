"""Rest: epochs of 30 s, stillness, the lowest heart rate and restlessness. It says nothing of sleep."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterator
from statistics import fmean

from bcgtui_night.stays import Moment, Stays
from bcgtui_sdk import Measure, Measured, Quantity, Row, Second, Value

_EPOCH_S, _HOUR_S = 30, 3600
_LEAST_IN_AN_EPOCH_S = 10
_SUSTAINED_EPOCHS, _SUSTAINED_SHARE = 10, 0.8  # Five minutes, with a rate for most of them.
_SAME_MOVEMENT_S = 3  # A turn in bed has pauses.


class Rest(Measure):
    """Epochs of 30 s, the longest still time, the lowest heart rate, and restlessness by the hour."""

    name = "rest"
    quantities = (
        Quantity("longest_still_s", "Longest still stretch", "s", summary="last", shown="summary"),
        Quantity("longest_still_time_s", "Longest still from", "s", summary="last", shown="summary"),
        Quantity("lowest_heart_rate_bpm", "Lowest heart rate", "bpm", summary="last", shown="summary"),
        Quantity("lowest_heart_rate_time_s", "Lowest heart rate at", "s", summary="last", shown="summary"),
        Quantity("restless_percent", "Moving in bed", "%", 1, summary="last", shown="summary"),
    )

    def __init__(self) -> None:
        self._stays = Stays()
        self._epoch: list[tuple[Moment, bool | None]] = []
        self._rates: deque[list[float]] = deque(maxlen=_SUSTAINED_EPOCHS)
        self._lowest: tuple[float, float] | None = None
        self._still_s, self._longest = 0, (0, 0)
        self._hour: Counter[str] = Counter()
        self._run: Counter[str] = Counter()
        self._moved_at_s = -_HOUR_S
        self._now_s = 0

    def process(self, second: Second) -> list[Measured]:
        return self._take(self._stays.add(second))

    def finish(self) -> Iterator[Measured]:
        yield from self._take(self._stays.finish())
        if self._epoch:
            yield self._end_epoch()
        if self._now_s % _HOUR_S:
            yield self._end_hour()
        if self._longest[0]:
            yield from map(Value, ("longest_still_s", "longest_still_time_s"), self._longest)
        if self._lowest:
            yield from map(Value, ("lowest_heart_rate_bpm", "lowest_heart_rate_time_s"), self._lowest)
        yield Value("restless_percent", _restless_percent(self._run))

    def _take(self, settled: list[tuple[Moment, bool | None]]) -> list[Measured]:
        found: list[Measured] = []
        for moment, in_bed in settled:
            self._now_s = moment.time_s
            self._epoch.append((moment, in_bed if moment.has_signal else None))
            self._count(moment, bool(in_bed and moment.has_signal))
            if not self._now_s % _EPOCH_S:
                found.append(self._end_epoch())
            if not self._now_s % _HOUR_S:
                found.append(self._end_hour())
        return found

    def _count(self, moment: Moment, in_bed: bool) -> None:
        self._still_s = self._still_s + 1 if in_bed and not moment.is_moving else 0
        if self._still_s > self._longest[0]:
            self._longest = self._still_s, moment.time_s - self._still_s
        self._hour["in_bed_s"] += in_bed
        if in_bed and moment.is_moving:
            self._hour["movement_s"] += 1
            self._hour["movements"] += moment.time_s - self._moved_at_s > _SAME_MOVEMENT_S + 1
            self._moved_at_s = moment.time_s

    def _end_epoch(self) -> Row:
        epoch, self._epoch = self._epoch, []
        heart = [each.heart_rate_bpm for each, _ in epoch if each.heart_rate_bpm]
        breathing = [each.breathing_rate_bpm for each, _ in epoch if each.breathing_rate_bpm]
        self._rates.append(heart)
        count = sum(map(len, self._rates))
        if len(self._rates) == _SUSTAINED_EPOCHS and count >= _SUSTAINED_SHARE * _SUSTAINED_EPOCHS * _EPOCH_S:
            middle_s = self._now_s - _SUSTAINED_EPOCHS * _EPOCH_S / 2
            sustained = round(sum(map(sum, self._rates)) / count, 1), middle_s
            self._lowest = min(self._lowest or sustained, sustained)
        in_bed, seconds = Counter([state for _, state in epoch]).most_common(1)[0]
        has_waves = any(each.has_waves for each, _ in epoch)
        figures = {
            "in_bed": in_bed if 2 * seconds >= len(epoch) else None,
            "movement_s": sum([each.is_moving for each, _ in epoch]) if has_waves else None,
            "heart_rate_bpm": _epoch_mean(heart),
            "breathing_rate_bpm": _epoch_mean(breathing),
        }
        return Row("epochs", self._now_s - len(epoch), len(epoch), figures)

    def _end_hour(self) -> Row:
        hour, self._hour, duration_s = self._hour, Counter(), (self._now_s - 1) % _HOUR_S + 1
        self._run += hour
        figures = {
            "in_bed_s": hour["in_bed_s"],
            "movements": hour["movements"] if hour["in_bed_s"] else None,
            "restless_percent": _restless_percent(hour),
        }
        return Row("hours", self._now_s - duration_s, duration_s, figures)


def _epoch_mean(rates_bpm: list[float]) -> float | None:
    return round(fmean(rates_bpm), 1) if len(rates_bpm) >= _LEAST_IN_AN_EPOCH_S else None


def _restless_percent(counts: Counter[str]) -> float | None:
    return round(100 * counts["movement_s"] / counts["in_bed_s"], 2) if counts["in_bed_s"] else None
