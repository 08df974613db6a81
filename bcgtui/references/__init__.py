"""What a recording is scored against: an ECG, beat times, RR intervals, rates or annotations."""

from bcgtui.references.comparing import Bench, Comparison, compare, reference_beats_s, score_result
from bcgtui.references.exclusions import read_spans
from bcgtui.references.loading import keep_out
from bcgtui.references.placing import WeakMatchError
from bcgtui.references.truth import Truth

__all__ = [
    "Bench",
    "Comparison",
    "Truth",
    "WeakMatchError",
    "compare",
    "keep_out",
    "read_spans",
    "reference_beats_s",
    "score_result",
]
