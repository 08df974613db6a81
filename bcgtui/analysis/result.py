"""All that the analysis of a recording has found."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from bcgtui.text import channel_notes
from bcgtui_sdk import ClockPair, ReferenceBeat
from bcgtui_sdk.events import (
    Beat,
    Breath,
    Episode,
    EpisodeEvent,
    Event,
    GapEvent,
    MarkerEvent,
    Movement,
    Row,
    Start,
    Summary,
    Vitals,
    to_json,
)

E = TypeVar("E")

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
    """The rows of measures, by table. Each has `time_s`, `duration_s` and its own figures.

    In JSON the table `hrv` stands apart, at the top.
    """

    def to_json(self) -> dict[str, Any]:
        whole = {"schema": SCHEMA, **to_json(self)}
        return whole | {"hrv": whole["tables"].pop("hrv", [])}

    def __repr__(self) -> str:
        # A notebook prints this, and a night has thirty thousand beats.
        return f"Result(detector={self.detector!r}, summary={self.summary!r})"


def result_of(
    start: Start, found: Sequence[Event | ReferenceBeat | ClockPair], summary: Summary, hindsight: bool
) -> Result:
    """Sort the events of a whole analysis into its result."""

    def every(kind: type[E]) -> tuple[E, ...]:
        return tuple(each for each in found if isinstance(each, kind))

    ended = (each.episode for each in every(EpisodeEvent) if each.episode.duration_s is not None)
    tables: dict[str, list[Mapping[str, float | bool | None]]] = {}
    for row in every(Row):
        tables.setdefault(row.table, []).append(
            {"time_s": row.time_s, "duration_s": row.duration_s, **row.values}
        )
    return Result(
        detector=start.detector,
        source=replace(
            start, notes=(*start.notes, *channel_notes(summary), *summary.failed_measures.values())
        ),
        summary=summary,
        beats=every(Beat),
        vitals=every(Vitals),
        gaps=every(GapEvent),
        breaths=every(Breath),
        movements=every(Movement),
        markers=every(MarkerEvent),
        reference_beats_s=tuple(beat.time_s for beat in every(ReferenceBeat)),
        clock=every(ClockPair),
        hindsight=hindsight,
        episodes=tuple(sorted(ended, key=lambda each: each.time_s)),
        tables={name: tuple(rows) for name, rows in tables.items()},
    )


def too_slow_note(result: Result) -> str:
    """Give the note of an analysis whose sample rate is too low for a heart rate, or nothing."""
    return next((note for note in result.source.notes if note.startswith("No heart rate is given")), "")
