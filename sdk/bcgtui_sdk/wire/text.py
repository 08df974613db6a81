"""A line for each sample, as the Arduino plotter reads it."""

from __future__ import annotations

import math
import re
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import dropwhile
from typing import TypeAlias

from bcgtui_sdk.data import Block, Floats, Gap
from bcgtui_sdk.wire.columns import ONLY_READINGS, ColumnDecoder
from bcgtui_sdk.wire.decoder import Batch, LineSplitter
from bcgtui_sdk.wire.fragment import judge_first_number

NUMBER = r"[-+]?(?>[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[-+]?(?:nan|inf)|ovf"
_FIELD = re.compile(rf"(?:([^\W\d][^:=,;\t]{{0,63}})[:=] *)?((?ai:{NUMBER}))(?:[,;\s]+|$)")
# A word, a label, or a mark such as boards put before a message.
_MESSAGE = re.compile(r"[A-Za-z]{2}|^[A-Za-z][ :=]|^[#\[<>*!/=]|[0-9] ?[%V°]")
_DIGIT = re.compile("[0-9]")
# An ESP32's boot text has lines that look like labelled data, but never this many alike.
_LINES_TO_AGREE = 5
_LINES_JUDGED = 7
# Lines of readings may lie between those.
_LINES_HELD = 64

Layout: TypeAlias = tuple[str, ...]


@dataclass(frozen=True)
class _Line:
    text: str
    layout: Layout
    """The labels, each empty where there is none. A line that is not data has none at all."""
    numbers: list[str]
    may_be_cut: bool = False


def to_number(text: str) -> float:
    """Arduino prints `ovf` for a float that is too large. That and infinity are missing values."""
    return math.nan if text.lower() == "ovf" or math.isinf(value := float(text)) else value


def _is_readable(text: str) -> bool:
    return text.isprintable() and "\ufffd" not in text


def _is_prose(line: _Line) -> bool:
    """A line that starts with > is Teleplot's, whose decoder explains its own faults."""
    return not line.layout and _is_readable(line.text) and not line.text.startswith(">")


def _parse(line: str, may_be_cut: bool) -> _Line:
    labels, numbers, at = [], [], 0
    while at < len(line):
        if not (field := _FIELD.match(line, at)):
            return _Line(line, (), [], may_be_cut)
        labels.append((field[1] or "").strip())
        numbers.append(field[2])
        at = field.end()
    return _Line(line, tuple(labels), numbers, may_be_cut)


