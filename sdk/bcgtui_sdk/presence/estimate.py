"""What the estimator says about one second."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from bcgtui_sdk.breathing.breaths import Breaths
from bcgtui_sdk.tracking.track import Track

Verdict: TypeAlias = Literal["unsure", "heart", "body", "nobody"]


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
    """The beats, if the verdict is `heart` and they can be timed."""
    breath: Breaths | None = field(default=None, compare=False)
    """The breaths, if someone is there and they are plain."""
    spectrum_bpm: float | None = None
    """The heart rate of the last 8 s, if the verdict is `heart` and the spectrum shows it."""

    @property
    def in_bed(self) -> bool | None:
        """Whether somebody is on the sensor. None while that is not known."""
        return None if self.verdict == "unsure" else self.verdict != "nobody"
