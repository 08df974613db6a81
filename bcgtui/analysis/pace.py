"""A device's pace: its true sample rate over the declared one."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from bcgtui_sdk import ClockPair

TOLERANCE = 0.005
"""A pace that is further from 1 is corrected."""
LEAST_SPAN_S = 6.0
"""A pace cannot be measured in less time."""
JITTER_S = 0.05
"""How far the quickest arrival of some seconds may be from its true time."""

_REPLAY_PACE = 1.9
_FIRST_JITTER_S = 1.0  # The first pair rests on one arrival, which may have waited long.
_AGREEING = 0.01


def is_off(pace: float, span_s: float, jitter_s: float) -> bool:
    """Say whether a pace that was measured over `span_s` is surely outside the tolerance."""
    return span_s >= LEAST_SPAN_S and abs(pace - 1) > TOLERANCE + jitter_s / span_s


def is_replay(pace: float, simulated: bool) -> bool:
    """Say whether this is an emulator that was told to run fast, and no wrong clock."""
    return simulated and pace > _REPLAY_PACE


def recorded_pace(pairs: Sequence[ClockPair], rate_hz: float, simulated: bool) -> float:
    """Give the pace that a recording's clock pairs show, or 1 if it is not surely off."""
    has_spare = len(pairs) > 2
    spans = [
        ((after.sample - before.sample) / rate_hz, after.unix_s - before.unix_s)
        for before, after in pairwise(pairs[has_spare:])
        if after.sample > before.sample and after.unix_s - before.unix_s > LEAST_SPAN_S / 2
    ]
    if not spans:
        return 1.0
    # A span is no measure if the host's clock was set in it, or if it holds a gap of a guessed length.
    usual = median(own_s / host_s for own_s, host_s in spans)
    agreeing = [
        (own_s, host_s)
        for own_s, host_s in spans
        if abs(own_s / usual - host_s) < _AGREEING * host_s + JITTER_S
    ]
    if 2 * len(agreeing) <= len(spans):
        return 1.0
    own_s, host_s = map(sum, zip(*agreeing, strict=True))
    pace = own_s / host_s
    is_believable = len(agreeing) > 1 or 0.4 < pace < 2.5
    is_sure = is_believable and is_off(pace, host_s, JITTER_S if has_spare else _FIRST_JITTER_S)
    return pace if is_sure and not is_replay(pace, simulated) else 1.0
