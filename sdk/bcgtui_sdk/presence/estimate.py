"""What the estimator says about one second."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from bcgtui_sdk.data import Floats

BREATH_RATE_HZ = 5
BREATH_DELAY_S = 0.39
"""How late a `BreathWave` is, from the filter that smooths it."""

Verdict: TypeAlias = Literal["unsure", "heart", "body", "nobody"]


@dataclass(frozen=True, eq=False)
class Track:
    """The train of beats that best explains the recent signal. Each second's track replaces the last."""

    times_s: Floats
    """Counted from the end of this second, so all are negative."""
    chances: Floats
    """For each beat: the probability that it lies within 80 ms of its time, given that a heart is there."""
    blurs_s: Floats
    """For each beat: the standard deviation of its time."""
    strengths: Floats
    """For each beat: how well it matches the template. A usual beat gives 1."""
    period_s: float
    spread: float
    """How far intervals stray from `period_s`, as a share of it."""
    clarity: float
    """How many standard deviations of the match a usual beat stands out."""
    match: Floats
    """How well each sample of the recent signal matches the template, on the scale of `strengths`."""
    wave: Floats
    """The channel with the largest share, whitened, as the template sees it."""

    def rate_bpm(self, start_s: float, end_s: float) -> float | None:
        """The mean rate of the intervals that end between two of these times."""
        first, end = self.times_s.searchsorted((start_s, end_s)).tolist()
        first = max(first - 1, 0)
        times_s = self.times_s[first:end]
        return 60 * (len(times_s) - 1) / float(times_s[-1] - times_s[0]) if len(times_s) > 2 else None


@dataclass(frozen=True, eq=False)
class BreathWave:
    """The slow signal that swings most like breathing: a baseline, or the strength of a channel's beats."""

    values: Floats
    """Up to the end of this second, at `BREATH_RATE_HZ`."""
    source: int
    """Changes when another signal takes over."""
    from_beats: bool
    """It is the strength of the beats, and not a baseline."""
    rate_hz: float
    """Roughly how fast it swings."""
    evidence: float
    """The log odds of such a swing against white, pink or brown noise."""
    strict_evidence: float
    """The same against steeper noise too, and 0 if the depth is unsteady. Real breathing can fail this."""


@dataclass(frozen=True)
class Presence:
    """The estimate at the end of one second."""

    verdict: Verdict
    """`body` is someone whose heartbeat cannot be made out. `unsure` is too little signal so far."""
    quality: tuple[float | None, ...]
    """For each channel, from 0 to 1: how clearly a heartbeat repeats in it."""
    shares: tuple[float, ...] = ()
    """For each channel: its part in the track, from 0 to 1."""
    track: Track | None = field(default=None, compare=False)
    """The evidence for a verdict of `heart`."""
    breath: BreathWave | None = field(default=None, compare=False)
    """Where breathing shows best, if someone is there."""
