"""Listens to a source until the field check is sure, and judges its link."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from bcgtui.analysis.field_check import HARDWARE_FAULTS, ChannelVerdict, FieldCheck, ranked
from bcgtui.analysis.pipeline import Pipeline
from bcgtui.analysis.selection import FULL_RATE_HZ, SLOWEST_RATE_HZ
from bcgtui.config.plan import make_plan
from bcgtui.config.spec import RunSpec
from bcgtui.engine.checks.columns import holds_readings
from bcgtui.engine.sources.acquisition import GRACE_S, now_s
from bcgtui.engine.sources.choice import make_feed
from bcgtui.engine.sources.feed import Feed
from bcgtui.engine.sources.file_feed import FileFeed
from bcgtui_sdk import Block, DeviceError, Gap, SourceInfo
from bcgtui_sdk.dsp import History
from bcgtui_sdk.events import LinkEvent, Vitals
from bcgtui_sdk.roles import is_reading_name

LONGEST_S = 60.0
_TOO_SLOW_S = 10
_LONGEST_OUTAGE_S = 10
_LOSSY_SHARE = 0.005
_WRONG_RATE_ERROR = 0.01
# Past this, the analysis looks for a heartbeat at the wrong speed, and more listening would not help.
_HOPELESS_RATE_ERROR = 0.2
_NOBODY = "Nobody is on it, so it cannot be judged yet. Sit or lie on it, and check again."
_NOT_A_SIGNAL = "If this column is not a signal, add --set slow=NAME."


@dataclass(frozen=True)
class LinkVerdict:
    verdict: str
    advice: str = ""
    rate_hz: float | None = None
    measured_rate_hz: float | None = None
    lost_samples: int = 0
    corrupt_frames: int = 0
    baud: int | None = None
    """The speed that a search found."""
    first_bytes: str = ""
    """In hex, where bytes came but no samples."""


@dataclass(frozen=True)
class OtherColumn:
    """A column that is not judged as a channel."""

    name: str
    kind: Literal["counter", "time", "slow", "ecg", "ignored"]
    detail: str = ""
    advice: str = ""


@dataclass(frozen=True)
class CheckResult:
    ok: bool
    source: str
    simulated: bool
    link: LinkVerdict
    duration_s: float = 0.0
    heart_rate_bpm: float | None = None
    channels: list[ChannelVerdict] = field(default_factory=list)
    nobody_there: bool = False
    columns: list[OtherColumn] = field(default_factory=list)
    settings: Mapping[str, str] = field(default_factory=dict)
    """The options that were found, to be laid over the user's."""
    analysed: tuple[str, ...] = ()
    """The user's `--channels`, where they had to be numbered anew."""
    is_unknown_board: bool = False


