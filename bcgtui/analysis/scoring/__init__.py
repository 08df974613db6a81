"""Holds an analysis against a reference. `score(events, true_beats_s)` gives every measure."""

from bcgtui.analysis.scoring.beats import Counts
from bcgtui.analysis.scoring.rates import RateCurve, RatePairs
from bcgtui.analysis.scoring.scores import Counting, Scores, score
from bcgtui.analysis.scoring.spans import Span

__all__ = ["Counting", "Counts", "RateCurve", "RatePairs", "Scores", "Span", "score"]
