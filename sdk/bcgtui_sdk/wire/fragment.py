"""An opened port may start in the middle of a line, and the tail of a number reads as a number."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal


def judge_first_number(text: str, following: Sequence[str]) -> Literal["whole", "tail", "either"]:
    """Whether a stream's first number has lost its head, going by those that follow it in its column."""
    try:
        value, after = float(text), [float(each) for each in following]
    except ValueError:
        return "either"
    if len(after) < 3 or not math.isfinite(value + sum(after)):
        return "either"
    steps = [later - earlier for earlier, later in pairwise(after)]
    expected = after[0] - steps[0]
    spread = max(map(abs, steps)) + 4 * max(abs(later - earlier) for earlier, later in pairwise(steps))
    if not math.isfinite(expected + spread):
        return "either"
    miss, longer_miss = abs(value - expected), _nearest_longer(text, value, expected)
    is_likely = miss <= spread or (miss < longer_miss and len(text) >= min(map(len, following)))
    if not is_likely:
        return "tail"
    # The digits after a point or an exponent's letter could belong to any number at all.
    lacks_a_part = any(mark not in text.lower() and mark in "".join(following).lower() for mark in ".e")
    return "either" if longer_miss <= spread or lacks_a_part else "whole"


def _nearest_longer(text: str, value: float, expected: float) -> float:
    """How near to `expected` a sign or more digits in front could bring this number."""
    if text[0] in "+-":
        return math.inf
    place = 10.0 ** min(len(text.partition(".")[0]), 300)
    head = max(1, round((abs(expected) - value) / place))
    longer = [math.copysign(value + head * place, expected), *([-value] if value else [])]
    return min(abs(each - expected) for each in longer)
