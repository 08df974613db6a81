"""A JSON object on each line, such as `{"n": 17, "bcg": 2041}`. A list is a run of samples."""

from __future__ import annotations

import json
import math
from collections import Counter as Tally
from collections import deque
from collections.abc import Sequence
from typing import Any, TypeAlias

from bcgtui_sdk.data import Block, Floats, Gap
from bcgtui_sdk.wire.columns import ONLY_READINGS, ColumnDecoder
from bcgtui_sdk.wire.counter import Rows
from bcgtui_sdk.wire.decoder import LONGEST_MESSAGE_BYTES, Batch, LineSplitter

# A board may greet with objects of its own, but not with this many alike.
_OBJECTS_TO_AGREE = 5
_OBJECTS_JUDGED = 16
# Objects of readings may lie between those.
_OBJECTS_HELD = 64
_MOST_KEYS = 256
_parse = json.JSONDecoder(parse_int=float).decode

Fields: TypeAlias = dict[str, Any]


class JsonDecoder(ColumnDecoder):
    """Takes as channels the keys that keep coming with numbers, or only `keys` if all of those do.

    `counter` and `millis` name a key that reveals lost lines.
    """

    takes_counter = True

    def __init__(
        self,
        channel_count: int | None,
        rate_hz: float,
        counter: str = "",
        millis: str = "",
        keys: Sequence[str] = (),
    ) -> None:
        super().__init__(rate_hz, is_clock=bool(millis and not counter))
        self._channel_count = channel_count
        self._clock_key = counter or millis
        self._wanted = keys
        self._run_rows = 1
        self._sampled: list[str] = []
        self._known: set[str] = set()
        self.resync()

    def resync(self) -> None:
        self._lines = LineSplitter(LONGEST_MESSAGE_BYTES)
        self._held: deque[Fields | str] = deque(maxlen=_OBJECTS_HELD)
        self._in_step = False
        self.columns.forget()

    def feed(self, data: bytes) -> list[Block | Gap]:
        batch = Batch()
        for line in self._lines.feed(data):
            items: list[Fields | str] = [*_objects(line)]
            for item in items or [line]:
                if self.labels:
                    self._take(item, batch)
                else:
                    self._learn(item, batch)
        return batch.take()

    def end_input(self) -> list[Block | Gap]:
        return [*self.feed(b"\n"), *self._counter.end_input()]

    def _learn(self, item: Fields | str, batch: Batch) -> None:
        self._held.append(item)
        if isinstance(item, str):
            return
        keyed = [_number_keys(each) for each in self._held if isinstance(each, dict)]
        if keyed[-_OBJECTS_TO_AGREE:] == [keyed[-1]] * _OBJECTS_TO_AGREE and self._are_readings(keyed[-1]):
            self.columns.by_name = False  # the device sends nothing else, so its signal has such a name
        if self._are_readings(keyed[-1]):
            if all(map(self._are_readings, keyed)):
                self.problem = ONLY_READINGS
            return
        keyed = [keys for keys in keyed if not self._are_readings(keys)][-_OBJECTS_JUDGED:]
        counts = Tally(key for keys in keyed for key in keys)
        if max(counts.values(), default=0) < _OBJECTS_TO_AGREE:
            if len(keyed) == _OBJECTS_JUDGED:
                self.problem = 'The JSON holds no numbers. Send them without quotes, as in {"bcg": 2041}.'
            return
        if self._adopt([key for key, count in counts.items() if count >= max(counts.values()) - 1], item):
            for each in self._held:
                self._take(each, batch)
            self._held.clear()

    def _are_readings(self, keys: Sequence[str]) -> bool:
        return self.columns.only_readings(keys, self._clock_key)

    def _adopt(self, keys: list[str], newest: Fields) -> bool:
        clock = self._clock_key
        if clock and clock not in keys:
            self.problem = f"The JSON has no number '{clock}'. It has: {', '.join(keys)[:200]}."
            return False
        runs = [key for key in keys if isinstance(newest.get(key), list)]
        wanted = [key for key in self._wanted if key in keys or key not in self.columns.choice.slow]
        if wanted and set(wanted) <= set(keys) - {clock}:
            keys = [*wanted, *[clock] * bool(clock)]
        elif runs:
            # A single value beside a run, such as a battery level, is no sample.
            beside = self.columns.beside_runs = [key for key in keys if isinstance(newest.get(key), float)]
            keys = [key for key in keys if key == clock or key not in beside]
        self.problem = self.columns.adopt(
            keys,
            keys.index(clock) if clock else None,
            self._channel_count if len(keys) <= _MOST_KEYS + bool(clock) else _MOST_KEYS,
            "The JSON holds {} values, but {} were expected. "
            "Name an extra key with --set counter=KEY or --set millis=KEY.",
            runs,
        )
        if not self.problem:
            self.labels, self._sampled = self.columns.labels, [keys[at] for at in self.columns.sampled]
            self._known = {*self._sampled, clock}
        return not self.problem

    def _take(self, item: Fields | str, batch: Batch) -> None:
        if isinstance(item, str):
            self._skip("}" in item or '"' in item or "{" in item, batch)
            return
        values, stamp = [item.get(key) for key in self._sampled], item.get(self._clock_key, math.nan)
        has_sample = any(values) or any(key in item and item[key] != [] for key in self._sampled)
        if not item.keys() <= self._known:
            for key, value in item.items():
                # What a board says of itself as it starts is no series.
                is_news = has_sample or self._in_step or key in self.labels
                if is_news and key not in self._known and (numbers := _numbers(value)):
                    self.columns.note(key, numbers[-1])
        if not has_sample:  # a status message costs no sample
            if isinstance(stamp, float):
                self._counter.pass_over(stamp)
            return
        rows = _rows(values)
        if not rows or not isinstance(stamp, float):
            self._skip(True, batch)
            return
        self._in_step, self._run_rows = True, len(rows)
        if self._clock_key:
            self._counter.add_run(stamp, self.columns.rows(rows), batch)
        else:
            batch.add(self.columns.rows(rows))

    def _skip(self, was_sample: bool, batch: Batch) -> None:
        """Lines before the first sample are boot text or a fragment, and no damage."""
        self.corrupt_frames += self._in_step
        if self._in_step and not self._clock_key:
            lost = self._run_rows if was_sample else 0
            cause = "a damaged line" if was_sample else "the device restarted"
            batch.gap(Gap(lost / self._rate_hz, cause, exact=False))


