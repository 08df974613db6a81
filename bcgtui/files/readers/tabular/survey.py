"""Goes through a table once, and decides what each column is."""

from __future__ import annotations

import itertools
import re
from pathlib import Path

import numpy as np

from bcgtui.files.readers.tabular import clocks
from bcgtui.files.readers.tabular.model import Column, Table
from bcgtui.files.readers.tabular.stamps import Stamps
from bcgtui_sdk import FileError, Floats, Role
from bcgtui_sdk.roles import HEART_RATE, role_by_name

_HEAD_ROWS = 16_384
_MOST_KEPT_VALUES = 1 << 23
_FLAG_NAME = re.compile(
    r"(?:marker|event|trigger|trig|label|annotation|flag|status|class|comment|note|sync|ttl|crc|checksum|"
    r"subject|patient|participant|trial|session|(?:subject|patient|device|sensor|user)?[ _]?id|"
    r"year|month|day|hour|minute|dt|delta[ _]?t)s?(?:[ _]?(?:channel|\d+))?",
    re.IGNORECASE,
)
_RATE_NAME = re.compile(r"(?:fs|sampl(?:e|ing) ?(?:rate|freq(?:uency)?))(?: hz)?")
_FEWEST_FILLED = 100


class Survey:
    """Judges the columns by the first rows, then counts and times all rows."""

    def __init__(self, path: Path, table: Table) -> None:
        self._columns = table.columns
        pieces = (piece for piece in table.pieces() if len(piece))
        first: list[Floats] = []
        while sum(map(len, first)) < _HEAD_ROWS and (piece := next(pieces, None)) is not None:
            first.append(piece)
        if not first:
            raise FileError(f"{path} holds no samples. Check that the export finished.")
        self.head = np.concatenate([piece[:_HEAD_ROWS] for piece in first])[:_HEAD_ROWS]
        self.left_out = {index: each.left_out for index, each in enumerate(table.columns) if each.left_out}
        self.left_out |= {index: "text" for index, each in enumerate(table.columns) if each.kind == "text"}
        self.listed_hz = self._find_rate()
        """A rate that has a column to itself."""
        self.clocks = self._find_clocks(path)
        self.counter = self._find_counter()
        self._refuse_two_paces(path)
        self.clock = min(
            self.clocks,
            key=lambda each: (not each.unit, round(each.unevenness, 2), each.guessed),
            default=None,
        )
        stamps = Stamps(self.clock.unit_s, self.clock.wraps) if self.clock else None

        self.rows = 0
        self.kept: list[Floats] | None = []
        """The rows, if they are few enough to be spared a second parsing."""
        self.strides = {index: found for index in self._signals() if (found := _stride(self.head[:, index]))}
        """For a column that is filled only every so many rows: its first row, and that many."""
        scarce = {index: 0 for index in self._signals() if self._columns[index].kind == "number"}
        binary = {index: set[float]() for index in scarce}
        for piece in itertools.chain(first, pieces):
            if self.clock and stamps:
                stamps.add(piece[:, self.clock.index])
            if self.counter:
                self.counter.add(piece[:, self.counter.index])
            filled = {at: count + int(np.isfinite(piece[:, at]).sum()) for at, count in scarce.items()}
            scarce = {at: count for at, count in filled.items() if count < _FEWEST_FILLED}
            binary = {at: seen for at, seen in binary.items() if _only_zeros_and_ones(piece[:, at], seen)}
            self._check_strides(piece)
            self.rows += len(piece)
            if self.kept is not None and self.rows * len(self._columns) <= _MOST_KEPT_VALUES:
                self.kept.append(piece)
            else:
                self.kept = None
        self.timing = stamps.finish() if stamps else None
        # Such as a mean or a remark beside the table.
        self.left_out |= {
            index: "nearly empty" if count else "empty"
            for index, count in scarce.items()
            if count <= 0.01 * self.rows and index not in self.strides
        }
        digital = {
            index: "a digital line"
            for index, seen in binary.items()
            if len(seen) == 2 and index not in self.left_out
        }
        if len(digital) < len(self._signals()):
            self.left_out |= digital
        self.signals = self._signals()

    def role(self, index: int, rate_hz: float) -> tuple[Role, str]:
        column, values = self._columns[index], self.head[:, index]
        if column.role:
            return column.role
        role, reason = role_by_name(column.name, column.unit)
        if reason == HEART_RATE and _is_waveform(values, rate_hz):
            return "vibration", ""
        at = self.signals.index(index)
        for axes in (self.signals[max(0, at - 3) : at], self.signals[at + 1 : at + 4]):
            if role == "vibration" and len(axes) == 3 and _is_magnitude(values, self.head[:, axes]):
                return "other", "the magnitude of three other channels"
        return role, reason

    def _signals(self) -> list[int]:
        return [index for index in range(len(self._columns)) if index not in self.left_out]

    def _open_to_judgement(self) -> list[tuple[int, Column, Floats]]:
        return [
            (index, column, self.head[:, index])
            for index, column in enumerate(self._columns)
            if column.kind != "signal" and index not in self.left_out
        ]

    def _find_rate(self) -> float | None:
        rates = set[float]()
        for index, column, values in self._open_to_judgement():
            if _RATE_NAME.fullmatch(clocks.words_of(column.name)):
                self.left_out[index] = "the sample rate"
                rates.update(values[np.isfinite(values)].tolist())
        return rates.pop() if len(rates) == 1 else None

    def _find_clocks(self, path: Path) -> list[clocks.Clock]:
        found = []
        for index, column, values in self._open_to_judgement():
            if not clocks.is_time_name(column):
                continue
            if clocks.rises(-values, 0.9) and len(values) > 3 and len(column.name) > 1:
                raise FileError(f"In {path} the column '{column.name}' runs backwards. Sort it oldest first.")
            if clocks.rises(values):
                found.append(clocks.read_clock(index, column, values))
            elif column.kind == "number" and (len(column.name) < 3 or clocks.rises(-values, 0.25)):
                continue  # T may be a temperature, and time_series a signal
            self.left_out[index] = "time stamps"
        rest = self._open_to_judgement()
        # Time comes first, or after a counter.
        leading = next((index for index, _, values in rest if not clocks.counts_samples(values)), None)
        for index, column, values in rest:
            is_placed = index == leading or (index == rest[-1][0] and not column.name)
            # Beside a named time column, only Unix time is too plain to be a signal.
            plausible = (is_placed and not found) or values[0] > 9e8
            plausible = plausible and len(self._signals()) > 1 and not clocks.is_counter_name(column.name)
            if plausible and clocks.looks_like_time(values):
                clock = clocks.read_clock(index, column, values)
                # Steps of one or two are as likely a counter as milliseconds.
                if clock and (clock.unit.startswith("Unix") or not clocks.counts_samples(values)):
                    found.append(clock)
                    self.left_out[index] = "time stamps"
        return [clock for clock in found if clock]

    def _find_counter(self) -> clocks.Counter | None:
        counter = None
        for index, column, values in self._open_to_judgement():
            named = clocks.is_counter_name(column.name)
            if len(self._signals()) == 1:
                break
            if clocks.counts_samples(values) and (named or index == 0 or len(values) >= 100):
                self.left_out[index] = "a counter"
                counter = counter or clocks.Counter(index, values)
            elif named and clocks.rises(values, 0.9):
                self.left_out[index] = "a counter"
            elif _FLAG_NAME.fullmatch(column.name):
                self.left_out[index] = "markers or labels, by its name"
        return counter

    def _refuse_two_paces(self, path: Path) -> None:
        """Tables side by side, each after its own time column, cannot share one rate."""
        even, signals = [each for each in self.clocks if each.unit and each.unevenness < 0.5], self._signals()
        for first, second in itertools.pairwise(even):
            both_lead = any(first.index < at < second.index for at in signals) and signals[-1] > second.index
            if both_lead and abs(first.step_s - second.step_s) > 0.02 * first.step_s:
                raise FileError(
                    f"In {path} the time columns {first.index + 1} and {second.index + 1} differ in rate. "
                    "Save each, with its signals, in a file of its own."
                )

    def _check_strides(self, piece: Floats) -> None:
        for index, (first, stride) in list(self.strides.items()):
            if ((self.rows + np.flatnonzero(~np.isnan(piece[:, index]))) % stride != first).any():
                del self.strides[index]


