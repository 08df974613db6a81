"""The beats and episodes of an analysis, as annotations of a cut.

They are notes of kinds that bcgtui skips when it reads. So they never pass for reference beats or markers.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from bcgtui.analysis.result import Result
from bcgtui.export.convert.cut import Cut
from bcgtui.files.recording import notes

BEAT = f"{notes.PREFIX}found-beat"
EPISODE = f"{notes.PREFIX}episode"


class Label(NamedTuple):
    time_s: float
    text: str
    duration_s: float | None = None


def labels_of(result: Result, cut: Cut) -> Iterator[Label]:
    """Give those in the cut. Of an episode that reaches beyond it, give the part inside."""
    yield from (Label(cut.moved(beat.time_s), BEAT) for beat in result.beats if cut.holds(beat.time_s))
    for episode in result.episodes:
        start_s = max(episode.time_s, cut.start_s)
        end_s = min(episode.time_s + (episode.duration_s or 0), cut.end_s)
        if end_s > start_s or cut.holds(episode.time_s):
            text = notes.note(EPISODE, {"kind": episode.kind})
            yield Label(cut.moved(start_s), text, round(max(0, end_s - start_s), 4))