def _objects(line: str) -> list[Fields]:
    """Parse an object, or a list of them. Anything else gives none."""
    if line[0] not in "{[":
        return []
    try:
        parsed = _parse(line)
        objects = parsed if isinstance(parsed, list) else [parsed]
        if not all(isinstance(each, dict) for each in objects):
            return []
        return objects if line.count("{") == len(objects) else [_flat(each) for each in objects]
    except (ValueError, RecursionError):
        return []


def _flat(fields: Fields, prefix: str = "") -> Fields:
    """Name the keys of inner objects as `outer.inner`."""
    flat: Fields = {}
    for key, value in fields.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def _number_keys(fields: Fields) -> list[str]:
    return [key for key, value in fields.items() if _numbers(value)]


def _numbers(value: Any) -> list[float]:
    """Return a number or a list of them, with NaN for those that are missing. Anything else gives none."""
    values = value if isinstance(value, list) else [value]
    if not all(each is None or isinstance(each, float) for each in values):
        return []
    return [math.nan if each is None or math.isinf(each) else each for each in values]


def _rows(values: list[Any]) -> Rows:
    """Turn the value of each channel into rows. Values that do not fit together give none."""
    if set(map(type, values)) == {float} and math.isfinite(sum(values)):
        return [values]
    columns = [None if value is None else _numbers(value) for value in values]
    lengths = {len(column) for column in columns if column is not None} or {1}
    if len(lengths) > 1:
        return []
    missing = [math.nan] * lengths.pop()
    return list(zip(*(column or missing for column in columns), strict=True))


class JsonEncoder:
    """Writes lines as a device would print them, each with its number under the key `counter`."""

    def __init__(self, labels: Sequence[str], counter: str) -> None:
        self._keys = [json.dumps(key) for key in (counter, *labels)]
        self._sent = 0

    def __call__(self, samples: Floats) -> bytes:
        lines = []
        for number, row in enumerate(samples.tolist(), self._sent):
            values = (f"{each:.12g}" if math.isfinite(each) else "null" for each in (number, *row))
            lines.append("{" + ",".join(map(":".join, zip(self._keys, values, strict=True))) + "}\n")
        self._sent += len(samples)
        return "".join(lines).encode()
