"""Time as the sample count: where each group of channels has got to, lost samples included."""

from __future__ import annotations

from collections.abc import Sequence

from bcgtui_sdk import Block, Channel, Gap, channel_groups


class Timeline:
    """Counts what arrives. A gap becomes whole samples in a way that never drifts between groups."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        self.groups = channel_groups(channels)
        self.rates_hz = [channels[group[0]].rate_hz for group in self.groups]
        self.received = [0] * len(self.groups)
        self.lost = [0] * len(self.groups)
        self._lost_s = 0.0
        self._own_lost_s = [0.0] * len(self.groups)

    @property
    def lengths(self) -> list[int]:
        """The samples of each group so far, lost ones included."""
        return [got + lost for got, lost in zip(self.received, self.lost, strict=True)]

    @property
    def end_s(self) -> float:
        """The time of the group that has got furthest."""
        return max(map(self.time_s, range(len(self.groups))))

    def time_s(self, group: int = 0) -> float:
        return (self.received[group] + self.lost[group]) / self.rates_hz[group]

    def add(self, item: object) -> None:
        """Count a block or a gap. Anything else takes no time."""
        if isinstance(item, Block):
            self.received[item.group] += len(item.samples)
        elif isinstance(item, Gap):
            self.add_gap(item)

    def add_gap(self, gap: Gap) -> list[int]:
        """Return how many samples the gap takes from each group."""
        self._lost_s += 0 if gap.groups else gap.duration_s
        for group in gap.groups:
            self._own_lost_s[group] += gap.duration_s
        # A group with no steady rate (NaN) has no time line to keep.
        totals = [
            round(self._lost_s * rate_hz) + round(own_s * rate_hz) if rate_hz > 0 else 0
            for own_s, rate_hz in zip(self._own_lost_s, self.rates_hz, strict=True)
        ]
        counts = [total - before for total, before in zip(totals, self.lost, strict=True)]
        self.lost = totals
        return counts


def by_channel(groups: Sequence[Sequence[int]], counts: Sequence[int]) -> tuple[int, ...]:
    """Give each channel the count of its group."""
    found = {index: count for group, count in zip(groups, counts, strict=True) for index in group}
    return tuple(found[index] for index in sorted(found))
