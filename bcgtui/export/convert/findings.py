"""The beats and episodes of an analysis, as annotations of a cut.

They are notes of kinds that bcgtui skips when it reads. So they never pass for reference beats or markers.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bcgtui.analysis.result import Result
from bcgtui.export.convert.cut import Cut
from bcgtui.files.recording import notes
from bcgtui.text import counted

BEAT = f"{notes.PREFIX}found-beat"
EPISODE = f"{notes.PREFIX}episode"
EXCLUDED = f"{notes.PREFIX}excluded"
NOTE_START = "Annotated by bcgtui with"


class Label(NamedTuple):
    time_s: float
    text: str
    duration_s: float | None = None


def labels_of(result: Result, cut: Cut) -> Iterator[Label]:
    """Give those in the cut. Of a span that reaches beyond it, give the part inside."""
    yield from (Label(cut.moved(beat.time_s), BEAT) for beat in result.beats if cut.holds(beat.time_s))
    spans = [
        (each.time_s, each.time_s + (each.duration_s or 0), notes.note(EPISODE, {"kind": each.kind}))
        for each in result.episodes
    ]
    spans += [(each.time_s, each.end_s or 0, EXCLUDED) for each in result.edits if each.action == "exclude"]
    for first_s, last_s, text in spans:
        start_s, end_s = max(first_s, cut.start_s), min(last_s, cut.end_s)
        if end_s > start_s or (first_s == last_s and cut.holds(first_s)):
            yield Label(cut.moved(start_s), text, round(max(0, end_s - start_s), 4))


def note_on(labels: Sequence[Label], result: Result) -> str:
    """Say what the labels are, and how they were made."""
    beats, episodes = (sum(each.text.startswith(kind) for each in labels) for kind in (BEAT, EPISODE))
    edited = f", after {counted(len(result.edits), 'edit')}" * bool(result.edits)
    return (
        f"{NOTE_START} {counted(beats, 'beat')} and {counted(episodes, 'episode')}, "
        f"found by {result.detector} with hindsight in the whole recording{edited}."
    )
