"""Teleplot's lines: `>name:value` or `>name:milliseconds:value`."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from bcgtui_sdk.data import Block, Floats, Gap
from bcgtui_sdk.wire.counter import Counter
from bcgtui_sdk.wire.decoder import Batch, Decoder, LineSplitter
from bcgtui_sdk.wire.text import NUMBER, to_number

# A unit (§) and display flags (|) may follow the value.
_LINE = re.compile(rf">([^:]{{1,64}}):(?:({NUMBER}):)? *({NUMBER})(?:[§|].*)?", re.IGNORECASE)
_ROUNDS_TO_AGREE = 4
_MOST_HELD_LINES = 1024


class TeleplotDecoder(Decoder):
    """A sample is one round of the names. Names that come less often than the others are ignored."""

    def __init__(self, channel_count: int | None, rate_hz: float) -> None:
        self._channel_count = channel_count
        self._rate_hz = rate_hz
        self._counter = Counter(1000 / rate_hz)
        self._stamped = False
        self._round: list[str] = []
        self.resync()

    def resync(self) -> None:
        self._lines = LineSplitter()
        self._held: list[re.Match[str]] = []
        self._row: list[float] = []

    def feed(self, data: bytes) -> list[Block | Gap]:
        batch = Batch()
        for line in self._lines.feed(data):
            if not (match := _LINE.fullmatch(line)):
                self.corrupt_frames += bool(self.labels) and line.startswith(">")
                if self.labels and not self._stamped and not self._row:
                    lost_s = 1 / self._rate_hz if line.startswith(">") and len(self.labels) == 1 else 0
                    batch.gap(Gap(lost_s, "a damaged line or a restart", exact=False))
            elif self.labels:
                self._accept(match, batch)
            else:
                self._learn(match, batch)
        return batch.take()

    def _learn(self, match: re.Match[str], batch: Batch) -> None:
        self._held = [*self._held[-_MOST_HELD_LINES:], match]
        names = [each[1] for each in self._held]
        if names.count(match[1]) <= _ROUNDS_TO_AGREE:
            return
        # The port may open in mid-round, so only sorting gives the same order every time.
        steady = sorted(name for name in set(names) if names.count(name) >= _ROUNDS_TO_AGREE - 1)
        if len(steady) != (self._channel_count or len(steady)):
            self.problem = (
                f"The device sends {len(steady)} names, but the sensor has {self._channel_count} channels. "
                "Use the sensor 'serial', which takes any number."
            )
            self._held = []
            return
        self.labels, self.problem = steady, ""
        self._round = list(dict.fromkeys(name for name in names if name in steady))
        held, self._held = self._held, []
        for each in held:
            self._accept(each, batch)

    def _accept(self, match: re.Match[str], batch: Batch) -> None:
        if match[1] not in self._round:
            return
        place = self._round.index(match[1])
        if place < len(self._row):
            self._finish_row(batch)
        if place == 0 and match[2]:
            self._stamped = True
            lost = self._counter.lost_before(to_number(match[2]))
            if lost is None:
                batch.gap(Gap(1 / self._rate_hz, "the device restarted", exact=False))
            elif lost > 0:
                batch.gap(Gap(lost / self._rate_hz, "lost lines"))
        elif not self._row:
            # This round has lost its stamp, and must not be counted again as lost by the next one.
            self._counter.skip()
        self._row += [math.nan] * (place - len(self._row)) + [to_number(match[3])]
        if len(self._row) == len(self._round):
            self._finish_row(batch)

    def _finish_row(self, batch: Batch) -> None:
        values = dict(zip(self._round, self._row, strict=False))
        batch.add([[values.get(label, math.nan) for label in self.labels]])
        self._row = []


def encode_teleplot(samples: Floats, labels: Sequence[str]) -> bytes:
    """Lines as a device would print them."""
    rows = (zip(labels, row, strict=True) for row in samples.tolist())
    return "".join(f">{label}:{value:.12g}\n" for row in rows for label, value in row).encode()
