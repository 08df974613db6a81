"""Turns each second's `in_bed` into stays and absences that do not flicker."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

from bcgtui_sdk import Second

_SURE_S = 10  # The other state must be seen this long.
_SURE_WITHOUT_LIFE_S = 60  # Noise can pass for a body for a while, but gives no rate.
_UNKNOWN_S = 30  # After this long with no verdict, anybody may have come or gone.
_HELD_S = 120  # Live, the verdict comes this long at most after the movement that changed it.


class Moment(NamedTuple):
    """What is kept of a second until it is settled."""

    time_s: int
    verdict: bool | None
    has_signal: bool
    has_waves: bool
    """False also for a list of beats, which says nothing of movement."""
    is_moving: bool
    heart_rate_bpm: float | None
    breathing_rate_bpm: float | None
    trusted_s: float
    """The trusted intervals between beats that became sure in it."""

    @property
    def has_life(self) -> bool:
        return bool(self.heart_rate_bpm or self.breathing_rate_bpm)


class Stays:
    """Holds seconds back until it is sure where they belong, and then gives each with its settled state."""

    def __init__(self) -> None:
        self._state: bool | None = None
        self._held: deque[Moment] = deque()
        self._other: bool | None = None
        self._other_s = self._other_from_s = self._unknown_s = 0

    def add(self, second: Second) -> list[tuple[Moment, bool | None]]:
        vitals = second.vitals
        now = Moment(
            second.time_s,
            vitals.in_bed,
            vitals.state != "no-signal",
            second.waves is not None,
            vitals.state == "movement",
            vitals.heart_rate_bpm,
            vitals.breathing_rate_bpm,
            sum([beat.interval_s for beat in second.beats if beat.interval_s]),
        )
        self._held.append(now)
        self._unknown_s = self._unknown_s + 1 if now.verdict is None else 0
        if now.verdict is None:
            if self._unknown_s == _UNKNOWN_S:
                return self._change(None, now.time_s - _UNKNOWN_S)
        elif now.verdict is self._state:
            self._other = None
            if now.has_life or not (now.verdict or now.is_moving):
                return self._release(now.time_s)
        elif self._is_sure_of(now):
            return self._change(now.verdict, self._boundary_s(now.verdict))
        return self._release(now.time_s - _HELD_S)

    def finish(self) -> list[tuple[Moment, bool | None]]:
        return self._release(self._held[-1].time_s) if self._held else []

    def _is_sure_of(self, now: Moment) -> bool:
        if self._other is not now.verdict:
            self._other, self._other_s, self._other_from_s = now.verdict, 0, now.time_s - 1
        self._other_s += 1
        return self._other_s >= (_SURE_WITHOUT_LIFE_S if now.verdict and not now.has_life else _SURE_S)

    def _boundary_s(self, in_bed: bool) -> int:
        """Find when the change happened. A stay has in it the movements of getting in and out."""
        before = [each for each in self._held if each.time_s <= self._other_from_s]
        if in_bed and len(before) < len(self._held) and self._held[len(before)].is_moving:
            before.append(self._held[len(before)])
        while before and before[-1].verdict is None and before[-1].has_signal and not before[-1].is_moving:
            before.pop()
        if self._state is not None:
            moved = [at for at, each in enumerate(before) if each.is_moving]
            before = before[: moved[-1] + 1] if moved else before
        while in_bed and before and before[-1].is_moving:
            before.pop()
        return before[-1].time_s if before else self._held[0].time_s - 1

    def _change(self, state: bool | None, at_s: int) -> list[tuple[Moment, bool | None]]:
        settled = self._release(at_s)
        self._state, self._other = state, None
        return settled if state is None else settled + self._release(at_s + 1)

    def _release(self, until_s: int) -> list[tuple[Moment, bool | None]]:
        settled = []
        while self._held and self._held[0].time_s <= until_s:
            settled.append((self._held.popleft(), self._state))
        return settled
