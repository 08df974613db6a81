"""A line for each sample, as the Arduino plotter reads it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TypeAlias

from bcgtui_sdk.data import Block, Floats, Gap
from bcgtui_sdk.wire.counter import Counter
from bcgtui_sdk.wire.decoder import Batch, Decoder, LineSplitter

NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?|[-+]?(?:nan|inf)|ovf"
_FIELD = re.compile(rf"(?:([^\W\d][^:=,;\t]{{0,63}})[:=] *)?({NUMBER})(?:[,;\s]+|$)", re.IGNORECASE)
_WORD = re.compile(r"[A-Za-z]{2}")
# An ESP32's boot text has lines that look like labelled data, but never this many alike.
_LINES_TO_AGREE = 5

Layout: TypeAlias = tuple[str, ...]


def to_number(text: str) -> float:
    """Arduino prints `ovf` for a float that is too large."""
    return float("nan") if text.lower() == "ovf" else float(text)


def parse_line(line: str) -> tuple[Layout, list[float]] | None:
    """The labels (empty where there is none) and the values of a line, or None if it is not data."""
    labels, values, at = [], [], 0
    while at < len(line):
        if not (field := _FIELD.match(line, at)):
            return None
        labels.append((field[1] or "").strip())
        values.append(to_number(field[2]))
        at = field.end()
    return tuple(labels), values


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
        self._counter = Counter(1000 / rate_hz if millis and not counter else 1)
        self._layout: Layout | None = None
        self._clock_index: int | None = None
        self.resync()

    def resync(self) -> None:
        self._lines = LineSplitter()
        self._held: list[tuple[Layout, list[float]]] = []
        self._first_line = True
        self._in_step = False

    def feed(self, data: bytes) -> list[Block | Gap]:
        batch = Batch()
        for line in self._lines.feed(data):
            # An opened port starts in the middle of a line, and the tail of a number reads as a number.
            if self._first_line:
                self._first_line = False
            elif (parsed := parse_line(line)) and self._in_step and parsed[0] == self._layout:
                self._accept(parsed[1], batch)
            elif self._in_step:
                self._skip(line, parsed[0] if parsed else (), batch)
            else:
                self._learn(parsed, batch)
        return batch.take()

    def _learn(self, parsed: tuple[Layout, list[float]] | None, batch: Batch) -> None:
        if parsed is None or (self._held and parsed[0] != self._held[0][0]):
            self._held = []
        if parsed is None:
            return
        self._held.append(parsed)
        if len(self._held) < _LINES_TO_AGREE:
            return
        held, self._held = self._held, []
        if self._adopt(parsed[0]):
            self._in_step = True
            for _, values in held:
                self._accept(values, batch)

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
                f"The lines hold {len(labels)} values, but the sensor has {self._channel_count or 1}. "
                "Name an extra column with --set counter=N or --set millis=N, or use the sensor 'serial'."
            )
            return False
        self._layout, self._clock_index, self._channel_count = layout, index, len(labels)
        self.labels, self.problem = labels, ""
        return True

    def _accept(self, values: list[float], batch: Batch) -> None:
        if self._clock_index is not None:
            lost = self._counter.lost_before(values.pop(self._clock_index))
            if lost is None:
                batch.gap(Gap(1 / self._rate_hz, "the device restarted", exact=False))
            elif lost < 0:
                return
            elif lost:
                batch.gap(Gap(lost / self._rate_hz, "lost lines"))
        batch.add([values])

    def _skip(self, line: str, labels: Layout, batch: Batch) -> None:
        own = {label for label in self._layout or () if label}
        is_message = _WORD.search(line) and not any(label in line for label in own)
        if is_message or set(labels) - own - {""}:
            # A status line costs no sample, but boot text follows a silence that only the clock can size.
            if self._clock_index is None:
                batch.gap(Gap(0, "the device restarted", exact=False))
            return
        self.corrupt_frames += 1
        if self._clock_index is None:
            batch.gap(Gap(1 / self._rate_hz, "a damaged line", exact=False))


def encode_text(samples: Floats, labels: Sequence[str] = ()) -> bytes:
    """Lines as a device would print them."""
    heads = [f"{label}:" for label in labels] or [""] * samples.shape[1]
    rows = (zip(heads, row, strict=True) for row in samples.tolist())
    return "".join(",".join(f"{head}{value:.12g}" for head, value in row) + "\r\n" for row in rows).encode()
