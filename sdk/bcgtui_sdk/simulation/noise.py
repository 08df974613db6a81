"""Seeded noise as a function of time, so that it is the same at any rate and however it is cut."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from bcgtui_sdk.data import Floats

_KNOTS_A_PAGE = 1024


def smooth_noise(time_s: Floats, bandwidth_hz: float, key: tuple[int, ...]) -> Floats:
    """Gaussian noise with an RMS of about 1, that fades above `bandwidth_hz`. Times must rise."""
    position = time_s * 3 * bandwidth_hz
    knot = position.astype(np.intp)
    knots = white_noise(knot[0], knot[-1] + 4, key)
    at, part = knot - knot[0], position - knot
    rest = 1 - part
    # A cubic B-spline has no corners, which a sensor that responds to speed would see as clicks.
    spline = (
        knots[at] * rest**3
        + knots[at + 1] * (4 - 3 * part**2 * (2 - part))
        + knots[at + 2] * (4 - 3 * rest**2 * (2 - rest))
        + knots[at + 3] * part**3
    )
    return np.asarray(spline / (6 * 0.69))


def white_noise(first: int, end: int, key: tuple[int, ...]) -> Floats:
    """A part of an endless row of independent Gaussian values."""
    pages = range(first // _KNOTS_A_PAGE, (end - 1) // _KNOTS_A_PAGE + 1)
    return np.concatenate([_page(key, page) for page in pages])[first % _KNOTS_A_PAGE :][: end - first]


@lru_cache(maxsize=256)
def _page(key: tuple[int, ...], page: int) -> Floats:
    return np.random.default_rng([*key, page]).standard_normal(_KNOTS_A_PAGE)
