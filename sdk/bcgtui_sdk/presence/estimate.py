"""What the estimator says about one second."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from bcgtui_sdk.data import Floats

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


@dataclass(frozen=True)
class Presence:
    """The estimate at the end of one second."""

    verdict: Verdict
    """`body` is someone whose heartbeat cannot be made out. `unsure` is too little signal so far."""
    quality: tuple[float | None, ...]
    """For each channel, from 0 to 1: how clearly a heartbeat repeats in it."""
    shares: tuple[float, ...] = ()
    """For each channel: its part in the track, from 0 to 1."""
    breathing: bool = False
    """The baseline has lately swung in a way that noise does not."""
    track: Track | None = field(default=None, compare=False)
    """The evidence for a verdict of `heart`."""
