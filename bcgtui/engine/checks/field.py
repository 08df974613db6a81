"""Listens to a source until the field check is sure, and judges its link."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from bcgtui.analysis.field_check import HARDWARE_FAULTS, ChannelVerdict, FieldCheck
from bcgtui.analysis.pipeline import Pipeline
from bcgtui.analysis.selection import SLOWEST_RATE_HZ
from bcgtui.config.plan import make_plan
from bcgtui.config.spec import RunSpec
from bcgtui.engine.sources.acquisition import GRACE_S, now_s
from bcgtui.engine.sources.choice import make_feed
from bcgtui.engine.sources.feed import Feed
from bcgtui.engine.sources.file_feed import FileFeed
from bcgtui_sdk import Block, DeviceError, Gap, SourceInfo
from bcgtui_sdk.events import LinkEvent, Vitals

LONGEST_S = 60.0
_TOO_SLOW_S = 10
_LONGEST_OUTAGE_S = 10
_LOSSY_SHARE = 0.005
# A rate taken from time stamps may fall a little short of its nominal 40 Hz.
_ADVISED_RATE_HZ = 39.0
_WRONG_RATE_ERROR = 0.01
# Past this, the analysis looks for a heartbeat at the wrong speed, and more listening would not help.
_HOPELESS_RATE_ERROR = 0.2


@dataclass(frozen=True)
class LinkVerdict:
    verdict: str
    advice: str = ""
    rate_hz: float | None = None
    measured_rate_hz: float | None = None
    lost_samples: int = 0
    corrupt_frames: int = 0


@dataclass(frozen=True)
class CheckResult:
    ok: bool
    source: str
    simulated: bool
    link: LinkVerdict
    duration_s: float = 0.0
    heart_rate_bpm: float | None = None
    channels: list[ChannelVerdict] = field(default_factory=list)


class FieldChecker:
    """Synchronous: `listen` returns the verdicts."""

    def __init__(self, spec: RunSpec) -> None:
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
                        self._hear(report, progress)
                    elif isinstance(report, LinkEvent) and report.state == "lost":
                        self._loss = self._loss or report
                self._is_done |= now_s() > self._deadline_s or self._is_hopeless()
        except DeviceError as error:
            return CheckResult(False, expected.name, expected.simulated, LinkVerdict("failed", str(error)))
        finally:
            self._feed.close()
        if self._pipeline is None or not self._pipeline.time_s:
            return CheckResult(
                False, expected.name, expected.simulated, LinkVerdict("failed", "No sample came.")
            )
        link = self._judge_link(self._pipeline)
        channels = self._check.verdicts(self._pipeline.summary().spikes)
        if link.verdict == "too slow" or self._is_hopeless() or self._silent_s >= _LONGEST_OUTAGE_S:
            # No channel can show a heartbeat through such a link, so moving the sensor would not help.
            channels = [
                replace(each, advice="Mend the link first.") if each.verdict in ("weak", "noisy") else each
                for each in channels
            ]
        verdicts = {each.verdict for each in channels}
        is_ok = link.verdict == "good" and "good" in verdicts and verdicts.isdisjoint(HARDWARE_FAULTS)
        rate_bpm = None if self._rate_error() > _WRONG_RATE_ERROR else self._check.heart_rate_bpm
        duration_s = round(self._pipeline.time_s, 2)
        return CheckResult(is_ok, expected.name, expected.simulated, link, duration_s, rate_bpm, channels)

    def _begin(self, info: SourceInfo) -> None:
        self._pipeline = self._plan.pipeline(info)
        self._check = FieldCheck(info.channels, self._pipeline.selection.indices)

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

    def _judge_link(self, pipeline: Pipeline) -> LinkVerdict:
        status: dict[str, Any] = self._feed.status()
        summary, rate_hz = pipeline.summary(), pipeline.channels[0].rate_hz
        measured_hz: Any = status.get("measured_rate_hz")
        corrupt = status.get("corrupt_frames", 0)
        verdict, advice = "good", ""
        arriving_hz = (
            (measured_hz or rate_hz) * summary.samples / (summary.samples + summary.lost_samples or 1)
        )
        limit = self._feed.rate_limit(arriving_hz, rate_hz)
        if self._loss:
            verdict, advice = "dropped", f"It went down. {self._loss.message}"
        elif pipeline.selection.too_slow or (status.get("rate_error") and measured_hz < SLOWEST_RATE_HZ):
            verdict, advice = (
                "too slow",
                f"Beats need 20 samples a second or more. {limit or 'Speed the device up.'}",
            )
        elif self._rate_error() > _WRONG_RATE_ERROR:
            verdict = "wrong rate"
            advice = limit or self._feed.rate_advice(measured_hz, rate_hz)
        elif max(summary.lost_samples, corrupt) > _LOSSY_SHARE * summary.samples:
            verdict = "lossy"
            usual = "Try a shorter cable, no hub or a higher baud rate. On a radio link, move closer."
            advice = f"Samples are being lost. {limit or usual}"
        elif limit:
            advice = limit
        elif rate_hz < _ADVISED_RATE_HZ:
            advice = "This rate works. With 40 samples a second or more, beats are timed better."
        return LinkVerdict(verdict, advice, rate_hz, measured_hz, summary.lost_samples, corrupt)
