"""What the simulated body does, and what goes on around it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

Activity: TypeAlias = Literal["still", "turn", "fidget", "massage", "held-breath", "absent"]
POSTURES = ("supine", "left", "right", "prone")


@dataclass(frozen=True)
class Phase:
    """One step of a script. A turn leads to the next posture; a fidget keeps it."""

    activity: Activity
    duration_s: float


@dataclass(frozen=True)
class Span:
    """A phase as it fell on the time line."""

    activity: Activity
    start_s: float
    end_s: float
    posture: str


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A script that repeats for ever. The seed picks a person within the ranges."""

    description: str
    script: tuple[Phase, ...] = (Phase("still", 600),)
    heart_rate_bpm: tuple[float, float] = (56, 84)
    breathing_rate_bpm: tuple[float, float] = (11, 18)
    rhythm: Literal["sinus", "irregular", "paced"] = "sinus"
    dead_channel: bool = False
    """The device's last channel gives a flat line."""
    nuisance: Literal["none", "pump", "fans", "knocks"] = "none"


_NOBODY = (Phase("absent", 600),)
_NIGHT = (
    *(Phase("absent", 300), Phase("turn", 12)),
    *(Phase("still", 1500), Phase("fidget", 4), Phase("still", 900), Phase("turn", 8)) * 6,
    *(Phase("absent", 420), Phase("turn", 12)),
    *(Phase("still", 1100), Phase("held-breath", 25), Phase("still", 1200), Phase("turn", 8)) * 6,
)

SCENARIOS: dict[str, Scenario] = {
    "rest": Scenario(description="lying or sitting still"),
    "slow": Scenario(description="still, with a slow heart", heart_rate_bpm=(38, 48)),
    "fast": Scenario(
        description="still, with a fast heart", heart_rate_bpm=(115, 170), breathing_rate_bpm=(18, 28)
    ),
    "irregular": Scenario(
        description="still, in atrial fibrillation", heart_rate_bpm=(65, 95), rhythm="irregular"
    ),
    "paced": Scenario(description="still, with a pacemaker's even beat", rhythm="paced"),
    "postures": Scenario(
        description="a minute each supine, left, right and prone, with turns between",
        script=(Phase("still", 60), Phase("turn", 6)),
    ),
    "held-breath": Scenario(
        description="still, with 30 s of held breath every 90 s",
        script=(Phase("still", 60), Phase("held-breath", 30)),
    ),
    "massage": Scenario(
        description="a massage chair: rest, massage, and leaning away from the sensor",
        script=(
            *(Phase("still", 60), Phase("massage", 60), Phase("still", 30)),
            *(Phase("fidget", 3), Phase("absent", 24), Phase("fidget", 3)),
        ),
    ),
    "in-and-out": Scenario(
        description="getting in, lying still, getting out",
        script=(Phase("absent", 40), Phase("turn", 8), Phase("still", 90), Phase("fidget", 8)),
    ),
    "dead-channel": Scenario(description="still, with the last channel unplugged", dead_channel=True),
    "night": Scenario(description="eight hours in bed", script=_NIGHT, heart_rate_bpm=(52, 66)),
    "empty": Scenario(description="nobody there", script=_NOBODY),
    "empty-pump": Scenario(description="nobody there, and a pump", script=_NOBODY, nuisance="pump"),
    "empty-fans": Scenario(
        description="nobody there, and two fans beating against each other", script=_NOBODY, nuisance="fans"
    ),
    "empty-knocks": Scenario(description="nobody there, and knocks", script=_NOBODY, nuisance="knocks"),
}
