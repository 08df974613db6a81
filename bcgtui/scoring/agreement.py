"""Limits of agreement for many pairs from each person, where the true value varies.

The method is that of Bland and Altman, J Biopharm Stat 17:571-582 (2007).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bcgtui_sdk import Floats

_LIMITS_SD = 1.96


@dataclass(frozen=True)
class Differences:
    """All that the method needs of some differences, in constant memory."""

    count: int = 0
    mean: float = 0.0
    squares: float = 0.0
    """The sum of the squared distances from their mean."""
    absolute: float = 0.0
    """The sum of their sizes."""

    @classmethod
    def of(cls, values: Floats) -> Differences:
        if not len(values):
            return cls()
        mean = float(values.mean())
        return cls(len(values), mean, float(np.square(values - mean).sum()), float(np.abs(values).sum()))

    @classmethod
    def joined(cls, parts: Sequence[Differences]) -> Differences:
        if not (count := sum(each.count for each in parts)):
            return cls()
        mean = math.fsum(each.count * each.mean for each in parts) / count
        squares = math.fsum(each.squares + each.count * (each.mean - mean) ** 2 for each in parts)
        return cls(count, mean, squares, math.fsum(each.absolute for each in parts))


@dataclass(frozen=True)
class Agreement:
    """A figure that the pairs cannot give is None."""

    bias: float | None = None
    lower_limit: float | None = None
    upper_limit: float | None = None
    mean_error: float | None = None
    """The mean size of the differences."""
    sd_within_people: float | None = None
    sd_between_people: float | None = None


def agreement(people: Sequence[Differences]) -> Agreement:
    """Give the bias and its limits. Limits need two people, since one says nothing of how people differ."""
    people = [each for each in people if each.count]
    if not people:
        return Agreement()
    whole = Differences.joined(people)
    mean_error = whole.absolute / whole.count
    if len(people) < 2:
        return Agreement(whole.mean, mean_error=mean_error)
    # A one-way analysis of variance, with the person as the factor.
    residual_freedom = whole.count - len(people)
    within = math.fsum(each.squares for each in people) / max(1, residual_freedom)
    among = math.fsum(each.count * (each.mean - whole.mean) ** 2 for each in people) / (len(people) - 1)
    # With as many pairs from each person, this is that number.
    divisor = (whole.count**2 - sum(each.count**2 for each in people)) / ((len(people) - 1) * whole.count)
    # By chance, people may seem more alike than their own pairs allow. A variance is never below 0.
    between = max(0.0, (among - within) / divisor)
    reach = _LIMITS_SD * math.sqrt(within + between)
    parts = (math.sqrt(within), math.sqrt(between)) if residual_freedom else (None, None)
    return Agreement(whole.mean, whole.mean - reach, whole.mean + reach, mean_error, *parts)
