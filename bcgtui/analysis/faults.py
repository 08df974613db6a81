"""What only raw samples can show: a flat line, and clipping."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk import Channel, Floats

_CLIPPED_SHARE = 0.06
_PLAINLY_CLIPPED_SHARE = 0.2


class RawFaults:
    """Judges each second of the channels of one group."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        self._rails = np.array([channel.digital_range or (-np.inf, np.inf) for channel in channels], float).T
        self._extremes = np.full((2, len(channels)), -np.inf)

    def judge(self, raw: Floats, edges: NDArray[np.intp]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Flat and clipped, for each second and channel. Second i is `raw[edges[i] : edges[i + 1]]`."""
        raw, edges = raw[edges[0] : edges[-1]], edges - edges[0]
        lengths = np.diff(edges)
        bottoms, tops = np.minimum.reduceat(raw, edges[:-1]), np.maximum.reduceat(raw, edges[:-1])
        flat = bottoms == tops
        clipped = np.zeros_like(flat)
        for side, (sign, peaks) in enumerate(((-1, bottoms), (1, tops))):
            counts = np.add.reduceat(raw == np.repeat(peaks, lengths, axis=0), edges[:-1], dtype=np.intp)
            share = counts / lengths[:, None]
            plateau = (share >= _CLIPPED_SHARE) & (counts >= 3)
            clipped |= plateau & (sign * peaks >= sign * self._rails[side])
            # An amplifier can saturate inside the converter's range, and a file may declare no range.
            records = np.maximum(np.maximum.accumulate(sign * peaks), self._extremes[side])
            self._extremes[side] = records[-1]
            suspect = (
                plateau & ~flat & ~clipped & ((sign * peaks == records) | (share >= _PLAINLY_CLIPPED_SHARE))
            )
            if suspect.any():
                for second, channel in np.argwhere(suspect):
                    values = raw[edges[second] : edges[second + 1], channel]
                    clipped[second, channel] = _is_cut_off(sign * values)
        return flat, clipped


def _is_cut_off(values: Floats) -> bool:
    """A coarse converter also repeats its top value, but the steps just below come about as often."""
    levels, counts = np.unique(values, return_counts=True)
    step = np.diff(levels).min()
    near = counts[:-1][levels[:-1] > levels[-1] - 3.5 * step].sum()
    return bool(levels[-1] - levels[0] > 32 * step and counts[-1] > 3 * max(near, np.median(counts)))
