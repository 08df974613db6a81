"""Hold what a review shows of an analysis and its reference."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from bcgtui.analysis.edits import Edit
from bcgtui.scoring import Scores
from bcgtui_sdk import Floats
from bcgtui_sdk.events import State

STATES: tuple[str, ...] = (*get_args(State), "excluded")


class Place(NamedTuple):
    """Something that a key can jump to. A moment ends where it starts."""

    start_s: float
    end_s: float
    text: str
    errors: int = 0


def _none() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Agreement:
    """Where an analysis and its reference differ. All times are sorted."""

    scores: Scores | None = None
    reference_s: Floats = field(default_factory=_none)
    missed_s: Floats = field(default_factory=_none)
    false_s: Floats = field(default_factory=_none)
    wrong_rates_s: Floats = field(default_factory=_none)
    """Only for a reference that has rates and no beats."""
    doubtful: Sequence[tuple[float, float]] = ()
    """Spans in which the reference itself cannot be trusted."""
    disagreements: Sequence[Place] = ()


@dataclass(frozen=True, eq=False)
class Findings:
    """The analysis, after `edits`."""

    edits: tuple[Edit, ...] = ()
    kept_s: Floats = field(default_factory=_none)
    """Beats with a trusted interval before them."""
    doubtful_s: Floats = field(default_factory=_none)
    states: NDArray[np.int8] = field(default_factory=lambda: np.empty(0, np.int8))
    """For each second, an index into `STATES`."""
    rates_bpm: Floats = field(default_factory=_none)
    episodes: Sequence[Place] = ()
    markers: Sequence[Place] = ()
    agreement: Agreement = Agreement()
    problem: str = ""
    """Why there is no analysis, or no score."""
    notes: tuple[str, ...] = ()
    is_whole: bool = True
    """False while only the beats have the edits in them, and the states, rates and episodes do not."""
