"""What a person corrected in the analysis of a recording."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

Action: TypeAlias = Literal["exclude", "add", "delete"]
ACTIONS: tuple[Action, ...] = get_args(Action)


@dataclass(frozen=True)
class Edit:
    """Exclude a span, or add or delete a beat. Times are seconds from the first sample."""

    action: Action
    time_s: float
    end_s: float | None = None
    """Only `exclude` has it."""

    def __post_init__(self) -> None:
        if self.action not in ACTIONS:
            raise ValueError(f"'{self.action!s:.40}' is no action. Write exclude, add or delete.")
        if not 0 <= self.time_s < math.inf:
            raise ValueError(f"time_s cannot be {self.time_s:g}. Give seconds from the first sample.")
        if self.action != "exclude":
            if self.end_s is not None:
                raise ValueError(f"'{self.action}' is for one beat. Leave end_s empty, or write exclude.")
        elif self.end_s is None or not self.time_s < self.end_s < math.inf:
            raise ValueError("'exclude' is for a span. Give an end_s that is after time_s.")
