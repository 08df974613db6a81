"""Feeds simulated signals to a detector under check, and notes when each finding came."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bcgtui_sdk.conformance.report import Breach
from bcgtui_sdk.data import Channel, Floats
from bcgtui_sdk.detector import ChannelUse, Detection, Detector, Finding, Setup
from bcgtui_sdk.errors import UsageError
from bcgtui_sdk.options import Options
from bcgtui_sdk.simulation import Body, plain_device

_STREAMING_S = 40
_SLOW_S = 14
_CHANNELS = 3


@dataclass(frozen=True)
class Returned:
    """A finding, and the samples of the block that brought it. `start == end` stands for `flush`."""

    finding: Finding
    start: int
    end: int


class DetectorTrial:
    def __init__(self, kind: type[Detector], options: Options) -> None:
        self.kind = kind
        self.options = options
        self.duration_s = _STREAMING_S if kind.streams else _SLOW_S
        self.channel_count = _CHANNELS if kind.multichannel else 1
        self.body = Body()
        try:
            self.make()
        except UsageError:
            raise  # a bad setting or a missing extra is the user's to correct, and no fault of the plugin
        except Exception:
            pass  # the first rule meets it again, and reports it

    @property
    def rate_hz(self) -> int:
        return self.kind.rates_hz[0]

    def make(self, rate_hz: int | None = None, channel_count: int | None = None) -> Detector:
        return self.kind(Setup(rate_hz or self.rate_hz, channel_count or self.channel_count), self.options)

    def simulate(self, duration_s: int, rate_hz: int | None = None) -> Floats:
        channel = Channel("simulated", rate_hz or self.rate_hz, role=self.kind.accepts)
        seconds = plain_device(self.body, [channel] * self.channel_count)
        return np.concatenate(list(itertools.islice(seconds, duration_s)))

    @cached_property
    def signal(self) -> Floats:
        return self.simulate(self.duration_s)

    @cached_property
    def whole(self) -> list[Returned]:
        """The signal as one block."""
        return feed(self.make(), [self.signal])

    @cached_property
    def cut(self) -> list[Returned]:
        """The signal in blocks from none at all up to a second and a half."""
        sizes = itertools.cycle((1, 0, 2, 7, self.rate_hz // 3, 1, self.rate_hz // 10, 3 * self.rate_hz // 2))
        ends = itertools.takewhile(lambda end: end < len(self.signal), itertools.accumulate(sizes))
        return feed(self.make(), np.split(self.signal, list(ends)))


def feed(detector: Detector, blocks: Iterable[Floats]) -> list[Returned]:
    """Feed the blocks, and flush."""
    returned, fed = [], 0
    for block in blocks:
        given = block.copy()
        findings = _checked(detector.process(given), "process()")
        if not np.array_equal(given, block):
            raise Breach("process() changed the samples that it was given. Work on a copy.")
        returned += [Returned(each, fed, fed + len(block)) for each in findings]
        fed += len(block)
    return returned + [Returned(each, fed, fed) for each in _checked(detector.flush(), "flush()")]


def beats_of(returned: Iterable[Returned]) -> list[Detection]:
    return [each.finding for each in returned if isinstance(each.finding, Detection)]


def _checked(findings: object, method: str) -> Sequence[Finding]:
    if not isinstance(findings, Sequence) or not all(
        isinstance(each, Detection | ChannelUse) for each in findings
    ):
        raise Breach(f"{method} returned {findings!r:.60}, which is not a list of Detection.")
    return findings
