"""Runs a finished recording through the pipeline, and collects its result."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from typing import TypeVar

from bcgtui.analysis.pipeline import Pipeline
from bcgtui.analysis.result import Result
from bcgtui.config.plan import Plan
from bcgtui.offline.searchers import Searchers, spare_cores
from bcgtui.text import channel_notes
from bcgtui_sdk import ClockPair, Item, ReferenceBeat, SourceInfo
from bcgtui_sdk.events import (
    Beat,
    Breath,
    EpisodeEvent,
    Event,
    GapEvent,
    MarkerEvent,
    Movement,
    Row,
    Vitals,
)

E = TypeVar("E")

_WORTH_SHARING_S = 3000  # Of one channel. Less is done before another process has started.
_MOST_SHARED_S = 200_000  # The results of more need the memory that other processes would take.


def analyze_items(
    info: SourceInfo,
    items: Iterable[Item],
    plan: Plan,
    progress: Callable[[float], None] | None = None,
    *,
    alone: bool = False,
) -> Result:
    """Run a source to its end. `progress` is told how many seconds are done.

    Hindsight on a long recording uses the spare cores, unless it must work `alone`.
    """
    plan, values = plan.for_file(), (info.duration_s or 0) * max(1, len(info.channels) // 2)
    if alone or not plan.hindsight or not _WORTH_SHARING_S <= values <= _MOST_SHARED_S or not spare_cores():
        return _analyze(info, items, plan, plan.pipeline(info), progress)
    with closing(Searchers(spare_cores())) as searchers:
        return _analyze(info, items, plan, plan.pipeline(info, searcher=searchers), progress)


def _analyze(
    info: SourceInfo,
    items: Iterable[Item],
    plan: Plan,
    pipeline: Pipeline,
    progress: Callable[[float], None] | None,
) -> Result:
    start = plan.start_event(info, pipeline)
    found: list[Event | ReferenceBeat | ClockPair] = []
    for item in items:
        if isinstance(item, ReferenceBeat | ClockPair):
            found.append(item)
            continue
        found += pipeline.feed(item)
        if progress:
            progress(pipeline.time_s)
    found += pipeline.finish()

    def every(kind: type[E]) -> tuple[E, ...]:
        return tuple(each for each in found if isinstance(each, kind))

    summary = pipeline.summary(start.start_time)
    ended = (each.episode for each in every(EpisodeEvent) if each.episode.duration_s is not None)
    tables: dict[str, list[Mapping[str, float | bool | None]]] = {}
    for row in every(Row):
        tables.setdefault(row.table, []).append(
            {"time_s": row.time_s, "duration_s": row.duration_s, **row.values}
        )
    return Result(
        detector=plan.detector.name,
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
        hindsight=plan.hindsight,
        episodes=tuple(sorted(ended, key=lambda each: each.time_s)),
        tables={name: tuple(rows) for name, rows in tables.items()},
    )
