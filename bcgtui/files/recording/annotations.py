"""The annotations that wait for an EDF record, whose room for them is fixed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from bcgtui.files.recording import notes

TIME_KEEPING_BYTES = 24  # For a record's own time, and the spare zero that EDFlib wants at the end.
_PACKED_GAP_BYTES = 9


def tal(onset_s: float, text: str, duration_s: float | None = None) -> bytes:
    """One time-stamped annotation list. A duration has a fixed width, so that it can grow in place."""
    onset = f"{onset_s:+.7f}".rstrip("0").rstrip(".")
    duration = "" if duration_s is None else f"\x15{duration_s:013.4f}"
    return f"{onset}{duration}\x14{text}\x14\x00".encode(errors="replace")


@dataclass(eq=False)
class Filler:
    """Stored values that are no samples: a gap, or what one channel lacks."""

    rate_hz: float
    at: list[int]
    count: list[int]
    """Like `at`, for each group in a gap of all, or for the one group or channel."""
    cause: str = ""
    channel: int | None = None
    group: int | None = None
    later: Sequence[int] = ()
    """Further gaps, packed: the samples up to each, and its length."""
    exact: list[bool] = field(default_factory=lambda: [True])
    """For the gap, and for each of `later`."""
    offset: int | None = None
    """Where its annotation lies in the file, once it is written."""

    def annotation(self) -> bytes:
        at, count = notes.join_numbers(self.at), notes.join_numbers(self.count, "011")
        if self.channel is not None:
            text = notes.note(notes.MISSING, {"channel": self.channel, "at": at, "count": count})
        else:
            later = {"then": notes.join_numbers(self.later)} if self.later else {}
            fields = {"cause": self.cause, "at": at, "lost": count, "exact": notes.exact_digits(self.exact)}
            group = {} if self.group is None else {"groups": str(self.group)}
            text = notes.note(notes.GAP, fields | group | later)
        return tal(self.at[0] / self.rate_hz, text, (self.count[0] + sum(self.later)) / self.rate_hz)


class Annotations:
    """Filler is annotated no later than its own record, or after a kill it would pass for samples."""

    def __init__(self, opening: bytes, patch: Callable[[int, bytes], None]) -> None:
        self._opening = opening
        self._patch = patch
        self._fillers: list[Filler] = []
        self._remarks: list[bytes] = []

    def __bool__(self) -> bool:
        return bool(self._opening or self._fillers or self._remarks)

    def add_remark(self, data: bytes) -> None:
        self._remarks.append(data)

    def add_filler(self, filler: Filler) -> Filler:
        self._fillers.append(filler)
        return filler

    def grow(self, filler: Filler, counts: Sequence[int]) -> None:
        filler.count = [before + count for before, count in zip(filler.count, counts, strict=True)]
        if filler.offset is not None:
            self._patch(filler.offset, filler.annotation())

    def urgent_bytes(self) -> int:
        """What the next record must hold, with its gaps packed."""
        packed = [each for gaps in self._packable() for each in gaps[1:]]
        loose = sum(len(each.annotation()) for each in self._fillers if each not in packed)
        return len(self._opening) + loose + _PACKED_GAP_BYTES * len(packed)

    def take(self, offset: int, room_bytes: int) -> bytes:
        """As many as fit at this place in the file. EDFlib wants a spare zero after them."""
        data, self._opening = self._opening, b""
        if len(data) + sum(len(each.annotation()) for each in self._fillers) >= room_bytes:
            self._pack()
        while self._fillers and len(data + self._fillers[0].annotation()) < room_bytes:
            filler = self._fillers.pop(0)
            filler.offset = offset + len(data)
            data += filler.annotation()
        while self._remarks and not self._fillers and len(data + self._remarks[0]) < room_bytes:
            data += self._remarks.pop(0)
        return data

    def _packable(self) -> list[list[Filler]]:
        """Give the gaps of each group. Its newest may still grow, and so keeps an annotation of its own."""
        gaps: dict[int | None, list[Filler]] = {}
        for each in self._fillers:
            if each.channel is None and len(each.at) == 1 and not each.later:
                gaps.setdefault(each.group, []).append(each)
        return [each[:-1] for each in gaps.values() if len(each) > 1]

    def _pack(self) -> None:
        for gaps in self._packable():
            steps = (
                (gap.at[0] - before.at[0] - before.count[0], gap.count[0]) for before, gap in pairwise(gaps)
            )
            gaps[0].later = [number for step in steps for number in step]
            gaps[0].exact = [gap.exact[0] for gap in gaps]
            self._fillers = [each for each in self._fillers if each not in gaps[1:]]
