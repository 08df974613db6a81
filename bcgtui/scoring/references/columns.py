"""A column of a small table, and what its heading and values say of it."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bcgtui.files.readers.lists import read_list
from bcgtui.files.readers.tabular.clocks import stated_unit_s, words_of
from bcgtui.files.readers.tabular.model import Column
from bcgtui_sdk import Floats

_DAY_S = 86_400
_COUNT = "samples?|index|idx|indices|number|no|n|frames?"
_TIME = "t|[a-z]*time(?:stamp)?s?|date|elapsed"


@dataclass(frozen=True, eq=False)
class ListColumn:
    heading: Column
    values: Floats

    def says(self, pattern: str) -> bool:
        """Whether the heading has one of these words."""
        return bool(re.search(rf"(?<![a-z])(?:{pattern})(?![a-z])", words_of(self.heading.name)))

    def known(self) -> Floats:
        return self.values[np.isfinite(self.values)]

    def usual(self) -> float:
        """The median of what is not the zero that devices write for no reading."""
        readings = self.values[self.values > 0]
        return float(np.median(readings)) if len(readings) else np.nan

    def rises(self) -> bool:
        steps = np.diff(self.known())
        return bool(len(steps) and np.mean(steps > 0) > 0.9)

    def is_named_time(self) -> bool:
        return self.says(_TIME) or self.heading.kind in ("clock", "date")

    def is_time(self) -> bool:
        return self.is_named_time() or self.unit_s() is not None

    def counts_samples(self) -> bool:
        return self.says(_COUNT) and not self.is_time()

    def is_row_number(self) -> bool:
        return not self.is_time() and bool(np.all(np.diff(self.known()) == 1))

    def unit_s(self) -> float | None:
        """The seconds in one unit, where the heading or the size of the values settles it."""
        if self.heading.kind in ("clock", "date"):
            return 1.0
        if stated_s := stated_unit_s(self.heading):
            return stated_s
        usual, steps = self.usual(), np.abs(np.diff(self.known()))
        if 3e4 < usual < 7e4 and len(steps) and np.median(steps) < 1e-3:
            return _DAY_S  # a spreadsheet's dates
        if usual < 1 and self.rises() and np.median(steps) < 2e-4:
            return _DAY_S  # a spreadsheet's times of day
        return next((unit_s for unit_s in (1, 1e-3, 1e-6, 1e-9) if 9e8 < usual * unit_s < 4.2e9), None)

    def seconds(self) -> Floats:
        """Clock times carry on past midnight."""
        times_s, known = self.values * (self.unit_s() or 1.0), np.isfinite(self.values)
        if times_s[known].max(initial=0) < _DAY_S:
            midnights = np.diff(times_s[known], prepend=times_s[known][:1]) < -0.9 * _DAY_S
            times_s[known] += _DAY_S * np.cumsum(midnights)
        return times_s


def read_columns(path: Path) -> tuple[list[ListColumn], dict[str, str]]:
    """The columns, and notes on what could not be read."""
    listed = read_list(path)
    return list(map(ListColumn, listed.columns, listed.rows.T)), listed.notes
