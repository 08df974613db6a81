"""Two ways to learn who is there in each second: as the seconds come, or with hindsight."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from bcgtui.analysis.seconds import Seconds
from bcgtui.analysis.signal_state import Condition
from bcgtui_sdk import Channel, Floats
from bcgtui_sdk.presence import RATE_HZ, Presence, PresenceEstimator
from bcgtui_sdk.presence.hindsight import MARGIN_S, Hindsight, Kind, Piece, find_signs
from bcgtui_sdk.presence.signs import Signs

Searcher: TypeAlias = Callable[[Piece], Callable[[], "list[Signs | None]"]]
"""Starts `find_signs` on a piece, and gives a function that waits for its result."""

_LIVE_BATCH_S = 256  # Long enough to make numpy's overhead small, short enough to stay in the cache.
_PIECE_S = (192, 1024)  # The shortest piece, and the longest. Each has margins that are searched twice.
_PIECE_VALUES = 200_000  # About this many values are in a piece. All its windows stay in memory.
_WAITING_PIECES = 4  # Enough to keep other processes busy.
_KINDS: dict[str | None, Kind] = {None: "still", "movement": "moved"}  # By the fault. Any other is "lost".


@dataclass(frozen=True, eq=False)
class Batch:
    """Whole seconds, with the state of each."""

    seconds: Seconds
    signal: Floats
    """The same seconds at `RATE_HZ`."""
    conditions: Sequence[Condition]

    def stretches(self) -> Iterator[tuple[int, int]]:
        """Give the runs of seconds that are all unusable, or all usable with no restart among them."""
        first, conditions = 0, self.conditions
        for at in range(1, len(conditions)):
            if conditions[at].restart or bool(conditions[at].fault) != bool(conditions[at - 1].fault):
                yield first, at
                first = at
        yield first, len(conditions)

    @cached_property
    def usable(self) -> NDArray[np.bool_]:
        return np.array([[not reason for reason in each.reasons] for each in self.conditions])

    @cached_property
    def kinds(self) -> list[Kind]:
        return ["fresh" if each.restart else _KINDS.get(each.fault, "lost") for each in self.conditions]


Judged: TypeAlias = Iterable[tuple[Batch, list[Presence]]]


class Judge(ABC):
    batch_s = _LIVE_BATCH_S
    whole_batches = False
    """Its results depend on where batches end, so all but the last must be `batch_s` long."""

    @abstractmethod
    def add(self, batch: Batch) -> Judged:
        """Take the next batch. Give those that are now judged, with an estimate for each second."""

    def finish(self) -> tuple[Judged, Presence | None]:
        """Give the remaining batches, and perhaps a better estimate for the last second."""
        return [], None


class LiveJudge(Judge):
    """Uses only the past."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        self.estimator = PresenceEstimator(len(channels), max(each.rate_hz for each in channels))

    def add(self, batch: Batch) -> Judged:
        presences, usable = [], batch.usable
        for first, end in batch.stretches():
            if batch.conditions[first].fault:
                presences += [
                    self.estimator.skip(each.fault == "movement") for each in batch.conditions[first:end]
                ]
                continue
            if batch.conditions[first].restart:
                self.estimator.reset()
            presences += self.estimator.process(
                batch.signal[first * RATE_HZ : end * RATE_HZ], usable[first:end]
            )
        return [(batch, presences)]

    def finish(self) -> tuple[Judged, Presence | None]:
        return [], self.estimator.flush()


class EcgJudge(Judge):
    """An ECG has no signal unless somebody wears it, and its detector needs no help."""

    def add(self, batch: Batch) -> Judged:
        blanks = (None,) * batch.signal.shape[1]
        return [(batch, [Presence("unsure" if each.fault else "heart", blanks) for each in batch.conditions])]


class HindsightJudge(Judge):
    """Searches each batch as a piece of its own, and gives its estimates a few batches late."""

    whole_batches = True

    def __init__(self, channels: Sequence[Channel], searcher: Searcher | None) -> None:
        values_a_second = sum(max(each.rate_hz, RATE_HZ) for each in channels)
        self.batch_s = min(max(round(_PIECE_VALUES / values_a_second), _PIECE_S[0]), _PIECE_S[1])
        self._source_rate_hz = max(each.rate_hz for each in channels)
        self._searcher: Searcher = searcher or (lambda piece: partial(find_signs, piece))
        self._most_waiting = _WAITING_PIECES if searcher else 0
        self._hindsight = Hindsight(len(channels))
        self._before: Batch | None = None
        self._unstarted: Batch | None = None
        self._started: deque[tuple[Batch, int, Callable[[], list[Signs | None]]]] = deque()
        self._unjudged: Batch | None = None

    def add(self, batch: Batch) -> Judged:
        self._start(batch)
        return self._collect() if len(self._started) > self._most_waiting else []

    def finish(self) -> tuple[Judged, Presence | None]:
        self._start(None)
        return self._collect_rest(), None

    def _collect_rest(self) -> Judged:
        """Give one batch at a time, so that other processes go on searching while it is reported."""
        while self._started:
            yield from self._collect()
        if self._unjudged:
            yield self._unjudged, self._hindsight.add([], [])

    def _start(self, after: Batch | None) -> None:
        if batch := self._unstarted:
            parts = [(self._before, slice(-MARGIN_S, None)), (batch, slice(None)), (after, slice(MARGIN_S))]
            found = [(each, part) for each, part in parts if each]
            width = batch.signal.shape[1]
            samples = np.concatenate([each.signal.reshape(-1, RATE_HZ, width)[part] for each, part in found])
            usable = np.concatenate([each.usable[part] for each, part in found])
            kinds = [kind for each, part in found for kind in each.kinds[part]]
            piece = Piece(samples.reshape(-1, width), usable, kinds, self._source_rate_hz)
            self._started.append((batch, MARGIN_S if self._before else 0, self._searcher(piece)))
        self._before, self._unstarted = batch, after

    def _collect(self) -> Judged:
        batch, margin_s, result = self._started.popleft()
        presences = self._hindsight.add(batch.kinds, result()[margin_s : margin_s + batch.seconds.count])
        done, self._unjudged = self._unjudged, batch
        return [(done, presences)] if done else []
