"""From the estimates of overlapping windows to one interval for each beat."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import median, median_low

from bcgtui_sdk import Floats
from bcgtui_sdk.dsp import local_maxima, peak_offset

_AGREEMENT = 0.05
# The share of its curve that the peak of one good channel holds. A window with less counts for less.
CLEAR_SHARE = 0.4


@dataclass(frozen=True)
class Vote:
    """What one window says, in samples: this interval ends at this anchor."""

    anchor: float
    interval: float
    share: float


@dataclass(frozen=True)
class Estimate:
    """What all windows with one anchor say, in samples."""

    anchor: float
    interval: float
    confidence: float


def find_anchor(signal: Floats, centre: int, interval: float) -> float | None:
    """The maximum after `centre` that stands highest together with the sample an interval before it."""
    lag = round(interval)
    tops = local_maxima(signal[centre - 1 : centre + lag + 1]) + centre - 1
    if not len(tops):
        return None
    top = int(tops[(signal[tops] + signal[tops - lag]).argmax()])
    return top + float(peak_offset(*signal[top - 1 : top + 2]))


class Ballot:
    """Gathers votes by anchor. Anchors closer together than `shortest` samples are one beat."""

    def __init__(self, hop: int, shortest: int) -> None:
        self._hop = hop
        self._shortest = shortest
        self._votes: list[Vote] = []

    def add(self, vote: Vote) -> None:
        self._votes.append(vote)

    def close(self, before: float) -> list[Estimate]:
        """The beats that are settled, given that no more anchors will come before this sample."""
        estimates = []
        while self._votes and (end := min(vote.anchor for vote in self._votes) + self._shortest) <= before:
            estimates.append(self._count([vote for vote in self._votes if vote.anchor < end]))
            self._votes = [vote for vote in self._votes if vote.anchor >= end]
        return estimates

    def _count(self, votes: list[Vote]) -> Estimate:
        def like(model: Vote) -> list[Vote]:
            return [vote for vote in votes if abs(vote.interval / model.interval - 1) <= _AGREEMENT]

        def support(group: list[Vote]) -> float:
            return sum(min(1.0, vote.share / CLEAR_SHARE) for vote in group)

        agreeing = max(map(like, votes), key=support)
        interval = median(vote.interval for vote in agreeing)
        # Every window whose centre lies inside the interval should have named it.
        confidence = min(1.0, support(agreeing) / (interval // self._hop))
        return Estimate(median_low(vote.anchor for vote in agreeing), interval, confidence)
