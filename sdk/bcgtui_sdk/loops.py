"""Small loops that compiled functions share. numba's own versions of them take seconds to compile.

After a change here, delete the `*.nbi` files in each `__pycache__`. They hold the old code.
"""

from __future__ import annotations

import numpy as np

from bcgtui_sdk.compiling import compiled, inner, inner_sum
from bcgtui_sdk.data import Floats


@inner_sum
def total(values: Floats) -> float:
    """Add the values up."""
    found = 0.0
    for at in range(len(values)):
        found += values[at]
    return found


@inner_sum
def dot(first: Floats, second: Floats) -> float:
    """Add up the products. `second` may be longer."""
    found = 0.0
    for at in range(len(first)):
        found += first[at] * second[at]
    return found


@inner_sum
def add_scaled(sums: Floats, values: Floats, factor: float) -> None:
    """Add a multiple of the values to the sums. `values` may be longer."""
    for at in range(len(sums)):
        sums[at] += factor * values[at]


@inner_sum
def add_slid(sums: Floats, values: Floats, taps: Floats) -> None:
    """Slide the taps along the values, as `np.correlate` does, and add that to the sums."""
    # Four taps at a time are twice as fast as one.
    whole = len(taps) - len(taps) % 4
    for first in range(0, whole, 4):
        a, b, c, d, part = taps[first], taps[first + 1], taps[first + 2], taps[first + 3], values[first:]
        for at in range(len(sums)):
            sums[at] += a * part[at] + b * part[at + 1] + c * part[at + 2] + d * part[at + 3]
    for first in range(whole, len(taps)):
        add_scaled(sums, values[first:], taps[first])


def smooth(values: Floats, taps: Floats) -> Floats:
    """Slide an odd number of taps along the last axis, which is mirrored at both ends. Python calls this."""
    return _smooth_rows(np.ascontiguousarray(values).reshape(-1, values.shape[-1]), taps).reshape(
        values.shape
    )


@compiled
def _smooth_rows(rows: Floats, taps: Floats) -> Floats:
    smoothed = np.zeros((len(rows), rows.shape[1]))
    for row in range(len(rows) if rows.shape[1] else 0):
        add_smoothed(smoothed[row], rows[row], taps)
    return smoothed


@inner
def add_smoothed(sums: Floats, values: Floats, taps: Floats) -> None:
    """Add to the sums what `smooth` gives."""
    count, reach = len(values), len(taps) // 2
    mirrored = padded(values, reach)
    # From the inside out, so that the mirror image of short values is mirrored again.
    for step in range(reach):
        mirrored[reach - 1 - step] = mirrored[reach + step]
        mirrored[reach + count + step] = mirrored[reach + count - 1 - step]
    add_slid(sums, mirrored, taps)


@inner
def padded(values: Floats, reach: int) -> Floats:
    """Give a copy with this many zeros on each side."""
    found = np.zeros(len(values) + 2 * reach)
    add_scaled(found[reach : reach + len(values)], values, 1.0)
    return found


@inner
def argmax(values: Floats) -> int:
    """Give the place of the first highest value."""
    best, most = 0, -np.inf
    for at in range(len(values)):
        if values[at] > most:
            best, most = at, values[at]
    return best


@inner
def highest(values: Floats) -> float:
    """Give the highest value."""
    return float(values[argmax(values)])


@inner
def ordered(values: Floats) -> Floats:
    """Give a sorted copy of a few values."""
    found = np.zeros(len(values))
    for count in range(len(values)):
        at = count
        while at and found[at - 1] > values[count]:
            found[at] = found[at - 1]
            at -= 1
        found[at] = values[count]
    return found


@inner
def median(values: Floats) -> float:
    """Give the median of a few values."""
    rising = ordered(values)
    return float(rising[len(values) // 2] + rising[(len(values) - 1) // 2]) / 2


@inner
def between(values: Floats, place: float) -> float:
    """Give the value at a place between two samples, as `np.interp` does."""
    place = min(max(place, 0.0), len(values) - 1.0)
    at = min(int(place), len(values) - 2)
    return float(values[at] + (place - at) * (values[at + 1] - values[at]))


@inner
def is_top(values: Floats, at: int) -> bool:
    """Say whether the values stop rising here, as `dsp.local_maxima` does."""
    return bool(values[at - 1] < values[at] >= values[at + 1])


@inner
def top_offset(values: Floats, at: int) -> float:
    """Give how far the top lies from this sample, as `dsp.peak_offset` does."""
    bend = values[at - 1] - 2 * values[at] + values[at + 1]
    return min(max(float(values[at - 1] - values[at + 1]) / (2 * bend), -0.5), 0.5) if bend < 0 else 0.0
