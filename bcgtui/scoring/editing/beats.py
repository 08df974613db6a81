"""Adds, deletes and excludes beats, and judges again the intervals that this changes."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress, pairwise
from typing import TypeVar

import numpy as np

from bcgtui.analysis.edits import Edit, excluded_s, excluded_spans
from bcgtui.analysis.from_beats import plausible_intervals
from bcgtui.analysis.heart import LEAST_CONFIDENCE
from bcgtui.analysis.result import Result
from bcgtui.scoring.beats import TOLERANCE_S
from bcgtui.scoring.spans import Excluded
from bcgtui.text import counted
from bcgtui_sdk.events import Beat, Breath

E = TypeVar("E", Beat, Breath)

_MOST_LISTED = 5


@dataclass(frozen=True)
class EditedBeats:
    beats: tuple[Beat, ...]
    added_s: tuple[float, ...]
    deleted_s: tuple[float, ...]
    """The times of the detector's beats that are gone, but for those that were only excluded."""
    new_intervals_s: frozenset[float]
    """The times of the beats whose trusted interval comes from an edit."""
    notes: tuple[str, ...]


def edit_beats(result: Result, edits: Sequence[Edit]) -> EditedBeats:
    """Apply edits, in their order, to the beats of a result that has none yet."""
    if result.edits:
        raise ValueError("This result is already edited. Apply all edits to the unedited one.")
    if not edits:
        return EditedBeats(result.beats, (), (), frozenset(), ())
    end_s, excluded = result.summary.duration_s, Excluded(excluded_spans(edits))
    times_s = [beat.time_s for beat in result.beats]
    found = dict(zip(times_s, result.beats, strict=True))
    inside = [each for each in edits if each.time_s <= end_s]
    unmatched_s, doubled_s = _add_and_delete(times_s, inside)
    beats = [found.get(time_s) or Beat(time_s, None, 1.0) for time_s in times_s]
    deleted_s = sorted(found.keys() - set(times_s))
    added = set(times_s) - found.keys()
    gaps = Excluded((gap.time_s, gap.time_s + gap.duration_s) for gap in result.gaps)
    renewed = _renew_intervals(beats, result.beats, added, gaps)
    kept = outside(beats, excluded)
    added_s = [beat.time_s for beat in kept if beat.time_s in added]
    idle = {
        "No beat lies where an edit deletes one": unmatched_s,
        "A beat already lies where an edit adds one": doubled_s,
        "An edit adds a beat inside an excluded span": sorted(added - set(added_s)),
        "An edit lies after the end of the recording": [each.time_s for each in edits if each.time_s > end_s],
    }
    done = (
        f"Edited: {excluded_s(edits, end_s):g} s excluded, {counted(len(added_s), 'beat')} added, "
        f"{len(deleted_s):,} deleted."
    )
    notes = [f"{why}, so it does nothing: at {_listed(at_s)}." for why, at_s in idle.items() if at_s]
    trusted_s = frozenset(beat.time_s for beat in kept if beat.interval_s and beat.time_s in renewed)
    return EditedBeats(tuple(kept), tuple(added_s), tuple(deleted_s), trusted_s, (done, *notes))


def outside(events: Sequence[E], excluded: Excluded) -> list[E]:
    """Drop the beats or breaths inside excluded spans, and the intervals that reach into one."""
    times_s = np.array([each.time_s for each in events], float)
    starts_s = times_s - [each.interval_s or 0 for each in events]
    # A detector's own estimate of an interval may be shorter than the time since the beat before.
    starts_s[1:] = np.minimum(starts_s[1:], times_s[:-1])
    cut = list(events)
    for at in np.flatnonzero(excluded.touches(starts_s, times_s)):
        cut[at] = replace(cut[at], interval_s=None)
    return list(compress(cut, ~excluded.touches(times_s, times_s)))


def _add_and_delete(times_s: list[float], edits: Sequence[Edit]) -> tuple[list[float], list[float]]:
    """Change `times_s`. Give the times of the deletes, and of the adds, that could not be done."""

    def place_of(time_s: float) -> int | None:
        after = bisect_left(times_s, time_s)
        sides = range(max(0, after - 1), min(after + 1, len(times_s)))
        distance_s, at = min(((abs(times_s[at] - time_s), at) for at in sides), default=(np.inf, None))
        return at if distance_s <= TOLERANCE_S else None

    def add(time_s: float) -> bool:
        if is_free := place_of(time_s) is None:
            times_s.insert(bisect_left(times_s, time_s), round(float(time_s), 4))
        return is_free

    unmatched_s, waiting_s = [], []
    for edit in edits:
        if edit.action == "add" and not add(edit.time_s):
            waiting_s.append(edit.time_s)
        elif edit.action == "delete":
            if (at := place_of(edit.time_s)) is None:
                unmatched_s.append(edit.time_s)
            else:
                del times_s[at]
                # A delete at the very time of an add takes that add back. Elsewhere it makes room for it.
                waiting_s = [each for each in waiting_s if each != edit.time_s]
    return unmatched_s, [time_s for time_s in waiting_s if not add(time_s)]


def _renew_intervals(
    beats: list[Beat], found: Sequence[Beat], added: set[float], gaps: Excluded
) -> set[float]:
    """Judge the interval of each beat that now follows another beat than before. Give those beats' times."""
    before = {beat.time_s: earlier.time_s for earlier, beat in pairwise(found)}
    pairs = enumerate(pairwise(beats), 1)
    changed = [at for at, (earlier, beat) in pairs if before.get(beat.time_s) != earlier.time_s]
    if beats and beats[0].time_s in before:
        beats[0] = replace(beats[0], interval_s=None)
    if not changed:
        return set()
    times_s = np.array([beat.time_s for beat in beats])
    is_plausible = plausible_intervals(np.diff(times_s, prepend=-np.inf))
    is_plausible[1:] &= ~gaps.touches(times_s[:-1], times_s[1:])
    in_trusted = {
        end_s for beat in found if beat.interval_s for end_s in (beat.time_s, before.get(beat.time_s))
    }
    for at in changed:
        ends = beats[at - 1], beats[at]
        # Detectors find beats in an empty bed too. Deleting one of those must not make the others trusted.
        has_added = any(each.time_s in added for each in ends)
        is_real = all(
            each.time_s in in_trusted or (has_added and each.confidence >= LEAST_CONFIDENCE) for each in ends
        )
        interval_s = round(ends[1].time_s - ends[0].time_s, 4) if is_real and is_plausible[at] else None
        beats[at] = replace(beats[at], interval_s=interval_s)
    return {beats[at].time_s for at in changed}


def _listed(times_s: Sequence[float]) -> str:
    more = f" and {len(times_s) - _MOST_LISTED:,} more" * (len(times_s) > _MOST_LISTED)
    return ", ".join(f"{time_s:.10g}" for time_s in times_s[:_MOST_LISTED]) + f" s{more}"
