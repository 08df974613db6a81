"""Compares an analysis with a reference. `score` takes events and true beats, and `score_result` files."""

from bcgtui.scoring.beats import Counts
from bcgtui.scoring.comparing import Comparison, Scorer, compare, reference_beats_s, score_result
from bcgtui.scoring.placing import WeakMatchError
from bcgtui.scoring.rates import RateCurve, RatePairs
from bcgtui.scoring.references.exclusions import read_spans
from bcgtui.scoring.references.loading import keep_out
from bcgtui.scoring.references.truth import Truth
from bcgtui.scoring.scores import Counting, Scores, score
from bcgtui.scoring.spans import Span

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
