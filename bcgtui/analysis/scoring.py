"""Names of release 0.1. They live in `bcgtui.scoring`."""

from bcgtui.scoring import Counting, Counts, RateCurve, RatePairs, Scores, Span, score

__all__ = ["Counting", "Counts", "RateCurve", "RatePairs", "Scores", "Span", "score"]
