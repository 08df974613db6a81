"""What a bed does to the body's forces: it rings after a beat, and it gives way under the weight."""

from __future__ import annotations

from itertools import groupby

import numpy as np

from bcgtui_sdk.data import Floats
from bcgtui_sdk.simulation.rhythm import Rhythm

_KICK_AFTER_R_S = 0.15
_RING_DECAY_S = 0.7
_RINGING_BEATS = 8
_GETTING_IN_S = 3.0
_CREEP = 0.04
_CREEP_S = 40.0
# By then the creep of an earlier stay has died away, to the last digits.
_MEMORY_S = 25 * _CREEP_S


def ringing(time_s: Floats, rhythm: Rhythm, pitch_hz: float) -> Floats:
    """Each beat kicks a mattress that still swings from those before, so no two beats look alike."""
    beats_s, strengths, _ = rhythm.beats(time_s[0] - 2 * _RINGING_BEATS * rhythm.interval_s, time_s[-1])
    latest = np.searchsorted(beats_s, time_s - _KICK_AFTER_R_S) - 1
    total = np.zeros(len(time_s))
    for back in range(_RINGING_BEATS):
        index = np.maximum(latest - back, 0)
        since_s = time_s - beats_s[index] - _KICK_AFTER_R_S
        swing = np.exp(-since_s / _RING_DECAY_S) * np.sin(2 * np.pi * pitch_hz * since_s)
        total += np.where(latest >= back, strengths[index] * swing, 0)
    return total


def creeping_weight(time_s: Floats, rhythm: Rhythm) -> Floats:
    """The weight comes on in a few seconds and then creeps up. It goes off in the same way."""
    total = np.zeros(len(time_s))
    spans = rhythm.spans(time_s[0] - _MEMORY_S, time_s[-1] + _GETTING_IN_S)
    for is_absent, run in groupby(spans, lambda span: span.activity == "absent"):
        if not is_absent:
            stay = list(run)
            # Who is there at the first sample has been there for long.
            total += _step(time_s - (stay[0].start_s or -_MEMORY_S))
            total -= _step(time_s - stay[-1].end_s + _GETTING_IN_S)
    return total


def _step(since_s: Floats) -> Floats:
    rise = np.sin(np.clip(since_s / _GETTING_IN_S, 0, 1) * np.pi / 2) ** 2
    return np.asarray(rise - _CREEP * np.expm1(-np.maximum(since_s, 0) / _CREEP_S))
