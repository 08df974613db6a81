"""Compares an analysis with a reference. `score` takes events and true beats, and `score_result` files."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bcgtui.scoring.beats import Counts
from bcgtui.scoring.rates import RateCurve, RatePairs
from bcgtui.scoring.references.truth import Truth
from bcgtui.scoring.scores import Counting, Scores, score
from bcgtui.scoring.spans import Span

if TYPE_CHECKING:
    from bcgtui.scoring.comparing import Comparison, Scorer, compare, reference_beats_s, score_result
    from bcgtui.scoring.placing import WeakMatchError
    from bcgtui.scoring.references.exclusions import read_spans
    from bcgtui.scoring.references.loading import keep_out

_LATE_MODULES = ("references.exclusions", "references.loading", "placing", "comparing")

__all__ = [
    "Comparison",
    "Counting",
    "Counts",
    "RateCurve",
    "RatePairs",
    "Scorer",
    "Scores",
    "Span",
    "Truth",
    "WeakMatchError",
    "compare",
    "keep_out",
    "read_spans",
    "reference_beats_s",
    "score",
    "score_result",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use: these bring the whole analysis and the readers, which a screen does not need.
    for module in _LATE_MODULES if name in __all__ else ():
        if found := getattr(import_module(f"{__name__}.{module}"), name, None):
            return found
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
