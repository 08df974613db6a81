"""What a format's reader hands over: columns, rows in pieces, and what the header states."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, Protocol, TypeAlias

import numpy as np

from bcgtui_sdk import Floats, Marker, Role

Kind: TypeAlias = Literal["number", "signal", "clock", "date", "text"]


@dataclass(frozen=True)
class Column:
    """A `number` is judged by its name and values, while a `signal` is known to be one.

    A `clock` holds seconds of the day, and a `date` seconds since 1970.
    """

    name: str = ""
    unit: str = ""
    kind: Kind = "number"
    left_out: str = ""
    """Why the format says that it is no signal."""
    role: tuple[Role, str] | None = None
    digital_range: tuple[int, int] | None = None


@dataclass
class Table:
    """`pieces` starts at the first row each time. It may fill `holes` and `notes` as it goes."""

    format: str
    columns: list[Column]
    pieces: Callable[[], Iterator[Floats]]
    rate_hz: float | None = None
    rate_is_nominal: bool = False
    """The rate may be a default, or that of something else, so time stamps that disagree overrule it."""
    start_time: datetime | None = None
    holes: dict[int, float] = field(default_factory=dict)
    """Seconds lost before a row: 0 where it is known that none were, NaN where nobody knows how many."""
    markers: list[Marker] = field(default_factory=list)
    left_out: list[tuple[str, str]] = field(default_factory=list)
    """What the file holds beside the table."""
    notes: dict[str, str] = field(default_factory=dict)
    """By topic, so that reading twice says nothing twice."""


class Rows(Protocol):
    """An array, or something that fetches its rows from a file."""

    def __len__(self) -> int: ...

    def __getitem__(self, rows: slice, /) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Track:
    columns: Sequence[Column]
    rate_hz: float
    samples: Rows
    holes: dict[int, float] = field(default_factory=dict)
    """Seconds lost before a row. Those before row 0 are how late the track starts."""


@dataclass(frozen=True)
class Tracks:
    """For a file whose signals do not share their rows."""

    format: str
    tracks: Sequence[Track]
    start_time: datetime | None = None
    markers: Sequence[Marker] = ()
    left_out: Sequence[tuple[str, str]] = ()
    notes: Sequence[str] = ()


def unique_names(names: Iterable[str]) -> list[str]:
    """A name for each channel, by which `--channels` can pick it."""
    taken: dict[str, None] = {}
    for number, name in enumerate(names, 1):
        name = name or f"ch{number}"
        while name in taken:
            name = f"{name} {number}"
        taken[name] = None
    return list(taken)
