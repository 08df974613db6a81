"""All that the analysis of a recording has found."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bcgtui_sdk import ClockPair
from bcgtui_sdk.events import (
    Beat,
    Breath,
    Episode,
    GapEvent,
    MarkerEvent,
    Movement,
    Start,
    Summary,
    Vitals,
    to_json,
)

SCHEMA = 1


@dataclass(frozen=True)
class Result:
    """What `bcgtui analyze --json` prints, as typed objects."""

    detector: str
    source: Start
    summary: Summary
    beats: tuple[Beat, ...]
    vitals: tuple[Vitals, ...]
    gaps: tuple[GapEvent, ...]
    breaths: tuple[Breath, ...]
    movements: tuple[Movement, ...]
    markers: tuple[MarkerEvent, ...]
    reference_beats_s: tuple[float, ...]
    """Reference beats that the recording itself holds."""
    clock: tuple[ClockPair, ...]
    hindsight: bool = False
    """The evidence came from after each second too. Else it is what a live run would have shown."""
    episodes: tuple[Episode, ...] = ()
    """Those of all measures, by their start."""
    tables: Mapping[str, tuple[Mapping[str, float | bool | None], ...]] = field(default_factory=dict)
    """The rows of measures, by table. Each has `time_s`, `duration_s` and its own figures."""

    def to_json(self) -> dict[str, Any]:
        return {"schema": SCHEMA, **to_json(self)}

    def __repr__(self) -> str:
        # A notebook prints this, and a night has thirty thousand beats.
        return f"Result(detector={self.detector!r}, summary={self.summary!r})"


def too_slow_note(result: Result) -> str:
    """Give the note of an analysis whose sample rate is too low for a heart rate, or nothing."""
    return next((note for note in result.source.notes if note.startswith("No heart rate is given")), "")
