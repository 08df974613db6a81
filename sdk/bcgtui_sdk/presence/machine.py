"""Tells a paced heart from a machine that drowns out a heart. Both are even, and come with breathing."""

from __future__ import annotations

import numpy as np

from bcgtui_sdk.data import Floats
from bcgtui_sdk.presence.fit import LIKELY_EVIDENCE, Fit
from bcgtui_sdk.presence.rhythm import is_mechanical, order
from bcgtui_sdk.presence.search import improve
from bcgtui_sdk.presence.window import RATE_HZ, Window

_LEAST_BEATS = 4
_LEAST_ORDER = 4.0
_HINT = 2.0
_HINTS_COUNT_S = 15
_IN_STEP = 0.6
_SAME_MACHINE = 0.02


class MachineCheck:
    """For one stretch between resets."""

    def __init__(self, passed: Floats) -> None:
        self._passed = passed
        self._checked_s = 0
        self._period = 0.0
        self._is_machine = False

    def made(self, fit: Fit, views: Floats, searched_s: int) -> bool:
        """Whether a machine made these beats. It looks once after each search, and costs as much."""
        if self._checked_s < searched_s:
            self._checked_s, self._is_machine = searched_s, is_mechanical(fit) and self._check(fit, views)
        return self._is_machine

    def _check(self, fit: Fit, views: Floats) -> bool:
        # A faint heart does not show every time, so a machine that was found out stays one.
        if abs(self._period / fit.period - 1) < _SAME_MACHINE:
            return True
        if (other := _other_rhythm(fit, views, self._passed)) is None:
            return False
        if other.evidence > LIKELY_EVIDENCE and order(other) > _LEAST_ORDER:
            self._period = fit.period
            return True
        # In a few seconds a hint is all that there can be, and a paced heart can wait.
        return len(views) < _HINTS_COUNT_S * RATE_HZ and other.evidence > _HINT


def _other_rhythm(fit: Fit, views: Floats, passed: Floats) -> Fit | None:
    """The beats that keep their own time, when all that repeats with this train is taken off."""
    times = fit.whole_beats()
    if len(times) < _LEAST_BEATS:
        return None
    numbers = np.append(0, np.maximum(1, np.rint(np.diff(times) / fit.period)).cumsum())
    period = float(np.polyfit(numbers, times, 1)[0])
    other = improve(Window(_without_harmonics(views, period), passed), None, None)
    if other is None or len(other.whole_beats()) < _LEAST_BEATS:
        return None
    # What a paced heart leaves behind, as breathing changes its beats, still comes with its beats.
    phases = 2 * np.pi * other.whole_beats() / period
    return other if all(abs(np.exp(1j * n * phases).mean()) < _IN_STEP for n in (1, 2)) else None


def _without_harmonics(views: Floats, period: float) -> Floats:
    angles = np.outer(np.arange(len(views)), np.arange(1, int(0.48 * period))) * (2 * np.pi / period)
    basis = np.hstack([np.cos(angles), np.sin(angles)])
    return np.asarray(views - basis @ np.linalg.solve(basis.T @ basis, basis.T @ views))
