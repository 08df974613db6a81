"""Takes a machine's strokes out of the signal, so that a heart beside it can be followed."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk.data import Floats
from bcgtui_sdk.tracking.fit import Fit
from bcgtui_sdk.tracking.spectra import RATE_HZ

SAME_MACHINE = 0.025
"""A motor's speed stays within this share."""

_HIGHEST_HZ = 45.0  # The views hold nothing above this.
_BEND_S = 3.5  # A harmonic's size and phase may bend once in this long, which leaves a heart's alone.
# A harmonic's power, in units of the noise beside it: to tell the speed, and to prove that the machine runs.
_TUNING_POWER, _SEEN_POWER = 4.0, 16.0
_FAINT_POWER, _FAINT_LINES = 6.0, 3  # Several weaker harmonics in one view also prove that it runs.
_GONE_S = 30  # A machine that is not seen for this long has stopped.
_IN_STEP = 0.6  # From 0 to 1: how closely beats keep to one moment of the stroke.


class Machine:
    """One even rhythm that is known to be no heart."""

    def __init__(self, rate_bpm: float) -> None:
        self.rate_bpm = self._first_bpm = rate_bpm
        self.share = 0.0
        """Of the power of the last waves."""
        self._unseen_s = 0

    @property
    def is_there(self) -> bool:
        """False once it has stopped, or has changed its speed as only a heart does."""
        return self._unseen_s <= _GONE_S and abs(self.rate_bpm / self._first_bpm - 1) < SAME_MACHINE

    def take_out(self, views: Floats, new_s: int) -> Floats:
        """Give the views, a column each, without the harmonics that stand out from the noise."""
        length, rate_hz = len(views), self.rate_bpm / 60
        curves = _curves(length)
        # Every other column lies half way between two harmonics, where there is only noise.
        half_turns = np.exp(np.arange(length) * (-1j * np.pi * rate_hz / RATE_HZ))
        columns = 2 * int(_HIGHEST_HZ / rate_hz - 0.5) + 1
        waves = np.cumprod(np.broadcast_to(half_turns[:, None], (length, columns)), axis=1)
        sizes = ((views.T[:, None, :] * curves) @ waves.view(float)).view(complex)
        powers = np.square(np.abs(sizes)).sum(axis=1, keepdims=True) + 1e-200
        excess = powers[..., 1::2] / np.minimum(powers[..., :-1:2], powers[..., 2::2])
        lines = sizes[..., 1::2] * np.maximum(1 - 1 / excess, 0)
        is_seen = (excess > _SEEN_POWER).any() or (excess > _FAINT_POWER).sum(axis=2).max() >= _FAINT_LINES
        self._unseen_s = 0 if is_seen else self._unseen_s + new_s
        self._tune(np.einsum("vck,ct->vkt", lines * (excess > _TUNING_POWER), curves[:, ::RATE_HZ]))
        strokes = 2 * (lines.view(float) @ np.ascontiguousarray(waves[:, 1::2]).view(float).T * curves).sum(1)
        rest, count = (views - strokes.T) * (views != 0), views.shape[1] // 2
        self.share = 1 - float(
            np.square(rest[:, :count]).sum() / (np.square(views[:, :count]).sum() + 1e-200)
        )
        return np.asarray(rest)

    def makes(self, fit: Fit) -> bool:
        """Say whether these beats come with the strokes, as what is left of them does."""
        phases = 2 * np.pi * fit.whole_beats * self.rate_bpm / (60 * RATE_HZ)
        return len(phases) < 4 or any(abs(np.exp(1j * n * phases).mean()) > _IN_STEP for n in (1, 2))

    def has_lines_of(self, rate_bpm: float) -> bool:
        """Say whether its harmonics would make the spectrum show this rate."""
        return any(abs(rate_bpm / (n * self.rate_bpm) - 1) < 1.5 * SAME_MACHINE for n in (1 / 3, 0.5, 1, 2))

    def _tune(self, lines: NDArray[np.complex128]) -> None:
        """Follow the motor's speed, from how the harmonics turn from one second to the next."""
        turns = (lines[..., 1:] * lines[..., :-1].conj()).sum(axis=(0, 2))
        numbers, weights = np.arange(1, len(turns) + 1), np.abs(turns)
        error_hz = float(weights * numbers @ np.angle(turns) / (weights @ numbers**2 + 1e-200)) / (2 * np.pi)
        self.rate_bpm += 60 * error_hz


@lru_cache(maxsize=20)
def _curves(length: int) -> Floats:
    """Give slow curves over the window, a row each, that are orthonormal."""
    degree = round(length / (RATE_HZ * _BEND_S))
    return np.ascontiguousarray(np.linalg.qr(np.vander(np.linspace(-1, 1, length), degree + 1))[0].T)
