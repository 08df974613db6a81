"""Makes a whole result again with edits in it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain, islice

from bcgtui.analysis.edits import Edit
from bcgtui.analysis.guard import Guard
from bcgtui.analysis.measures import Measures
from bcgtui.analysis.pipeline import waves_by_second
from bcgtui.analysis.result import Result, replay_of, result_of
from bcgtui.analysis.totals import Totals
from bcgtui.registry import registry
from bcgtui.scoring.editing.beats import edit_beats
from bcgtui.scoring.editing.seconds import edited_seconds
from bcgtui_sdk import Item
from bcgtui_sdk.events import Event

_PIECE_S = 256


def apply_edits(result: Result, edits: Sequence[Edit], items: Iterable[Item]) -> Result:
    """Apply edits to the beats, rates, measures and summary of a result that has none yet.

    `items` is the recording once more, since measures also look at the signal. No detector runs again.
    """
    if not edits:
        return result
    edited, source, was = edit_beats(result, edits), result.source, result.summary
    names = [channel.name for channel in source.channels]
    indices = [names.index(name) for name in source.analysed]
    has_spikes = replay_of(result).has_spikes
    waves = waves_by_second(source.channels, indices, has_spikes, items) if indices else iter(())
    measures, totals = Measures(registry().measures if source.quantities else (), Guard()), Totals()
    events: list[Event] = []
    seconds = edited_seconds(result, edits, edited)
    while piece := list(chain.from_iterable(islice(seconds, _PIECE_S))):
        events += measures.add(piece, lambda time_s: next(waves, None), 1.0)
    events += measures.finish()
    totals.add(events)
    summary = totals.summary(was.duration_s, measures)
    summary = replace(
        summary,
        start_time=was.start_time,
        samples=was.samples,
        lost_samples=was.lost_samples,
        spikes=was.spikes,
        movements_per_hour=summary.movements_per_hour if indices else None,
    )
    notes = dict.fromkeys([*edited.notes, *source.notes, *summary.failed_measures.values()])
    return replace(
        result_of(source, events, summary, result.hindsight),
        source=replace(source, notes=tuple(notes)),
        gaps=result.gaps,
        markers=result.markers,
        reference_beats_s=result.reference_beats_s,
        clock=result.clock,
        edits=tuple(edits),
        edit_notes=edited.notes,
    )
