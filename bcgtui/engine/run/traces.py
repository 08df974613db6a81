"""Thins raw samples into traces for the screen. It shows them at once, not a second at a time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bcgtui.engine.messages import EcgTrace, Line, StageTrace, Trace
from bcgtui_sdk import Block, Channel, Floats, Stage, channel_groups
from bcgtui_sdk.data import SLOW_BELOW_HZ
from bcgtui_sdk.dsp import butterworth

HISTORY_S = 40
_DRAWN_HZ = 100
LEAST_IN_A_LINE = 17


class TraceMaker:
    """Thins and filters the analysed channels of one rate."""

    def __init__(self, channels: Sequence[Channel], group: Sequence[int], analysed: Sequence[int]) -> None:
        self._analysed = tuple(analysed)
        self._picks = [at for at, index in enumerate(group) if index in analysed]
        self._columns = tuple(analysed.index(group[at]) for at in self._picks)
        others = [at for at, index in enumerate(group) if channels[index].role == "other"]
        self._line = others if len(others) >= LEAST_IN_A_LINE else []
        self._scales = np.array([channels[group[at]].scale for at in self._picks])
        self._offsets = np.array([channels[group[at]].offset for at in self._picks])
        self._source_hz = channels[group[0]].rate_hz
        self._step = max(1, int(self._source_hz // _DRAWN_HZ))
        self._rate_hz = self._source_hz / self._step
        self._band = butterworth(1.0, min(20, 0.4 * self._rate_hz), self._rate_hz)
        self._rest = np.empty((0, len(self._picks)))
        self._end_s = 0.0

    def trace(self, block: Block, start_s: float) -> list[Trace | Line]:
        skipped = max(0, len(block.samples) - round(HISTORY_S * self._source_hz))
        start_s += skipped / self._source_hz
        if abs(start_s - self._end_s) > 0.5 / self._source_hz:
            self._rest = self._rest[:0]
            self._band.reset()
        self._end_s = start_s + (len(block.samples) - skipped) / self._source_hz
        start_s -= len(self._rest) / self._source_hz
        samples = np.concatenate([self._rest, block.samples[skipped:, self._picks]])
        whole = len(samples) - len(samples) % self._step
        self._rest = samples[whole:]
        if not whole:
            return []
        with np.errstate(invalid="ignore", over="ignore"):
            raw = (
                samples[:whole].reshape(-1, self._step, len(self._picks)).mean(axis=1) * self._scales
                + self._offsets
            )
        filtered = self._filter(raw)
        trace = Trace(
            start_s, self._rate_hz, self._columns, tuple(raw.T.tolist()), tuple(filtered.T.tolist())
        )
        return [trace, Line(block.samples[-1, self._line].tolist())] if self._line else [trace]

    def _filter(self, raw: Floats) -> Floats:
        absent = ~np.isfinite(raw)
        if not absent.any():
            return self._band.process(raw)
        level = np.where(absent, 0, raw).sum(axis=0) / np.maximum(1, (~absent).sum(axis=0))
        return np.where(absent, np.nan, self._band.process(np.where(absent, level, raw)))


class EcgTraceMaker(TraceMaker):
    """Does the same for the channel that is the reference."""

    def trace(self, block: Block, start_s: float) -> list[Trace | Line]:
        return [
            EcgTrace(each.start_s, each.rate_hz, self._analysed, each.raw, each.filtered)
            for each in super().trace(block, start_s)
            if isinstance(each, Trace)
        ]


def trace_makers(
    channels: Sequence[Channel], analysed: Sequence[int], ecg: int | None
) -> list[tuple[int, TraceMaker]]:
    """Make one for each group that has an analysed channel, and one for the ECG. Each has its group."""
    groups = list(enumerate(channel_groups(channels)))
    makers = [
        (number, TraceMaker(channels, group, analysed))
        for number, group in groups
        if set(group) & set(analysed)
    ]
    if ecg is not None and channels[ecg].rate_hz >= SLOW_BELOW_HZ:
        makers += [
            (number, EcgTraceMaker(channels, group, [ecg])) for number, group in groups if ecg in group
        ]
    return makers


def stage_trace(detector: str, stage: Stage) -> StageTrace:
    step = max(1, int(stage.rate_hz // _DRAWN_HZ))
    newest = slice(-round(HISTORY_S * stage.rate_hz), None, step)
    threshold = (
        []
        if stage.threshold is None
        else np.broadcast_to(stage.threshold, len(stage.values))[newest].tolist()
    )
    values = np.reshape(stage.values, (len(stage.values), -1))[newest, 0]
    return StageTrace(detector, stage.name, stage.rate_hz / step, values.tolist(), threshold)
