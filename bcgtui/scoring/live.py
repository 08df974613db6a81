"""True, false and missed beats, counted while a run goes on."""

from __future__ import annotations

import bisect
import math
from typing import NamedTuple

import numpy as np

from bcgtui.scoring.beats import DELAYS_S, TOLERANCE_S, USUAL_DELAY_S, delay_votes, nearest
from bcgtui.scoring.rates import LONGEST_INTERVAL_S
from bcgtui.scoring.spans import Excluded
from bcgtui_sdk import Floats
from bcgtui_sdk.detector import LONGEST_BACKLOG_S
from bcgtui_sdk.events import ReferenceTally

_LONGEST_STRAP_LAG_S = 2.0
_DELAYS_S = (DELAYS_S[0] - _LONGEST_STRAP_LAG_S, DELAYS_S[1])
# By then a strap has sent the beat that belongs to a detection, and the one after it.
_REFERENCE_WAIT_S = 5.0
# The pipeline hands a backlog over at the end of its second.
_BEAT_WAIT_S = LONGEST_BACKLOG_S + 2
_KEPT_S = 45.0
_BEATS_TO_LEARN = 10
# In an even rhythm the delays one beat apart fit almost equally. Hopping among them would gain nothing.
_LOYALTY = 1.05


class Errors(NamedTuple):
    """The times of reference beats that were missed, and of detections that are false."""

    missed_s: list[float]
    false_s: list[float]


class LiveTally:
    """Counts each beat once its partner can no longer come. It holds only the past 45 s, and the future.

    Detections come in order, and so do reference beats. While the reference is silent, nothing is counted.
    """

    def __init__(self) -> None:
        self._beats_s: list[float] = []
        self._reference_s: list[float] = []
        self._judged_beat_s = self._judged_reference_s = -math.inf
        self._delay_s: float | None = None
        self._true = self._false = self._missed = 0

    @property
    def tally(self) -> ReferenceTally:
        return ReferenceTally(self._true, self._false, self._missed)

    def add_beat(self, time_s: float) -> None:
        if math.isfinite(time_s):
            bisect.insort(self._beats_s, time_s)

    def add_reference(self, time_s: float) -> None:
        # A file may begin before the run, and those beats could not have been found.
        if 0 <= time_s < math.inf:
            bisect.insort(self._reference_s, time_s)

    def advance(self, now_s: float) -> Errors:
        """Count what is settled by now, and give the errors among it. Call it about once a second."""
        errors = self._count(now_s, now_s - _REFERENCE_WAIT_S, now_s - _BEAT_WAIT_S)
        for times_s in (self._beats_s, self._reference_s):
            del times_s[: bisect.bisect_left(times_s, now_s - _KEPT_S)]
        return errors

    def finish(self, end_s: float) -> Errors:
        """The run has ended, and nothing more will come: count what was still waiting."""
        return self._count(end_s, end_s, end_s)

    def _count(self, now_s: float, references_until_s: float, beats_until_s: float) -> Errors:
        """Every reference beat is in for the detections up to the first limit, and the other way round."""
        beats_s = np.array(self._beats_s)
        near_s = self._reference_s[: bisect.bisect_right(self._reference_s, now_s + _REFERENCE_WAIT_S)]
        if not near_s:
            self._judged_beat_s = max(self._judged_beat_s, beats_until_s)
            return Errors([], [])
        reference_s, ready_s = np.array(near_s), beats_s[beats_s <= references_until_s]
        teachers_s = _amid_reference(ready_s, reference_s)
        if len(teachers_s) >= _BEATS_TO_LEARN:
            self._learn(teachers_s, reference_s)
        elif self._delay_s is None and max(reference_s[0], ready_s.min(initial=np.inf)) <= beats_until_s:
            self._learn(ready_s, reference_s)
        false_s = []
        if self._delay_s is not None and len(ready_s):
            false_s = self._judge_beats(ready_s, reference_s + self._delay_s)
            # Detections come in order, so none will turn up before the latest.
            beats_until_s = max(beats_until_s, ready_s[-1])
        elif self._delay_s is None and len(beats_s):
            # Until the delay is learnt, any reference beat near the first detection may be its partner.
            beats_until_s = min(beats_until_s, beats_s[0] + _DELAYS_S[0] - DELAYS_S[1])
        missed_s = self._judge_references(beats_s, reference_s, beats_until_s)
        self._missed += len(missed_s)
        self._false += len(false_s)
        return Errors(missed_s, false_s)

    def _learn(self, beats_s: Floats, reference_s: Floats) -> None:
        trials_s, votes = delay_votes(beats_s, reference_s, _DELAYS_S)
        if self._delay_s is not None:
            votes[np.abs(trials_s - self._delay_s) < TOLERANCE_S] *= _LOYALTY
        self._delay_s = float(trials_s[votes.argmax()]) if votes.any() else USUAL_DELAY_S

    def _judge_beats(self, beats_s: Floats, expected_s: Floats) -> list[float]:
        """Count the true beats among the new ones, and give the false ones."""
        partner = nearest(expected_s, beats_s)
        close = np.abs(beats_s - expected_s[partner]) <= TOLERANCE_S
        true = close.copy()
        true[1:] &= ~(close[:-1] & (partner[:-1] == partner[1:]))
        around_s = np.diff(expected_s, prepend=-np.inf, append=np.inf)[np.searchsorted(expected_s, beats_s)]
        new = beats_s > self._judged_beat_s
        self._true += int(np.sum(new & true))
        self._judged_beat_s = max(self._judged_beat_s, beats_s[-1])
        return [*map(float, beats_s[new & ~true & (close | (around_s < LONGEST_INTERVAL_S))])]

    def _judge_references(self, beats_s: Floats, reference_s: Floats, beats_until_s: float) -> list[float]:
        """Give the missed beats among the new ones."""
        expected_s = reference_s + (USUAL_DELAY_S if self._delay_s is None else self._delay_s)
        new = (reference_s > self._judged_reference_s) & (expected_s + TOLERANCE_S <= beats_until_s)
        if not new.any():
            return []
        found_s = np.append(-np.inf, beats_s)
        misses_s = np.abs(found_s[nearest(found_s, expected_s[new])] - expected_s[new])
        self._judged_reference_s = reference_s[new][-1]
        return [*map(float, reference_s[new][misses_s > TOLERANCE_S])]


def _amid_reference(beats_s: Floats, reference_s: Floats) -> Floats:
    """The beats that could have a partner at any delay. The others would favour some delays."""
    edges_s = np.concatenate([[-np.inf], reference_s, [np.inf]])
    holes = np.flatnonzero(np.diff(edges_s) >= LONGEST_INTERVAL_S)
    silences = Excluded(zip(edges_s[holes], edges_s[holes + 1], strict=True))
    return beats_s[~silences.touches(beats_s - _DELAYS_S[1], beats_s - _DELAYS_S[0])]
