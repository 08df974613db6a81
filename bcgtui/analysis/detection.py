"""Runs one detector over stretches of usable seconds, on the channels that suit it."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from bcgtui.analysis.resample import DELAY_S
from bcgtui.analysis.seconds import Seconds
from bcgtui.analysis.signal_state import Condition
from bcgtui_sdk import Channel, ChannelUse, Detection, Detector, Finding, Floats, Options, Setup, Stage
from bcgtui_sdk.presence import Presence

# Changing channel restarts the detector, so another must be clearly better for a while.
_BETTER_BY = 0.15
_BETTER_FOR_S = 5


class FoundBeat(NamedTuple):
    """A detection on the run's time line."""

    time_s: float
    detection: Detection


@dataclass
class Findings:
    """What the detector decided in one second."""

    restarted: bool = False
    beats: list[FoundBeat] = field(default_factory=list)
    reasons: tuple[str, ...] = ()
    """For each analysed channel: why the detector does not use it, or nothing."""


class ChannelChooser:
    """For a single-channel method: the sensor's preferred channel while it works, else the best."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        self._preferred = next((index for index, each in enumerate(channels) if each.preferred), None)
        self._quality = [0.0] * len(channels)
        self._current: int | None = None
        self._outdone_s = 0

    def choose(self, reasons: Sequence[str], quality: Sequence[float | None]) -> int:
        for index, value in enumerate(quality):
            if value is not None:
                self._quality[index] += 0.2 * (value - self._quality[index])
        working = [index for index, reason in enumerate(reasons) if not reason]
        best = self._preferred if self._preferred in working else max(working, key=self._quality.__getitem__)
        assert best is not None
        if self._current is None or reasons[self._current] not in ("", "moving"):
            self._current = best
        better = best == self._preferred or self._quality[best] > self._quality[self._current] + _BETTER_BY
        self._outdone_s = self._outdone_s + 1 if better and best != self._current else 0
        if self._outdone_s >= _BETTER_FOR_S:
            self._current = best
        return self._current


class DetectorRunner:
    """Owns the detector: its rate, its channels, its resets and its place on the time line."""

    def __init__(
        self,
        kind: type[Detector],
        options: Options,
        channels: Sequence[Channel],
        left_out: frozenset[int],
        on_stage: Callable[[Stage], None] | None,
        hindsight: bool,
    ) -> None:
        self._holds_back = hindsight and not kind.streams
        self._held: list[Findings] = []
        source_rate_hz = max(channel.rate_hz for channel in channels)
        fast_enough = [rate_hz for rate_hz in kind.rates_hz if rate_hz >= 0.98 * source_rate_hz]
        self._rate_hz = min(fast_enough, default=max(kind.rates_hz))
        self._channel_count = len(channels)
        self._columns = [index for index in range(len(channels)) if index not in left_out]
        self._chooser = None if kind.multichannel else ChannelChooser(channels)
        setup = Setup(
            self._rate_hz,
            len(self._columns) if kind.multichannel else 1,
            source_rate_hz=source_rate_hz,
            presence=self._presence_at,
        )
        self.detector = kind(setup, options)
        self.detector.on_stage = on_stage
        self._presences: dict[int, Presence] = {}
        self._undecided: deque[Finding] = deque()
        self._reasons: tuple[str, ...] = ()
        self._column: int | None = None
        self._origin_s: int | None = None

    def stop(self) -> list[Findings]:
        """A stretch has ended. Give the findings of the seconds that were held back.

        What a streaming detector has not decided by now lies too near the end to be trusted.
        """
        held = self._release(self.detector.flush())[0] if self._held else []
        self._origin_s = None
        return held

    def run(
        self, seconds: Seconds, first: int, conditions: Sequence[Condition], presences: Sequence[Presence]
    ) -> list[Findings]:
        """Feed usable seconds, from number `first` of `seconds` on. Return the findings that are ready."""
        columns = [
            self._chooser.choose(condition.reasons, presence.quality) if self._chooser else None
            for condition, presence in zip(conditions, presences, strict=True)
        ]
        changes = [at for at in range(1, len(columns)) if columns[at] != columns[at - 1]]
        found: list[Findings] = []
        for start, end in zip([0, *changes], [*changes, len(columns)], strict=True):
            found += self._run_on(columns[start], seconds, first + start, presences[start:end])
        return found

    def finish(
        self, rest: Seconds, real_s: float, last: Presence | None
    ) -> tuple[list[Findings], list[FoundBeat]]:
        """Feed the last part of a second, and take the beats that were waiting for more.

        `last` is a better estimate for the last whole second.
        """
        if self._origin_s is None:
            return [], []
        self._presences = {rest.start_s - self._origin_s: last} if last else {}
        samples = self._signal(rest, 0, rest.count)[: math.floor(real_s * self._rate_hz)]
        held, beats = self._release([*self.detector.process(samples), *self.detector.flush()])
        return held, [beat for beat in beats if beat.time_s <= rest.start_s + real_s - DELAY_S]

    def _release(self, last: Sequence[Finding]) -> tuple[list[Findings], list[FoundBeat]]:
        """Put each beat into the held second in which it happened. Give those, and the later beats."""
        held, self._held = self._held, []
        later: list[FoundBeat] = []
        for finding in [*self._undecided, *last]:
            if isinstance(finding, Detection):
                second = max(0, math.floor(finding.sample / self._rate_hz))
                (held[second].beats if second < len(held) else later).append(self._place(finding))
            else:
                self._use(finding.reasons)
                for found in held[finding.decided // self._rate_hz :]:
                    found.reasons = self._reasons
        self._undecided.clear()
        return held, later

    def _run_on(
        self, column: int | None, seconds: Seconds, first: int, presences: Sequence[Presence]
    ) -> list[Findings]:
        start_s = seconds.start_s + first
        restarted = self._origin_s is None or column != self._column
        ready = self.stop() if restarted else []
        if self._origin_s is None:
            self._origin_s, self._column = start_s, column
            self._undecided.clear()
            self._use(())
            self.detector.reset()
        fed_s = start_s - self._origin_s
        self._presences = dict(enumerate(presences, fed_s + 1))
        self._undecided += self.detector.process(self._signal(seconds, first, first + len(presences)))
        found = [
            Findings(reasons=self._reasons) if self._holds_back else self._decided_by(second)
            for second in self._presences
        ]
        found[0].restarted = restarted
        (self._held if self._holds_back else ready).extend(found)
        return ready

    def _signal(self, seconds: Seconds, first: int, end: int) -> Floats:
        signal = seconds.signal(self._rate_hz, first, end, self._column)
        return (
            signal if self._chooser or len(self._columns) == self._channel_count else signal[:, self._columns]
        )

    def _decided_by(self, second: int) -> Findings:
        found = Findings()
        while self._undecided and self._undecided[0].decided <= second * self._rate_hz:
            finding = self._undecided.popleft()
            if isinstance(finding, ChannelUse):
                self._use(finding.reasons)
            else:
                found.beats.append(self._place(finding))
        found.reasons = self._reasons
        return found

    def _use(self, reasons: Sequence[str]) -> None:
        if self._chooser:
            self._reasons = tuple(
                "" if index == self._column else "spare" for index in range(self._channel_count)
            )
        else:
            given = dict(zip(self._columns, reasons, strict=False))
            self._reasons = tuple(given.get(index, "") for index in range(self._channel_count))

    def _place(self, detection: Detection) -> FoundBeat:
        return FoundBeat((self._origin_s or 0) + float(detection.sample) / self._rate_hz - DELAY_S, detection)

    def _presence_at(self, second: int) -> Presence | None:
        presence = self._presences.get(second)
        columns = self._columns if self._column is None else [self._column]
        if presence is None or len(columns) == self._channel_count:
            return presence
        return replace(
            presence,
            quality=tuple(presence.quality[index] for index in columns),
            shares=tuple(presence.shares[index] for index in columns if presence.shares),
        )
