"""Chooses where breathing shows best: in a channel's baseline, or in the strength of its beats."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk import loops
from bcgtui_sdk.breathing.breaths import LEAST_BEATS_A_BREATH, SLOW_RATE_HZ, WIDTHS_S, Breaths, find_breaths
from bcgtui_sdk.data import Floats
from bcgtui_sdk.dsp import History, butterworth
from bcgtui_sdk.tracking.spectra import RATE_HZ

PLAIN_LIKENESS = 3.0
"""Noise seldom reaches this."""

_WINDOW_S = 36  # Four of the slowest breaths.
_SMOOTH_HZ, _SMOOTH_DELAY_S = 1.6, 0.39  # The filter before the rate is lowered, and how late it is.
_STEP = RATE_HZ // SLOW_RATE_HZ
_KEPT_LIKENESS = 1.0  # Enough to go on with breathing that was plain.
_HINT_LIKENESS = 1.5  # Enough to make presence wait longer before it calls a bed empty.
_BEYOND_DOUBT_LIKENESS = 6.0  # No other source is tried above this.
_BETTER = 1.5  # Another source is out of step with the present one, so it must be this many times better.
_EAGER_S, _SEARCH_EVERY_S = 20, 16  # All sources are tried at each look at first, and then this often.
# As shares of the channel's loudness. A fainter swing may be a leak of the beats.
_LEAST_BASELINE_DEPTH, _LEAST_STRENGTH_DEPTH = 0.02, 0.06
_USUAL_HEART_BPM = 70  # Stands in for a heart that is not seen.
_LEAST_FAST_DEPTH = 1.0  # A swing at over half the heart's rate is the heart's own, unless it is this deep.


class BreathTracker:
    """Its sources are each channel's baseline, and then the strength of each channel's wave."""

    def __init__(self, channel_count: int) -> None:
        self._channel_count = channel_count
        self._choice: tuple[int, float] | None = None
        self._is_plain = False
        self.restart()

    def restart(self) -> None:
        """Begin a new stretch, at second 0. The source that was in use is tried first."""
        self._smooth = butterworth(None, _SMOOTH_HZ, RATE_HZ, order=6)
        self._slow = History(_WINDOW_S * SLOW_RATE_HZ)
        self._searched_s = 0

    def extend(self, samples: Floats, waves: Floats) -> None:
        """Take whole seconds of the channels, and of their waves without the baseline."""
        self._slow.extend(self._smooth.process(np.hstack([samples, waves * waves]))[_STEP - 1 :: _STEP])

    def follow(self, end_s: int, heart_bpm: float | None, usable: NDArray[np.bool_]) -> Breaths | None:
        """Give the breaths up to this second, if there is at least a hint of them."""
        slow = self._slow.between((end_s - _WINDOW_S) * SLOW_RATE_HZ, end_s * SLOW_RATE_HZ)
        held = self._find(slow, *self._choice, heart_bpm, usable) if self._choice else None
        best = held if held and held.likeness > _KEPT_LIKENESS else None
        to_beat = max(_HINT_LIKENESS, best.likeness * (_BETTER if self._is_plain else 1) if best else 0)
        is_due = end_s <= _EAGER_S or end_s - self._searched_s >= _SEARCH_EVERY_S
        if is_due and not (best and best.likeness > _BEYOND_DOUBT_LIKENESS):
            self._searched_s = end_s
            for source in range(self._channel_count * (2 if heart_bpm else 1)):
                for width_s in WIDTHS_S:
                    found = self._find(slow, source, width_s, heart_bpm, usable)
                    if found and found.likeness > to_beat:
                        best, to_beat, self._choice = found, found.likeness, (source, width_s)
        stays = self._is_plain and best is held
        if best or end_s > _EAGER_S:
            self._is_plain = best is not None and (stays or best.likeness > PLAIN_LIKENESS)
            self._choice = self._choice if best else None
        return replace(best, is_plain=self._is_plain) if best else None

    def _find(
        self, slow: Floats, source: int, width_s: float, heart_bpm: float | None, usable: NDArray[np.bool_]
    ) -> Breaths | None:
        channel, is_baseline = source % self._channel_count, source < self._channel_count
        if not usable[channel] or not (is_baseline or heart_bpm):
            return None
        powers = slow[:, self._channel_count + channel]
        values = slow[:, channel] if is_baseline or not heart_bpm else _strengths(powers, heart_bpm)
        if (found := find_breaths(values, width_s)) is None:
            return None
        least = _LEAST_BASELINE_DEPTH if is_baseline else _LEAST_STRENGTH_DEPTH
        if found.beats_in_one(heart_bpm or _USUAL_HEART_BPM) < LEAST_BEATS_A_BREATH:
            least = _LEAST_FAST_DEPTH
        depth = found.depth / math.sqrt(max(np.sort(powers)[len(powers) * 2 // 3], 1e-200))
        if not depth > least:
            return None
        return Breaths(
            found.tops_s - _SMOOTH_DELAY_S, found.period_s, found.likeness, depth, source, -_SMOOTH_DELAY_S
        )


def _strengths(powers: Floats, heart_bpm: float) -> Floats:
    """Give the RMS over exactly one heartbeat, which leaves nothing of the heart's own rhythm."""
    half = 30 * SLOW_RATE_HZ / heart_bpm
    weights = [min(max(half + 0.5 - abs(at), 0), 1) for at in range(-int(half) - 1, int(half) + 2)]
    return np.asarray(np.sqrt(np.maximum(loops.smooth(powers, np.array(weights) / sum(weights)), 0)))
