"""A line for each sample, as the Arduino plotter reads it."""

from __future__ import annotations

import math
import re
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from bcgtui_sdk.data import Block, Floats, Gap
from bcgtui_sdk.wire.counter import Counter
from bcgtui_sdk.wire.decoder import Batch, Decoder, LineSplitter
from bcgtui_sdk.wire.fragment import judge_first_number

NUMBER = r"[-+]?(?>[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[-+]?(?:nan|inf)|ovf"
_FIELD = re.compile(rf"(?:([^\W\d][^:=,;\t]{{0,63}})[:=] *)?((?ai:{NUMBER}))(?:[,;\s]+|$)")
# A word, a label, or a mark such as boards put before a message.
_MESSAGE = re.compile(r"[A-Za-z]{2}|^[A-Za-z][ :=]|^[#\[<>*!/=]|[0-9] ?[%V°]")
_DIGIT = re.compile("[0-9]")
# An ESP32's boot text has lines that look like labelled data, but never this many alike.
_LINES_TO_AGREE = 5
_LINES_HELD = 7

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


class TextDecoder(Decoder):
    """Fixes the columns once several lines agree, and loses none of those lines.

    `counter` and `millis` name a column, by label or by its number from 1, that reveals lost lines.
    With `channel_count` None, every other column is a channel.
    """

    def __init__(
        self, channel_count: int | None, rate_hz: float, counter: str = "", millis: str = ""
    ) -> None:
        self._channel_count = channel_count
        self._rate_hz = rate_hz
        self._clock_column = counter or millis
        self._counter = Counter(rate_hz, is_clock=bool(millis and not counter))
        self._layout: Layout = ()
        self._clock_index: int | None = None
        self.resync()

    def resync(self) -> None:
        self._lines = LineSplitter()
        self._held: deque[_Line] = deque(maxlen=_LINES_HELD)
        self._next_may_be_cut: bool | None = None
        self._was_silent = False
        self._in_step = False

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
        alike = [each for each in self._held if each.layout == line.layout]
        if sum(map(_is_prose, self._held)) == _LINES_HELD:
            self.problem = (
                f"The device prints lines such as {line.text[:40]!r}, which are no samples. "
                "A sample is a line of numbers or of label:number, with no units."
            )
        if not line.layout or len(alike) < _LINES_TO_AGREE or not self._adopt(line.layout):
            return
        self._in_step, first = True, alike[0]
        held = list(self._held)
        held = held[held.index(first) :]
        # A bare number before a message may be a part of the boot text.
        if not line.layout[0] and (first.may_be_cut or held[1].layout != line.layout):
            verdict = judge_first_number(first.numbers[0], [each.numbers[0] for each in alike[1:]])
            if verdict == "tail":
                held = held[held.index(alike[1], 1) :]
            elif verdict == "either" and first.may_be_cut and not self._was_silent:
                first.numbers[0] = "nan"
        for each in held:
            self._take(each, batch)

    def _adopt(self, layout: Layout) -> bool:
        column, index = self._clock_column, None
        if column:
            names = [*layout, *(str(number + 1) for number in range(len(layout)))]
            if column not in names:
                self.problem = f"The lines have no column '{column}'. Give its label, or its number from 1."
                return False
            index = names.index(column) % len(layout)
        labels = [label for at, label in enumerate(layout) if at != index]
        if not labels or len(labels) != (self._channel_count or len(labels)):
            self.problem = (
                f"The lines hold {len(labels)} values, but {self._channel_count or 1} were expected. Name an "
                "extra column with --set counter=N or --set millis=N. The sensor 'serial' takes any number."
            )
            return False
        self._layout, self._clock_index, self._channel_count = layout, index, len(labels)
        self.labels, self.problem = labels, ""
        return True

    def _take(self, line: _Line, batch: Batch) -> None:
        if not (numbers := self._own_numbers(line)):
            self._skip(line, batch)
            return
        values = [to_number(number) for number in numbers]
        if self._clock_index is None:
            batch.add([values])
        else:
            self._counter.add(values.pop(self._clock_index), values, batch)

    def _own_numbers(self, line: _Line) -> list[str]:
        if line.layout == self._layout:
            return line.numbers
        # A board may end some of its lines with a labelled value, such as its battery.
        count = len(self._layout)
        has_extras = all(label and label not in self._layout for label in line.layout[count:])
        return line.numbers[:count] if line.layout[:count] == self._layout and has_extras else []

    def _skip(self, line: _Line, batch: Batch) -> None:
        has_own_field = any(
            re.search(rf"(?<![^\W\d]){re.escape(label)}[:=] *[-+.0-9]", line.text)
            for label in self._layout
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
