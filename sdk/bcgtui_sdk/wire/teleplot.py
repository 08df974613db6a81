"""Teleplot's lines: `>name:value` or `>name:milliseconds:value`."""

from __future__ import annotations

import math
import re
from collections import Counter as Tally
from collections.abc import Sequence
from itertools import pairwise

from bcgtui_sdk.data import Block, Floats, Gap
from bcgtui_sdk.wire.columns import ColumnDecoder, Columns
from bcgtui_sdk.wire.decoder import Batch, LineSplitter
from bcgtui_sdk.wire.text import NUMBER, to_number

# A unit (§) and display flags (|) may follow the value.
_LINE = re.compile(rf">([^:]{{1,64}}):(?:((?ai:{NUMBER})):)? *((?ai:{NUMBER}))(?:[§|].*)?")
_LINES_TO_AGREE = 5
_MOST_HELD_LINES = 1024


class TeleplotDecoder(ColumnDecoder):
    """A sample is one round of the names. Names that come less often than the others are no samples."""

    def __init__(self, channel_count: int | None, rate_hz: float) -> None:
        super().__init__(rate_hz, is_clock=True)
        self._channel_count = channel_count
        self._stamped = False
        self._round: list[str] = []
        self.resync()

    def resync(self) -> None:
        self._lines = LineSplitter()
        self._held: list[re.Match[str]] = []
        self._row: list[float] = []
        self._stamp = math.nan
        self.columns.forget()

    def feed(self, data: bytes) -> list[Block | Gap]:
        batch = Batch()
        for line in self._lines.feed(data):
            match = _LINE.fullmatch(line)
            if match and not self.labels:
                self._learn(match, batch)
            elif match:
                self._accept(match, batch)
            elif self.labels:
                self._skip(line, batch)
        return batch.take()

    def end_input(self) -> list[Block | Gap]:
        items, batch = self.feed(b"\n"), Batch()
        if self._row:
            self._finish_row(batch)
        return [*items, *batch.take(), *self._counter.end_input()]

    def _learn(self, match: re.Match[str], batch: Batch) -> None:
        self._held = [*self._held[-_MOST_HELD_LINES:], match]
        self.columns.note(match[1], to_number(match[3]))
        if not (steady := steady_names(self.columns, [each[1] for each in self._held])):
            return
        held, self._held = self._held, []
        self.problem = self.columns.adopt(
            steady,
            None,
            self._channel_count,
            "The device sends {} names, but {} were expected. The sensor 'serial' takes any number.",
        )
        if self.problem:
            return
        self.labels, sampled = self.columns.labels, {steady[at] for at in self.columns.sampled}
        own = [each for each in held if each[1] in sampled]
        self._stamped = all(each[2] for each in own)
        names = list(dict.fromkeys(each[1] for each in own))
        first = names.index(_opens_a_round(own)) if self._stamped and own else 0
        self._round = names[first:] + names[:first]
        for each in held:
            self._accept(each, batch)

    def _accept(self, match: re.Match[str], batch: Batch) -> None:
        if match[1] not in self._round:
            self.columns.note(match[1], to_number(match[3]))
            return
        place = self._round.index(match[1])
        if place < len(self._row):
            self._finish_row(batch)
        if not self._row and match[2]:
            self._stamp = to_number(match[2])
        self._row += [math.nan] * (place - len(self._row)) + [to_number(match[3])]
        if len(self._row) == len(self._round):
            self._finish_row(batch)

    def _skip(self, line: str, batch: Batch) -> None:
        was_value = any(line.startswith(f">{label}:") for label in self.labels)
        self.corrupt_frames += was_value
        if self._stamped or self._row:
            return
        if len(self._round) == 1 and line.startswith(f">{self._round[0]}:"):
            batch.gap(Gap(1 / self._rate_hz, "a damaged line", exact=False))
        elif not was_value:
            batch.gap(Gap(0, "the device restarted", exact=False))

    def _finish_row(self, batch: Batch) -> None:
        values = dict(zip(self._round, self._row, strict=False))
        rows = self.columns.rows([[values.get(label, math.nan) for label in sorted(self._round)]])
        if self._stamped:
            self._counter.add_run(self._stamp, rows, batch)
        else:
            batch.add(rows)
        self._row, self._stamp = [], math.nan


def steady_names(columns: Columns, heard: Sequence[str]) -> list[str]:
    """Give the names that keep coming, or none until the last one heard has come often and is no reading."""
    counts = Tally(heard)
    if counts[heard[-1]] < _LINES_TO_AGREE:
        return []
    if columns.only_readings([*counts]):
        columns.by_name = False  # where all names are those of readings, they mislead
    if columns.is_reading(heard[-1]):
        return []
    # The port may open in mid-round, so only sorting gives the same order every time.
    return sorted(name for name, count in counts.items() if count >= _LINES_TO_AGREE - 2)


def _opens_a_round(lines: Sequence[re.Match[str]]) -> str:
    """The name before which the most time passes."""
    waits_ms = dict.fromkeys((line[1] for line in lines), 0.0)
    for before, line in pairwise(lines):
        waits_ms[line[1]] += to_number(line[2]) - to_number(before[2])
    return max(waits_ms, key=waits_ms.__getitem__)


def encode_teleplot(samples: Floats, labels: Sequence[str]) -> bytes:
    """Lines as a device would print them."""
    rows = (zip(labels, row, strict=True) for row in samples.tolist())
    return "".join(f">{label}:{value:.12g}\n" for row in rows for label, value in row).encode()
