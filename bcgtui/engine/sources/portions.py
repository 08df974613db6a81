"""Hands out a link's items a little at a time, so that a run can stop taking them while it is busy."""

from __future__ import annotations

from collections import deque

from bcgtui.engine.sources.feed import FeedItem
from bcgtui_sdk import Block, SourceInfo, channel_groups

# As for a file: the events of one portion fit the queues of the run's readers.
_PORTION_S = 60.0
_MOST_ITEMS = 100


class Portions:
    def __init__(self) -> None:
        self.waiting: deque[FeedItem] = deque()
        self._rates_hz: list[float] = []

    def take(self) -> list[FeedItem]:
        """Return the next items, with at most a minute of samples."""
        taken: list[FeedItem] = []
        left_s = _PORTION_S
        while self.waiting and left_s > 0 and len(taken) < _MOST_ITEMS:
            item = self.waiting.popleft()
            if isinstance(item, SourceInfo):
                self._rates_hz = [item.channels[group[0]].rate_hz for group in channel_groups(item.channels)]
            elif isinstance(item, Block):
                count = int(left_s * self._rates_hz[item.group]) + 1
                if count < len(item.samples):
                    self.waiting.appendleft(Block(item.samples[count:], item.group))
                    item = Block(item.samples[:count], item.group)
                left_s -= len(item.samples) / self._rates_hz[item.group]
            taken.append(item)
        return taken
