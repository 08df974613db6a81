"""Make the simulated signals and recordings that the benchmarks use."""

from __future__ import annotations

import itertools
from pathlib import Path

import numpy as np

from bcgtui.files.recording.recorder import Recorder
from bcgtui_sdk import Block, Body, Channel, Floats, Sensor, SourceInfo
from bcgtui_sdk.simulation import plain_device

HOUR_S = 3600


def simulate(sensor: Sensor, body: Body, duration_s: int) -> Floats:
    return np.concatenate(list(itertools.islice(sensor.simulate(body), duration_s)))


def plain_signal(channel_count: int, rate_hz: int, duration_s: int, scenario: str = "rest") -> Floats:
    seconds = plain_device(Body(scenario, 1), _channels(channel_count, rate_hz))
    return np.concatenate(list(itertools.islice(seconds, duration_s)))


def record(path: Path, rate_hz: int, samples: Floats, repeats: int = 1) -> None:
    recorder = Recorder(str(path), SourceInfo(name=path.name, channels=_channels(samples.shape[1], rate_hz)))
    for piece in np.array_split(samples, len(samples) // 2000) * repeats:
        recorder.write(Block(piece))
    recorder.close()


def _channels(count: int, rate_hz: int) -> tuple[Channel, ...]:
    return tuple(Channel(f"c{at}", rate_hz, digital_range=(-32768, 32767)) for at in range(count))
