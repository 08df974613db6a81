"""Tells wire formats apart by trying them."""

from __future__ import annotations

import re
from collections.abc import Sequence

from bcgtui_sdk.data import Block, Gap
from bcgtui_sdk.wire.columns import ColumnChoice, ColumnDecoder
from bcgtui_sdk.wire.decoder import Decoder

_AFTER_A_LINE_END = re.compile(rb"(?<=[\r\n])")
# 16-bit samples near 2,610 or 3,380 read as lines of one digit, until their frame is whole.
_LIKE_BINARY = re.compile(rb"([\r\n])[0-9]\1")
_MOST_IN_DOUBT = 64


class AutoDecoder(ColumnDecoder):
    """Feeds every candidate until one gives samples, and keeps that one. The first has the best proof."""

    def __init__(self, *candidates: Decoder) -> None:
        self._given: dict[Decoder, list[Block | Gap]] = {each: [] for each in candidates}
        self._chosen: Decoder | None = None
        self._tail = b""
        super().__init__(rate_hz=1, is_clock=False)

    def choose(self, choice: ColumnChoice) -> None:
        for candidate in self._given:
            if isinstance(candidate, ColumnDecoder):
                candidate.choose(choice)

    def resync(self) -> None:
        for candidate in self._given:
            candidate.resync()

    def heard_silence(self) -> None:
        for candidate in self._given:
            candidate.heard_silence()

    def feed(self, data: bytes) -> Sequence[Block | Gap]:
        items: list[Block | Gap] = []
        if self._chosen is None:
            # A line at a time, so that the choice does not depend on how the bytes were cut.
            pieces = iter(_AFTER_A_LINE_END.split(data))
            for piece in pieces:
                if items := self._try(piece):
                    break
            data = b"".join(pieces)
        if self._chosen is not None:
            items += self._chosen.feed(data)
            self._take_over(self._chosen)
        self.problem = next((each.problem for each in self._given if each.problem), "")
        return items

    def end_input(self) -> Sequence[Block | Gap]:
        for candidate, given in self._given.items():
            items = [*given, *candidate.end_input()]
            if self._chosen or any(isinstance(item, Block) for item in items):
                self._chosen, self._given = candidate, {candidate: []}
                self._take_over(candidate)
                return items
        return ()

    def _take_over(self, chosen: Decoder) -> None:
        self.corrupt_frames, self.labels = chosen.corrupt_frames, chosen.labels
        if isinstance(chosen, ColumnDecoder):
            self.columns, self.takes_counter = chosen.columns, chosen.takes_counter

    def _try(self, piece: bytes) -> list[Block | Gap]:
        self._tail = (self._tail + piece)[-3:]
        for rank, (candidate, given) in enumerate(self._given.items()):
            new = candidate.feed(piece)
            given += new
            in_doubt = rank and _LIKE_BINARY.fullmatch(self._tail) and len(given) < _MOST_IN_DOUBT
            if any(isinstance(item, Block) for item in new) and not in_doubt:
                self._chosen, self._given = candidate, {candidate: []}
                return given
            del given[4 * _MOST_IN_DOUBT :]
        return []
