"""Sorts the values of labelled or numbered columns into samples, slow readings and what is left out."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from bcgtui_sdk.roles import is_reading_name
from bcgtui_sdk.wire.counter import Counter, OwnTimes, Rows, TimeUnit
from bcgtui_sdk.wire.decoder import Decoder

HOLD_S = 30.0
"""How long a reading is repeated. After that it is missing, since an old heart rate is a wrong one."""
ONLY_READINGS = "All of the columns are slow or ignored. Check the options 'slow' and 'ignore'."
_MOST_UNREAD_LABELS = 32
_MOST_UNREAD_VALUES = 4096

_is_reading_name = lru_cache(1024)(is_reading_name)


@dataclass(frozen=True)
class ColumnChoice:
    """What the user said of the columns. Each is a label, or a number from 1 among all of a line's."""

    names: tuple[str, ...] = ()
    """The names that the user gave the channels."""
    slow: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    by_name: bool = False
    """Labels such as `temp` are slow too."""
    time_unit: TimeUnit = "ms"
    own_times: bool = False


class Columns:
    """Makes rows from the values of one device. A slow column repeats its last value."""

    def __init__(self, choice: ColumnChoice, rate_hz: float) -> None:
        self.choice = choice
        self.by_name = choice.by_name
        self.labels: list[str] = []
        self.slow: set[int] = set()
        """The places in `labels` of the columns that the user called slow."""
        self.sampled: list[int] = []
        """The columns whose values `rows` takes."""
        self.steady_count = 0
        """How many of `labels` come with every sample."""
        self.beside_runs: Sequence[str] = ()
        """The labels of single values that come with every run of samples."""
        self.unread: dict[str, deque[float]] = {}
        """The latest values that came under other labels."""
        self._named = [each for each in choice.slow if not each.isdecimal()]
        self._held: list[tuple[int, str]] = []
        self._latest: dict[str, tuple[float, int]] = {}
        self._row_count = 0
        self._most_age = HOLD_S * rate_hz

    def is_reading(self, label: str) -> bool:
        return label in self._named or (self.by_name and _is_reading_name(label))

    def only_readings(self, labels: Sequence[str], clock: str = "") -> bool:
        """Tell whether a message with these labels is one of readings, which holds no sample."""
        own = [label for label in labels if not label or label != clock]
        return bool(own) and all(map(self.is_reading, own))

    def adopt(
        self,
        steady: Sequence[str],
        clock_at: int | None,
        count: int | None,
        misfit: str,
        runs: Sequence[str] = (),
    ) -> str:
        """Fix the channels, given the columns that keep coming. Return why that fails, or "".

        `misfit` words the fault of a wrong count, with places for the found and the expected one.
        The readings in `runs` come as lists, with a value for each sample.
        """
        numbers = [str(at + 1) for at in range(len(steady))]
        for given in (*self.choice.slow, *self.choice.ignore):
            if given.isdecimal() and given not in numbers:
                return f"There is no column {given}: a line has {len(steady)}. Check 'slow' and 'ignore'."
        ignored, names = set(self.choice.ignore), self.choice.names
        found: list[tuple[int | None, str]] = [
            (at, label)
            for at, label in enumerate(steady)
            if at != clock_at and ignored.isdisjoint((label, numbers[at]))
        ]
        rare: list[tuple[int | None, str]] = [(None, label) for label in self._named if label not in steady]
        # The user may or may not have counted the readings among the channels.
        ways = (
            found,
            found + [each for each in rare if each[1] in names],
            [each for each in found if each[1] in names or each[1] not in self._named],
            found + rare,
        )
        kept = next((way for way in ways if way and len(way) == (count or len(way))), [])
        kept = kept and kept + [each for each in found + rare if each not in kept and each[1] not in names]
        # A device that comes back with other firmware must still fill the same channels.
        if not kept or len(kept) != len(self.labels or kept):
            return misfit.format(len(found), count or len(self.labels) or 1)
        is_held = [self.is_reading(label) and label not in runs for _, label in kept]
        if all(is_held):
            return ONLY_READINGS
        self.labels = [label for _, label in kept]
        self.steady_count = len(found)
        self.slow = {
            place
            for place, (at, label) in enumerate(kept)
            if label in self._named or (at is not None and numbers[at] in self.choice.slow)
        }
        self._held = [(place, label) for place, label in enumerate(self.labels) if is_held[place]]
        self.sampled = [
            at for (at, _), held in zip(kept, is_held, strict=True) if at is not None and not held
        ]
        self._latest = {label: each for label, each in self._latest.items() if label in self.labels}
        return ""

    def note(self, label: str, value: float) -> None:
        """Take a value that is no sample."""
        if label in (self.labels or self._named):
            self._latest[label] = value, self._row_count
        elif not self.labels:
            # Boot text can make up any number of labels.
            if self.is_reading(label) and len(self._latest) < _MOST_UNREAD_LABELS:
                self._latest[label] = value, 0
        elif label in self.unread or (label and len(self.unread) < _MOST_UNREAD_LABELS):
            self.unread.setdefault(label, deque(maxlen=_MOST_UNREAD_VALUES)).append(value)

    @property
    def awaits_a_reading(self) -> bool:
        return any(label not in self._latest for _, label in self._held)

    def unread_readings(self) -> list[str]:
        """Give the labels of the readings that came too late or too seldom to become channels."""
        return [label for label in self.unread if self.is_reading(label) and label not in self.choice.ignore]

    def rows(self, samples: Rows) -> Rows:
        """Put the readings among the values of the `sampled` columns."""
        if not self._held:
            return samples
        rows = [list(each) for each in samples]
        for place, label in self._held:
            value, noted_at = self._latest.get(label, (math.nan, 0))
            for row in rows:
                row.insert(place, value if self._row_count - noted_at < self._most_age else math.nan)
        self._row_count += len(rows)
        return rows

    def forget(self) -> None:
        """Drop the readings, since the link was down for a time that is not known."""
        self._latest.clear()


class ColumnDecoder(Decoder):
    """A format whose values have labels or places: text, JSON and Teleplot."""

    columns: Columns
    takes_counter = False
    """Whether a column can be its counter or its time."""

    def __init__(self, rate_hz: float, is_clock: bool) -> None:
        self._rate_hz = rate_hz
        self._is_clock = is_clock
        ColumnDecoder.choose(self, ColumnChoice())

    def choose(self, choice: ColumnChoice) -> None:
        """Say how to read the columns, before the first bytes."""
        self.columns = Columns(choice, self._rate_hz)
        kind = OwnTimes if choice.own_times and self._is_clock else Counter
        self._counter = kind(self._rate_hz, self._is_clock, choice.time_unit)
