"""Parts for a simulated device: its sample clock, its converter, and a plain one ready made."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from bcgtui_sdk.data import Channel, Floats
from bcgtui_sdk.simulation.body import Body

# Long enough to be cheap, and an emulator cuts it finer to keep time.
_PIECE_S = 1.0


def sample_times(rate_hz: float) -> Iterator[Floats]:
    """The times of a device's samples, about a second at a time, for ever."""
    count = max(1, round(rate_hz * _PIECE_S))
    for first in itertools.count(0, count):
        yield np.arange(first, first + count) / rate_hz


def digitise(counts: Floats, digital_range: tuple[int, int]) -> Floats:
    """Round and saturate, as a converter does."""
    return np.asarray(np.clip(np.rint(counts), *digital_range))


def plain_device(body: Body, channels: Sequence[Channel]) -> Iterator[Floats]:
    """A pressure sensor with no filters: breathing five times the heartbeat, and a little noise."""
    noise, load = body.rng("plain device"), body.scenario.static_load
    # A sensor that carries the weight needs a range with room for it, and for its creep.
    full_scale = 60 + 1.5 * load
    for time_s in sample_times(channels[0].rate_hz):
        columns = []
        for index, channel in enumerate(channels):
            low, high = channel.digital_range or (-32768, 32767)
            if channel.role == "ecg":
                level = 8 * body.ecg_mv(time_s)
            else:
                motion = body.motion(time_s, index)
                level = motion.recoil + 0.4 * motion.pulse + 5 * motion.breathing + motion.disturbance
                level += load * (motion.weight - 0.5) + body.spikes(time_s, channels[0].rate_hz, index)
            level += noise.normal(0, 0.02, len(time_s))
            level *= not body.is_dead(index, len(channels))
            columns.append(digitise((low + high) / 2 + level * (high - low) / full_scale, (low, high)))
        yield np.column_stack(columns)
