"""All that the analysis of a recording has found."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from bcgtui.analysis.edits import Edit
from bcgtui.text import channel_notes
from bcgtui_sdk import ClockPair, Detector, ReferenceBeat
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
class Replay:
    """What it takes to make a result's rates and measures again after an edit."""

    beat_seconds: tuple[int, ...] = ()
    """For each beat: the second in which it was reported."""
    breath_seconds: tuple[int, ...] = ()
    latency_s: float = Detector.latency_s
    rate_intervals: int | None = None
    has_spikes: bool = True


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
    edits: tuple[Edit, ...] = ()
    """What a person corrected. All else in the result already has these edits in it."""
    edit_notes: tuple[str, ...] = ()
    """What the edits did, and which of them did nothing. The source's notes hold these too."""
    _replay: Replay = field(default=Replay(), compare=False)

    def to_json(self) -> dict[str, Any]:
        whole = {"schema": SCHEMA, **to_json(replace(self, _replay=Replay()))}
        del whole["_replay"]
        return whole | {"hrv": whole["tables"].pop("hrv", []), "edited": bool(self.edits)}

    def __repr__(self) -> str:
        # A notebook prints this, and a night has thirty thousand beats.
        return f"Result(detector={self.detector!r}, summary={self.summary!r})"


def result_of(
    start: Start,
    found: Sequence[Event | ReferenceBeat | ClockPair],
    summary: Summary,
    hindsight: bool,
    detector: Detector | None = None,
) -> Result:
    """Sort the events of a whole analysis into its result."""
    by_kind: defaultdict[type, list[Any]] = defaultdict(list)
    for event in found:
        by_kind[type(event)].append(event)

    def every(kind: type[E]) -> tuple[E, ...]:
        return tuple(by_kind[kind])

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
        _replay=_new_replay(found, detector),
    )


def replay_of(result: Result) -> Replay:
    """Give the part of a result that is for bcgtui alone."""
    return result._replay


def _new_replay(found: Sequence[object], detector: Detector | None) -> Replay:
    seconds: dict[type, list[int]] = {Beat: [], Breath: []}
    next_s = 1
    for event in found:
        if isinstance(event, Vitals):
            next_s = event.time_s + 1
        elif type(event) in seconds:
            seconds[type(event)].append(next_s)
    own = detector or Detector
    return Replay(
        tuple(seconds[Beat]), tuple(seconds[Breath]), own.latency_s, own.rate_intervals, own.accepts != "ecg"
    )


def too_slow_note(result: Result) -> str:
    """Give the note of an analysis whose sample rate is too low for a heart rate, or nothing."""
    return next((note for note in result.source.notes if note.startswith("No heart rate is given")), "")
