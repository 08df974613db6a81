"""What the trackers say about one second."""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import dataclass
from typing import Any, NamedTuple

from bcgtui_sdk.data import Floats


@dataclass(frozen=True, eq=False)
class Track:
    """The train of beats that best explains the signal around one second. The next track replaces it."""

    times_s: Floats
    """Counted from the end of this second. Only with hindsight are some positive."""
    chances: Floats
    """For each beat: the probability that it lies within 80 ms of its time, given that a heart is there."""
    blurs_s: Floats
    """For each beat: the standard deviation of its time."""
    strengths: Floats
    """For each beat: how well it matches the template. A usual beat gives 1."""
    period_s: float
    """The usual interval."""
    spread: float
    """How far intervals stray from `period_s`, as a share of it."""
    clarity: float
    """How many standard deviations of the match a usual beat stands out."""
    match: Floats
    """How well each sample up to `end_s` matches the template, as in `strengths`. Empty with hindsight."""
    wave: Floats
    """The channel with the largest share, whitened, as the template sees it. It is as long as `match`."""
    quality: tuple[float, ...] = ()
    """For each channel, from 0 to 1: how clearly the beat repeats in it."""
    shares: tuple[float, ...] = ()
    """For each channel, from 0 to 1: its part in the match."""
    end_s: int = 0
    """Where the signal that the track was made from ends, counted like `times_s`."""
    longest_s: float = math.inf
    """A longer interval may hide a beat that is too weak to see."""
    is_final: bool = False
    """No later track will know these beats better. So it is with hindsight."""

    def later(self, by_s: int) -> Track:
        """Give the same track, counted from a later second."""
        if not by_s:
            return self
        # This runs for every second, and `dataclasses.replace` takes five times as long.
        track: Any = object.__new__(Track)
        track.__dict__.update(self.__dict__, times_s=self.times_s - by_s, end_s=self.end_s - by_s)
        return track  # type: ignore[no-any-return]

    def rate_bpm(self, start_s: float, end_s: float) -> float | None:
        """Give the mean rate of the intervals that end between two of these times."""
        times_s = self.times_s.tolist()
        times_s = times_s[max(bisect_left(times_s, start_s) - 1, 0) : bisect_left(times_s, end_s)]
        return 60 * (len(times_s) - 1) / (times_s[-1] - times_s[0]) if len(times_s) > 2 else None


class Rhythm(NamedTuple):
    """All that is known of the heart, or of what looks like one."""

    log_odds: float = 0.0
    """Of a rhythm against noise or knocks, from the beats and the spectrum together."""
    is_alive: bool = False
    """The rhythm is not a machine's."""
    track: Track | None = None
    """The beats, where they can be timed. Its times count from the end of its window."""
    spectrum_bpm: float | None = None
    """The rate of the last 8 s, where the spectrum shows it and the beats do not contradict it."""