class FieldChecker:
    """Synchronous: `listen` returns the verdicts."""

    def __init__(self, spec: RunSpec, is_unknown_board: bool = False) -> None:
        self.new_readings: list[str] = []
        """The slow channels that no option named."""
        self._is_unknown_board = is_unknown_board
        self._limit_s = spec.duration_s or LONGEST_S
        # The feed's own duration is how long it waits for a first sample.
        self._feed: Feed = make_feed(replace(spec, duration_s=GRACE_S + 2))
        if isinstance(self._feed, FileFeed):
            self._feed.speed = 0
        self._plan = make_plan(spec.detector, spec.settings, spec.channels, measured=False)
        self._pipeline: Pipeline | None = None
        self._is_real_time = self._feed.live and spec.speed == 1
        self._deadline_s = math.inf
        self._silent_s = 0
        self._loss: LinkEvent | None = None
        self._is_done = False
        if self._feed.expected.channels or not self._feed.live:
            self._begin(self._feed.expected)

    def stop(self) -> None:
        """Judge by what has been heard so far."""
        self._is_done = True

    def listen(self, progress: Callable[[Vitals], None]) -> CheckResult:
        expected = self._feed.expected
        try:
            self._feed.open()
            while not (self._is_done or self._feed.has_ended):
                for report in self._feed.poll():
                    if isinstance(report, SourceInfo):
                        self._begin(report)
                        # The samples' own time may crawl. It gets a second to end the check first.
                        self._deadline_s = now_s() + self._limit_s + 1 if self._is_real_time else math.inf
                    elif isinstance(report, Block | Gap):
                        began_s = now_s()
                        self._hear(report, progress)
                        # After an install, the analysis first compiles. The device is not to blame for that.
                        self._deadline_s += now_s() - began_s
                    elif isinstance(report, LinkEvent) and report.state == "lost":
                        self._loss = self._loss or report
                self._is_done |= now_s() > self._deadline_s or self._is_hopeless()
            if self._pipeline is None or not self._pipeline.time_s:
                raise DeviceError("No sample came.")
        except DeviceError as error:
            return CheckResult(False, expected.name, expected.simulated, LinkVerdict("failed", str(error)))
        finally:
            self._feed.close()
        link, advised_rate = self._judge_link(self._pipeline)
        channels = self._check.verdicts(self._pipeline.summary().spikes)
        channels, columns = self._set_readings_apart(channels)
        is_blind = link.verdict == "too slow" or self._is_hopeless() or self._silent_s >= _LONGEST_OUTAGE_S
        is_nobody = self._check.is_nobody_there and not is_blind
        if is_blind or is_nobody:
            # No channel can show a heartbeat then, so moving the sensor would not help.
            advice = _NOBODY if is_nobody else "Fix the link first."
            channels = [
                replace(each, advice=advice) if each.verdict in ("weak", "noisy") else each
                for each in channels
            ]
        verdicts = {each.verdict for each in channels}
        is_ok = link.verdict == "good" and "good" in verdicts and verdicts.isdisjoint(HARDWARE_FAULTS)
        rate_bpm = None if self._rate_error() > _WRONG_RATE_ERROR else self._check.heart_rate_bpm
        duration_s = round(self._pipeline.time_s, 2)
        return CheckResult(
            *(is_ok, expected.name, expected.simulated, link, duration_s, rate_bpm, ranked(channels)),
            nobody_there=is_nobody,
            columns=columns,
            settings={"rate_hz": advised_rate} if advised_rate else {},
        )

    def _set_readings_apart(
        self, verdicts: list[ChannelVerdict]
    ) -> tuple[list[ChannelVerdict], list[OtherColumn]]:
        """Give the verdicts on signals, and the other channels of an unknown board, which has one group."""
        if not self._is_unknown_board:
            return verdicts, []
        recent = list(self._recent.between(self._recent.end - self._recent_rows, self._recent.end).T)
        judged, columns = {each.name: each for each in verdicts}, []
        for channel, values in zip(self._info.channels, recent, strict=True):
            verdict = judged.get(channel.name)
            # A reading that changes seldom looks like a dead channel, until it has changed twice.
            if verdict and verdict.verdict != "good" and holds_readings(values, recent, channel.rate_hz):
                del judged[channel.name]
            elif verdict and verdict.verdict == "flat" and len(verdicts) > 1:
                judged[channel.name] = replace(verdict, advice=f"{verdict.advice} {_NOT_A_SIGNAL}")
            if channel.role == "ecg" and not verdict:
                columns.append(OtherColumn(channel.name, "ecg", "it can be the reference"))
            elif channel.name not in judged and (verdict or channel.role == "other"):
                known = values[np.isfinite(values)] * channel.scale
                detail = f"now {known[-1]:g} {channel.unit}".strip() if len(known) else "no value came"
                columns.append(OtherColumn(channel.name, "slow", detail))
                self.new_readings += [channel.name] * bool(verdict or is_reading_name(channel.name))
        return list(judged.values()), columns

    def _begin(self, info: SourceInfo) -> None:
        self._pipeline = self._plan.pipeline(info)
        self._check = FieldCheck(info.channels, self._pipeline.selection.indices)
        self._info, self._recent_rows = info, round(LONGEST_S * info.channels[0].rate_hz)
        self._recent = History(self._recent_rows)

    def _hear(self, item: Block | Gap, progress: Callable[[Vitals], None]) -> None:
        assert self._pipeline is not None
        pieces: list[Block | Gap] = [item]
        if isinstance(item, Block) and len(self._pipeline.timeline.groups) == 1:
            # A file comes in long blocks, and should be judged just as the device would have been.
            step = max(1, int(self._pipeline.timeline.rates_hz[0]))
            pieces = [Block(item.samples[at : at + step]) for at in range(0, len(item.samples), step)]
        for piece in pieces:
            if self._is_done:
                return
            self._pipeline.pace = self._feed.pace
            if isinstance(piece, Block):
                self._check.add(piece)
                if self._is_unknown_board and piece.group == 0:
                    self._recent.extend(piece.samples)
            events = self._pipeline.feed(piece)
            for vitals in (event for event in events if isinstance(event, Vitals)):
                # An outage says nothing of the channels, which are judged by what came before it.
                is_out = bool(self._loss) and all(each.reason == "missing" for each in vitals.channels)
                self._silent_s = self._silent_s + 1 if is_out else 0
                if not is_out:
                    self._check.add(vitals)
                progress(vitals)
                is_over = vitals.time_s >= (
                    _TOO_SLOW_S if self._pipeline.selection.too_slow else self._limit_s
                )
                self._is_done |= is_over or self._silent_s >= _LONGEST_OUTAGE_S or self._check.is_sure()

    def _is_hopeless(self) -> bool:
        return self._rate_error() > _HOPELESS_RATE_ERROR

    def _rate_error(self) -> float:
        error = self._feed.status().get("rate_error")
        return abs(error) if isinstance(error, float) else 0.0

    def _judge_link(self, pipeline: Pipeline) -> tuple[LinkVerdict, str]:
        """Give the verdict, and the value for `--rate` if its advice names one."""
        status: dict[str, Any] = self._feed.status()
        summary, rate_hz = pipeline.summary(), pipeline.channels[0].rate_hz
        measured_hz: Any = status.get("measured_rate_hz")
        corrupt = status.get("corrupt_frames", 0)
        verdict, advice, advised_rate = "good", "", ""
        arriving_hz = (
            (measured_hz or rate_hz) * summary.samples / (summary.samples + summary.lost_samples or 1)
        )
        limit = self._feed.rate_limit(arriving_hz, rate_hz)
        if self._loss:
            verdict, advice = "dropped", f"The link was lost. {self._loss.message}"
        elif pipeline.selection.too_slow or (status.get("rate_error") and measured_hz < SLOWEST_RATE_HZ):
            verdict, advice = (
                "too slow",
                f"Beats need 20 samples a second or more. {limit or 'Make the device send faster.'}",
            )
        elif self._rate_error() > _WRONG_RATE_ERROR:
            verdict = "wrong rate"
            advice = limit or self._feed.rate_advice(measured_hz, rate_hz)
            advised_rate = "" if limit else self._feed.advised_rate(measured_hz, rate_hz)
        elif max(summary.lost_samples, corrupt) > _LOSSY_SHARE * summary.samples:
            verdict = "lossy"
            usual = "Try a shorter cable, no hub or a higher baud rate. On a radio link, move closer."
            advice = f"Samples are being lost. {limit or usual}"
        elif limit:
            advice = limit
        elif rate_hz < FULL_RATE_HZ:
            advice = "This rate works. With 40 samples a second or more, beat times are more exact."
        return LinkVerdict(verdict, advice, rate_hz, measured_hz, summary.lost_samples, corrupt), advised_rate
