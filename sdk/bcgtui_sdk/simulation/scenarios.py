"""What the simulated body does, and what goes on around it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

Activity: TypeAlias = Literal["still", "turn", "fidget", "massage", "held-breath", "talk", "absent"]
POSTURES = ("supine", "left", "right", "prone")


@dataclass(frozen=True)
class Phase:
    """One step of a script. A turn leads to the next posture; a fidget keeps it."""

    activity: Activity
    duration_s: float
    irregular: bool = False
    """The heart is in atrial fibrillation during it."""


@dataclass(frozen=True)
class Span:
    """A phase as it fell on the time line."""

    activity: Activity
    start_s: float
    end_s: float
    posture: str
    irregular: bool = False


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A script that repeats for ever. The seed picks a person within the ranges."""

    description: str
    script: tuple[Phase, ...] = (Phase("still", 600),)
    heart_rate_bpm: tuple[float, float] = (56, 84)
    breathing_rate_bpm: tuple[float, float] = (11, 18)
    rhythm: Literal["sinus", "irregular", "paced"] = "sinus"
    sinus_swing: tuple[float, float] = (0.02, 0.06)
    """How far breathing moves the interval of a slow sinus rhythm, as a share of it."""
    shortest_interval_s: float = 0.4
    """Of an irregular rhythm."""
    weak_below_s: float = 0.0
    """A beat that comes sooner than this after the last one barely moves the sensor."""
    tremor: float = 0.0
    """The amplitude of one line at 3 to 7 Hz, in J waves."""
    ringing: bool = False
    """The mattress rings at about 5 Hz, and passes little of a beat's own shape."""
    static_load: float = 0.0
    """The body's weight on a sensor with no filters, in J waves. With it, `Motion.weight` creeps."""
    spike_share: float = 0.0
    """The share of a device's samples that are spikes."""
    dead_channel: bool = False
    """The device's last channel gives a flat line."""
    nuisance: Literal["none", "pump", "fans", "knocks", "hum"] = "none"
    nuisance_from_s: float = 0.0


_NOBODY = (Phase("absent", 600),)
_GETTING_IN = (Phase("absent", 40), Phase("turn", 8))
_STATIC_LOAD = 400.0
_PAUSING = (Phase("still", 1100), Phase("held-breath", 25), Phase("still", 1200), Phase("turn", 8))
_NIGHT = (
    *(Phase("absent", 300), Phase("turn", 12)),
    *(Phase("still", 1500), Phase("fidget", 4), Phase("still", 900), Phase("turn", 8)) * 5,
    *(Phase("absent", 420), Phase("turn", 12)),
    *(Phase("still", 1200), Phase("still", 600, irregular=True), Phase("still", 600), Phase("turn", 8)),
    *_PAUSING * 3,
    *(Phase("absent", 180), Phase("turn", 12)),
    *_PAUSING * 2,
    *(Phase("still", 1423), Phase("fidget", 8), Phase("absent", 300)),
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
        script=(*_GETTING_IN, Phase("still", 90), Phase("fidget", 8)),
    ),
    "load-cell": Scenario(
        description="getting in, lying still and getting out, on a sensor that carries the weight",
        script=(*_GETTING_IN, Phase("still", 180), Phase("fidget", 8)),
        static_load=_STATIC_LOAD,
    ),
    "talking": Scenario(
        description="getting in, talking and getting out, on a sensor that carries the weight",
        script=(*_GETTING_IN, Phase("talk", 180), Phase("fidget", 8)),
        static_load=_STATIC_LOAD,
    ),
    "ringing": Scenario(
        description="still, on a mattress that vibrates and blurs the beats",
        heart_rate_bpm=(82, 98),
        sinus_swing=(0.08, 0.11),
        ringing=True,
    ),
    "weak-beats": Scenario(
        description="still, with a fast irregular heart whose early beats are weak",
        heart_rate_bpm=(112, 122),
        rhythm="irregular",
        shortest_interval_s=0.34,
        weak_below_s=0.44,
    ),
    "tremor": Scenario(description="still, with a tremor that is stronger than the heartbeat", tremor=1.6),
    "pump": Scenario(description="still, and a pump starts after 60 s", nuisance="pump", nuisance_from_s=60),
    "spikes": Scenario(description="still, with a spike in 1% of the samples", spike_share=0.01),
    "dead-channel": Scenario(description="still, with the last channel unplugged", dead_channel=True),
    "night": Scenario(
        description="eight hours, with two exits, five breathing pauses and a time of irregular rhythm",
        script=_NIGHT,
        heart_rate_bpm=(52, 66),
    ),
    "empty": Scenario(description="nobody there", script=_NOBODY),
    "empty-pump": Scenario(description="nobody there, and a pump", script=_NOBODY, nuisance="pump"),
    "empty-fans": Scenario(
        description="nobody there, and two fans beating against each other", script=_NOBODY, nuisance="fans"
    ),
    "empty-knocks": Scenario(description="nobody there, and knocks", script=_NOBODY, nuisance="knocks"),
    "empty-hum": Scenario(
        description="nobody there, and mains hum that is aliased to a slow tone",
        script=_NOBODY,
        nuisance="hum",
    ),
}
