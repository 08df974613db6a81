"""The three short-time estimators of the beat-to-beat interval, and their Bayesian product.

For each candidate length N, the N samples after a window's centre are compared with the N before it.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bcgtui_sdk import Floats
from bcgtui_sdk.dsp import peak_offset

_TINY = 1e-300


def reach(longest_lag: int, hop: int) -> int:
    """How many samples after a window's centre `likelihoods` reads."""
    return (longest_lag // hop + 1) * hop


def likelihoods(signal: Floats, lags: NDArray[np.intp], hop: int) -> Floats:
    """How likely each lag is, by window, channel and lag. Each curve sums to 1, or is all 0.

    `signal` has a column for each channel, and `lags` rise in steps of one. The first centre is at
    sample `lags[-1]`, and others follow every `hop` samples while `reach` allows.
    """
    correlation, difference, pair = estimators(signal, lags, hop)
    return normalise(_as_density(correlation) * _as_density(difference) * _as_density(pair))


def estimators(signal: Floats, lags: NDArray[np.intp], hop: int) -> tuple[Floats, Floats, Floats]:
    """The mean product, the inverse of the mean absolute difference, and the largest sum of a pair."""
    longest = int(lags[-1])
    hops = (len(signal) - longest) // hop
    past = sliding_window_view(np.ascontiguousarray(signal.T), longest + 1, axis=1)[:, : hops * hop]
    past = past.reshape(signal.shape[1], hops, hop, longest + 1).transpose(2, 1, 0, 3)
    # Both are by sample within its hop, hop, channel and lag.
    now, then = past[..., longest:], past[..., len(lags) - 1 :: -1]
    difference = _over_windows(np.add, np.abs(now - then), lags)
    return (
        _over_windows(np.add, now * then, lags) / lags,
        np.divide(lags, difference, out=np.zeros_like(difference), where=difference > _TINY),
        # Either sign counts, since a unit may face either way.
        _over_windows(np.maximum, np.abs(now + then), lags),
    )


def normalise(curves: Floats) -> Floats:
    return np.asarray(curves / np.maximum(curves.sum(axis=-1, keepdims=True), _TINY))


def peaks(curves: Floats, width: int) -> tuple[Floats, Floats]:
    """For each row: where its top lies, between samples, and the row's share within `width` of the top."""
    rows, tops = np.arange(len(curves)), curves.argmax(axis=1)
    inner = np.clip(tops, 1, curves.shape[1] - 2)
    # A product of many curves is a bell, and so a parabola in its logarithm.
    offsets = peak_offset(*(np.log(curves[rows, inner + step] + _TINY) for step in (-1, 0, 1)))
    near = np.abs(np.arange(curves.shape[1]) - tops[:, None]) <= width
    return tops + offsets * (inner == tops), (curves * near).sum(axis=1)


def _as_density(curves: Floats) -> Floats:
    return normalise(curves - curves.min(axis=-1, keepdims=True))


def _over_windows(combine: np.ufunc, pairs: Floats, lags: NDArray[np.intp]) -> Floats:
    """Combine the first N pairs from each centre, for each lag N.

    Windows overlap, so each hop is combined once. A window is then some whole hops and part of one more.
    """
    hop = len(pairs)
    whole_hops, rest = np.divmod(lags, hop)
    whole, part = np.zeros((2, *pairs.shape[1:]))
    for count, row in enumerate(pairs):
        ending = slice((count - rest[0]) % hop, None, hop)
        part[..., ending] = whole[..., ending]
        combine(whole, row, out=whole)
    windows = len(whole) - whole_hops[-1]
    total: Floats = np.zeros_like(whole[:windows])
    for ahead in range(whole_hops[-1] + 1):
        first, longer = np.searchsorted(whole_hops, (ahead, ahead + 1))
        for source, span in ((part, slice(first, longer)), (whole, slice(longer, None))):
            combine(total[..., span], source[ahead : ahead + windows, :, span], out=total[..., span])
    return total
