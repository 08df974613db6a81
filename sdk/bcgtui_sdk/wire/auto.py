"""Tells wire formats apart by trying them."""

from __future__ import annotations

from collections.abc import Sequence

from bcgtui_sdk.data import Block, Gap
from bcgtui_sdk.wire.decoder import Decoder


class AutoDecoder(Decoder):
    """Feeds every candidate until one gives samples, and keeps that one."""

    def __init__(self, *candidates: Decoder) -> None:
        self._candidates = candidates

    def resync(self) -> None:
        for candidate in self._candidates:
            candidate.resync()

    def feed(self, data: bytes) -> Sequence[Block | Gap]:
        for candidate in self._candidates:
            items = candidate.feed(data)
            if items or len(self._candidates) == 1:
                self._candidates = (candidate,)
                self.corrupt_frames, self.labels = candidate.corrupt_frames, candidate.labels
                break
        self.problem = next((each.problem for each in self._candidates if each.problem), "")
        return items