class TextDecoder(ColumnDecoder):
    """Fixes the columns once several lines agree, and loses none of those lines.

    `counter` and `millis` name a column, by label or by its number from 1, that reveals lost lines.
    With `channel_count` None, every other column is a channel.
    """

    takes_counter = True

    def __init__(
        self, channel_count: int | None, rate_hz: float, counter: str = "", millis: str = ""
    ) -> None:
        super().__init__(rate_hz, is_clock=bool(millis and not counter))
        self._channel_count = channel_count
        self._clock_column = counter or millis
        self._layout: Layout = ()
        self._shape: Layout = ()
        """The layout without its readings, which a line may lack."""
        self._clock_index: int | None = None
        self.resync()

    def resync(self) -> None:
        self._lines = LineSplitter()
        self._held: deque[_Line] = deque(maxlen=_LINES_HELD)
        self._next_may_be_cut: bool | None = None
        self._was_silent = False
        self._in_step = False
        self.columns.forget()

    def heard_silence(self) -> None:
        self._was_silent = True

    def feed(self, data: bytes) -> list[Block | Gap]:
        if self._next_may_be_cut is None and data:
            self._next_may_be_cut = data[0] not in b"\r\n"
        batch = Batch()
        for text in self._lines.feed(data):
            line, self._next_may_be_cut = _parse(text, bool(self._next_may_be_cut)), False
            if self._in_step:
                self._take(line, batch)
            else:
                self._learn(line, batch)
        return batch.take()

    def end_input(self) -> list[Block | Gap]:
        return [*self.feed(b"\n"), *self._counter.end_input()]

    def _learn(self, line: _Line, batch: Batch) -> None:
        self._held.append(line)
        if self._is_of_readings(line) and not self._are_samples_after_all(line):
            self._note_readings(line)
            if all(map(self._is_of_readings, self._held)):
                self.problem = ONLY_READINGS
            return
        held = [each for each in self._held if not self._is_of_readings(each)][-_LINES_JUDGED:]
        shape = self._without_readings(line.layout)
        alike = [each for each in held if self._without_readings(each.layout) == shape]
        if sum(map(_is_prose, held)) == _LINES_JUDGED:
            self.problem = (
                f"The device prints lines such as {line.text[:40]!r}, which are not samples. "
                "A sample is a line of numbers or of label:number, with no units."
            )
        steady = tuple(label for label in line.layout if all(label in each.layout for each in alike))
        if not shape or len(alike) < _LINES_TO_AGREE or not self._adopt(steady):
            return
        self._in_step, first = True, alike[0]
        start = held.index(first)
        # A bare number before a message may be a part of the boot text.
        if not first.layout[0] and (first.may_be_cut or held[start + 1] is not alike[1]):
            verdict = judge_first_number(first.numbers[0], [each.numbers[0] for each in alike[1:]])
            if verdict == "tail":
                first = alike[1]
            elif verdict == "either" and first.may_be_cut and not self._was_silent:
                first.numbers[0] = "nan"
        for each in dropwhile(lambda each: each is not first, self._held):
            self._take(each, batch)

    def _is_of_readings(self, line: _Line) -> bool:
        return self.columns.only_readings(line.layout, self._clock_column)

    def _are_samples_after_all(self, line: _Line) -> bool:
        """Stop going by names if the device sends nothing else: its signal may be called `hr`."""
        recent = [each for each in list(self._held)[-_LINES_JUDGED:] if each.layout][-_LINES_TO_AGREE:]
        if not self._layout and [each.layout for each in recent] == [line.layout] * _LINES_TO_AGREE:
            self.columns.by_name = False
        return not self._is_of_readings(line)

    def _without_readings(self, layout: Layout) -> Layout:
        return tuple(label for label in layout if not self.columns.is_reading(label))

    def _adopt(self, layout: Layout) -> bool:
        column, index = self._clock_column, None
        if self._layout and self._without_readings(layout) == self._without_readings(self._layout):
            self.problem = ""
            return True
        if column:
            names = [*layout, *(str(number + 1) for number in range(len(layout)))]
            if column not in names:
                self.problem = f"The lines have no column '{column}'. Give its label, or its number from 1."
                return False
            index = names.index(column) % len(layout)
        self.problem = self.columns.adopt(
            layout,
            index,
            self._channel_count,
            "The lines hold {} values, but {} were expected. Name an extra column with --set counter=N or "
            "--set millis=N. The sensor 'serial' takes any number.",
        )
        if not self.problem:
            self._layout, self._clock_index, self.labels = layout, index, self.columns.labels
            self._shape = self._without_readings(layout)
        return not self.problem

    def _take(self, line: _Line, batch: Batch) -> None:
        if line.layout != self._layout or self._shape != self._layout:
            self._note_readings(line)
        if numbers := self._own_numbers(line):
            rows = self.columns.rows([[to_number(numbers[at]) for at in self.columns.sampled]])
            if self._clock_index is None:
                batch.add(rows)
            else:
                self._counter.add_run(to_number(numbers[self._clock_index]), rows, batch)
            return
        clock = "" if self._clock_index is None else self._layout[self._clock_index]
        if not self.columns.only_readings(line.layout, clock):
            self._skip(line, batch)
        elif clock in line.layout:
            self._counter.pass_over(to_number(line.numbers[line.layout.index(clock)]))

    def _note_readings(self, line: _Line) -> None:
        for label, number in zip(line.layout, line.numbers, strict=True):
            if label not in self._shape:
                self.columns.note(label, to_number(number))

    def _own_numbers(self, line: _Line) -> list[str]:
        """Give a number for each column of the layout, or none if the line is no sample."""
        if line.layout == self._layout:
            return line.numbers
        shape, count = self._without_readings(line.layout), len(self._shape)
        # A board may end some of its lines with a labelled value.
        is_rest_labelled = all(each and each not in self._shape for each in shape[count:])
        if shape[:count] != self._shape or not is_rest_labelled:
            return []
        own = (number for label, number in zip(line.layout, line.numbers, strict=True) if label in shape)
        return [next(own) if label in shape else "nan" for label in self._layout]

    def _skip(self, line: _Line, batch: Batch) -> None:
        has_own_field = any(
            re.search(rf"(?<![^\W\d]){re.escape(label)}[:=] *[-+.0-9]", line.text)
            for label in self._shape
            if label
        )
        is_message = not _DIGIT.search(line.text) or _MESSAGE.search(line.text)
        was_sample = has_own_field or not is_message
        self.corrupt_frames += was_sample or not _is_readable(line.text)
        if self._clock_index is not None:
            return
        if was_sample:
            batch.gap(Gap(1 / self._rate_hz, "a damaged line", exact=False))
        else:
            # A status line costs no sample, but boot text follows a silence that only the clock can size.
            batch.gap(Gap(0, "the device restarted", exact=False))


def encode_text(samples: Floats, labels: Sequence[str] = ()) -> bytes:
    """Lines as a device would print them."""
    heads = [f"{label}:" for label in labels] or [""] * samples.shape[1]
    rows = (zip(heads, row, strict=True) for row in samples.tolist())
    return "".join(",".join(f"{head}{value:.12g}" for head, value in row) + "\r\n" for row in rows).encode()
