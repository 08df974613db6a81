"""Gets all compiled functions ready before they are needed."""

from __future__ import annotations

import numpy as np

from bcgtui_sdk.presence.hindsight import Kind, Piece, find_signs
from bcgtui_sdk.tracking.bursts import without_beats
from bcgtui_sdk.tracking.spectra import RATE_HZ
from bcgtui_sdk.tracking.window import WINDOW_S


def warm_up() -> None:
    """Search a made-up heart and its breathing. This takes a second, or twenty the first time."""
    times_s = np.arange(WINDOW_S * RATE_HZ) / RATE_HZ
    breathing = np.sin(2 * np.pi * times_s / 4)
    beats = np.cos(np.pi * (1.1 * times_s + 0.05 * breathing)) ** 100
    kinds: list[Kind] = ["still"] * WINDOW_S
    find_signs(Piece((beats + breathing)[:, None], np.ones((WINDOW_S, 1), bool), kinds, RATE_HZ))
    without_beats(beats[None], beats[None], times_s[:1])  # Only a faint heart would lead there.