def _stride(values: Floats) -> tuple[int, int] | None:
    filled = np.flatnonzero(~np.isnan(values))
    if len(filled) < 4 or (stride := int(np.gcd.reduce(np.diff(filled)))) == 1:
        return None
    return (int(filled[0]) % stride, stride) if len(filled) * stride > 0.8 * len(values) else None


def _only_zeros_and_ones(values: Floats, levels: set[float]) -> bool:
    if not ((values == 0) | (values == 1) | np.isnan(values)).all():
        return False
    levels.update(level for level in (0, 1) if (values == level).any())
    return True


def _is_waveform(values: Floats, rate_hz: float) -> bool:
    """A heart rate is held or glides. It does not swing up and down with every beat."""
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    moves = steps[steps != 0]
    if rate_hz < 8 or len(moves) < max(4, 0.1 * len(steps)):
        return False
    turns = np.count_nonzero(np.diff(np.sign(moves)))
    return not 20 <= np.median(values) <= 250 or bool(turns > 1.5 * len(values) / rate_hz)


def _is_magnitude(values: Floats, axes: Floats) -> bool:
    misses = np.abs(np.sqrt(np.square(axes).sum(axis=1)) - values)
    # An axis that holds all of gravity is nearly the magnitude too, but follows it only roughly.
    return bool(np.mean(misses < 0.02 * np.std(values)) > 0.9)
