"""Stretches of time that are left out of a score."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk import Floats

Span: TypeAlias = tuple[float, float]
"""A start and an end, in seconds."""


class Excluded:
    """Spans in any order, which may overlap."""

    def __init__(self, spans: Iterable[Span] = ()) -> None:
        table = np.array([(-np.inf, -np.inf), *sorted(map(tuple, spans))], float)
        self._starts_s = table[:, 0]
        self._reach_s = np.maximum.accumulate(table[:, 1])

    def touches(self, starts_s: Floats, ends_s: Floats) -> NDArray[np.bool_]:
        """Whether each stretch has a moment in common with any span."""
        return np.asarray(self._reach_s[np.searchsorted(self._starts_s, ends_s, "right") - 1] >= starts_s)
