"""Joins the tracks of two windows that overlap."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bcgtui_sdk.tracking.track import Track

_SAME_BEAT_S = 0.04  # Two times this near are the same beat.
_LEAST_SHARED = 3  # Fewer beats agree by chance.
_KEPT_S = 12  # A heart rate reaches this far back.


def stitch(old: Track, new: Track, at_s: float) -> Track:
    """Give the new track with the old one's beats before it. Both count from the same second.

    They are joined at the last beat before `at_s` that both have. If there is none, nothing is joined.
    """
    distances_s = np.abs(old.times_s[old.times_s < at_s, None] - new.times_s)
    shared = np.argwhere(distances_s < _SAME_BEAT_S)
    if not len(shared):
        return new
    end, first = shared[-1].tolist()
    part = slice(int(old.times_s.searchsorted(at_s - _KEPT_S)), end + 1)
    times_s, chances, blurs_s, strengths = (
        np.concatenate([getattr(old, name)[part], getattr(new, name)[first + 1 :]])
        for name in ("times_s", "chances", "blurs_s", "strengths")
    )
    return replace(new, times_s=times_s, chances=chances, blurs_s=blurs_s, strengths=strengths)


def offset_s(old: Track, new: Track) -> float:
    """Give how much later the old track puts the beats that both have. Each chose its wave by itself."""
    steps_s = old.times_s[:, None] - new.times_s
    nearest_s = steps_s[np.arange(len(steps_s)), np.abs(steps_s).argmin(axis=1)]
    near_s = nearest_s[np.abs(nearest_s) < new.period_s / 2]
    usual_s = float(np.median(near_s)) if len(near_s) else 0.0
    return usual_s if (np.abs(near_s - usual_s) < _SAME_BEAT_S).sum() >= _LEAST_SHARED else 0.0
