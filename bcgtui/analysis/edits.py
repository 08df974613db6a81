"""What a person corrected in the analysis of a recording."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

Action: TypeAlias = Literal["exclude", "add", "delete"]
ACTIONS: tuple[Action, ...] = get_args(Action)
EDITS_ENDING = ".edits.csv"


@dataclass(frozen=True)
class Edit:
    """Exclude a span, or add or delete a beat. Times are seconds from the first sample."""

    action: Action
    time_s: float
    end_s: float | None = None
    """Only `exclude` has it."""

    def __post_init__(self) -> None:
        if self.action not in ACTIONS:
            raise ValueError(f"'{self.action!s:.40}' is not an action. Write exclude, add or delete.")
        if not 0 <= self.time_s < math.inf:
            raise ValueError(f"time_s cannot be {self.time_s:g}. Give seconds from the first sample.")
        if self.action != "exclude":
            if self.end_s is not None:
                raise ValueError(f"'{self.action}' is for one beat. Leave end_s empty, or write exclude.")
        elif self.end_s is None or not self.time_s < self.end_s < math.inf:
            raise ValueError("'exclude' is for a span. Give an end_s that is after time_s.")


def stretched(edits: Iterable[Edit], by: float) -> list[Edit]:
    """Move edits to where they lie when the recording is read at another sample rate."""
    return [Edit(each.action, each.time_s * by, each.end_s and each.end_s * by) for each in edits]


def excluded_spans(edits: Iterable[Edit]) -> list[tuple[float, float]]:
    """Give the excluded spans in order. Those that overlap become one."""
    spans: list[tuple[float, float]] = []
    for start_s, end_s in sorted((each.time_s, each.end_s) for each in edits if each.end_s is not None):
        if spans and start_s <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(end_s, spans[-1][1])
        else:
            spans.append((start_s, end_s))
    return spans


def excluded_seconds(edits: Iterable[Edit], last_s: int) -> set[int]:
    """Give the seconds of which any part is excluded, each by the time at which it ends."""
    return {
        second
        for start_s, end_s in excluded_spans(edits)
        for second in range(math.floor(start_s) + 1, min(math.ceil(end_s), last_s) + 1)
    }


def excluded_s(edits: Iterable[Edit], duration_s: float) -> float:
    """Give how much of a recording is excluded."""
    lengths_s = (max(0.0, min(end_s, duration_s) - start_s) for start_s, end_s in excluded_spans(edits))
    return round(math.fsum(lengths_s), 4)
