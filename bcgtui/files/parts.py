"""Joins the parts of a recording that went on in a wider format."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

from bcgtui.files.recording.target import RECOVERED
from bcgtui_sdk import BcgtuiError, Block, ClockPair, Gap, Item, SourceInfo

_SLACK_S = 0.01


def find_parts(path: Path, describe: Callable[[Path], SourceInfo]) -> list[Path]:
    """Give all the parts of the recording that this file belongs to, in order."""
    found = {path: describe(path)}

    def neighbour(of: Path, is_after: bool) -> Path | None:
        if not (name := Path(found[of].part_after if is_after else found[of].part_before).name):
            return None
        named = of.parent / name
        for each in (named, named.with_stem(named.stem + RECOVERED)):
            with contextlib.suppress(BcgtuiError):
                pair = found[of], describe(each)
                if each not in found and _follows(*(pair if is_after else pair[::-1])):
                    found[each] = pair[1]
                    return each
        return None

    paths = [path]
    while before := neighbour(paths[0], False):
        paths.insert(0, before)
    while after := neighbour(paths[-1], True):
        paths.append(after)
    return paths


def joined_info(parts: Sequence[SourceInfo]) -> SourceInfo:
    """Describe the parts as one recording, and say which are missing."""
    first, last = parts[0], parts[-1]
    notes = [*dict.fromkeys(note for each in parts for note in each.notes)]
    if len(parts) > 1:
        notes.append(f"The recording has {len(parts)} parts: {', '.join(each.name for each in parts)}.")
    for name, where in ((first.part_before, "before"), (last.part_after, "after")):
        if name:
            notes.append(
                f"This is not the whole run. The part {where} it, {name}, is missing or is from another run."
            )
    return replace(
        first,
        samples=tuple(map(sum, zip(*(each.samples for each in parts), strict=True))),
        duration_s=sum(each.duration_s or 0 for each in parts),
        notes=tuple(notes),
        part_after=last.part_after,
        clock=tuple(
            _pair_later(pair, start_s, first)
            for each, start_s in zip(parts, starts_s(parts), strict=True)
            for pair in each.clock
        ),
    )


def starts_s(parts: Sequence[SourceInfo]) -> Iterator[float]:
    """Yield the time at which each part starts."""
    return accumulate((each.duration_s or 0 for each in parts[:-1]), initial=0.0)


def later(item: Item, by_s: float, info: SourceInfo) -> Item:
    """Move an item of a part to its time in the whole recording."""
    if not by_s or isinstance(item, Block | Gap):
        return item
    if isinstance(item, ClockPair):
        return _pair_later(item, by_s, info)
    return replace(item, time_s=round(item.time_s + by_s, 7))


def _pair_later(pair: ClockPair, by_s: float, info: SourceInfo) -> ClockPair:
    return replace(pair, sample=pair.sample + round(by_s * info.channels[0].rate_hz))


def _follows(before: SourceInfo, after: SourceInfo) -> bool:
    """A file of the right name may be from another run, as after --force."""
    if not (before.part_after and after.part_before and before.channels == after.channels):
        return False
    if before.start_time is None or after.start_time is None:
        return before.start_time == after.start_time
    return abs((after.start_time - before.start_time).total_seconds() - (before.duration_s or 0)) < _SLACK_S
