"""A live sensor as a feed: its samples, the gaps between them, and the state of its link."""

from __future__ import annotations

import contextlib
import time
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import groupby, takewhile

import numpy as np

from bcgtui.analysis.pace import is_replay
from bcgtui.config.plan import sensor_settings
from bcgtui.config.spec import RunSpec
from bcgtui.engine.messages import Line, Notice
from bcgtui.engine.sources.acquisition import (
    GRACE_S,
    HUNG,
    SILENCE_S,
    Acquisition,
    Arrival,
    LinkFault,
    Opened,
    Warned,
    now_s,
)
from bcgtui.engine.sources.feed import TICK_S, Feed, FeedItem
from bcgtui.engine.sources.groups import waveform_rates_hz
from bcgtui.engine.sources.link_items import LinkItem, LinkItems
from bcgtui.engine.sources.portions import Portions
from bcgtui.engine.sources.sample_clock import SampleClock, is_gap_of_all
from bcgtui.registry import PluginError, blaming, registry
from bcgtui.text import rate_correction
from bcgtui_sdk import (
    BcgtuiError,
    Block,
    Body,
    ClockPair,
    DeviceError,
    Emulator,
    EndOfInput,
    Gap,
    Link,
    Marker,
    ReferenceBeat,
    Sensor,
    SourceInfo,
    UsageError,
    channel_groups,
)
from bcgtui_sdk.events import LinkEvent, LinkState
from bcgtui_sdk.options import format_options, parse_options

_CLOCK_PAIR_EVERY_S = 60
_MOST_EARLY_ITEMS = 100


def make_sensor(name: str, settings: Mapping[str, str], rate_hz: float | None = None) -> Sensor:
    own = sensor_settings(settings) | ({} if rate_hz is None else {"rate_hz": f"{rate_hz:.12g}"})
    with blaming("sensor", name):
        return parse_options(registry().sensors[name], own, f"The sensor '{name}'")


def describe_sensor(sensor: Sensor, simulated: bool) -> SourceInfo:
    with blaming("sensor", sensor.name):
        channels = tuple(sensor.describe())
    return SourceInfo(
        name=sensor.name,
        channels=channels,
        sensor=sensor.name,
        settings=format_options(sensor),
        simulated=simulated,
    )


class SensorFeed(Feed):
    live = True

    def __init__(self, spec: RunSpec) -> None:
        self._spec = spec
        self._sensor = make_sensor(spec.source, spec.settings, spec.rate_hz)
        self._body = Body(spec.scenario, spec.seed) if spec.emulate else None
        self.expected = describe_sensor(self._sensor, spec.emulate or spec.simulated)
        self._emulator: Emulator | None = None
        self._acquisition: Acquisition[Link, LinkItem] | None = None
        self._clock: SampleClock | None = None
        self._state: LinkState | None = None
        self._message = ""
        self._silent_s = 0.0
        self._next_pair_s = 0.0
        self._is_measured = self._is_told = False
        self._last_fault = ""
        self._open_fault = ""
        self._portions = Portions()
        self._is_input_over = False
        self._early: deque[LinkItem] = deque(maxlen=_MOST_EARLY_ITEMS)
        self._last_at_s = 0.0
        self._slow_groups: set[int] | None = None

    @property
    def is_timed(self) -> bool:
        return self._acquisition is None or self._link.is_timed

    @property
    def _follows_clock(self) -> bool:
        """With --speed, an emulator runs ahead of real time, and the clock says nothing about it."""
        return self._spec.speed == 1 and self.is_timed

    @property
    def _link(self) -> Link:
        assert self._acquisition is not None
        return self._acquisition.device

    @property
    def pace(self) -> float:
        pace = self._clock.pace if self._clock else 1.0
        return 1.0 if is_replay(pace, self.expected.simulated) else pace

    def open(self) -> None:
        sensor = self._sensor
        with blaming("sensor", sensor.name):
            if self._body is not None:
                self._emulator = sensor.emulate(self._body, self._spec.speed)
                sensor = make_sensor(sensor.name, {**format_options(sensor), **self._emulator.settings})
                self.expected = describe_sensor(sensor, True)
        self._acquisition = Acquisition(
            partial(self._new_link, sensor),
            ("sensor", sensor.name),
            lambda link: link.explain_silence(),
            is_alive=lambda items: any(map(self._is_waveform, items)),
            can_wait=self._spec.speed != 1,
            is_timed=lambda link: link.is_timed,
            take_remarks=lambda link: link.take_remarks(),
            take_warnings=lambda link: link.take_warnings(),
        )

    def _new_link(self, sensor: Sensor) -> Link:
        link = sensor.link()
        if self._acquisition is not None:
            link.take_over(self._link)
        return link

    def time_at(self, at_s: float) -> float | None:
        """Give the time by the samples at a time of the host, or None while that is in doubt."""
        return None if self._clock is None or self._clock.is_holding else self._clock.time_at(at_s)

    def explain_silence(self) -> str:
        return self._open_fault or self._link.explain_silence()

    def poll(self, wait: bool = True) -> list[FeedItem]:
        """Without `wait`, the caller must have waited a tick."""
        reports = self._poll_timed(wait) if self.is_timed else self._poll_untimed()
        self.has_ended = self._is_input_over and not self._portions.waiting
        return reports

    def _poll_untimed(self) -> list[FeedItem]:
        if not self._portions.waiting:
            self._portions.waiting.extend(self._take())
        if not self._portions.waiting:
            time.sleep(TICK_S / 2)
        return self._portions.take()

    def _poll_timed(self, wait: bool) -> list[FeedItem]:
        tick_s = TICK_S if self._spec.speed == 1 else TICK_S / 10
        time.sleep(tick_s * wait)
        reports = self._take()
        # Counted in ticks, not by the clock: if this whole process was held up, the device is not to blame.
        self._silent_s += tick_s
        if self._clock is None:
            if self._spec.duration_s and self._silent_s > max(self._spec.duration_s, GRACE_S):
                raise DeviceError(f"No sample came. {self.explain_silence()}")
        elif self._state == "ok" and self._silent_s > SILENCE_S + 3.5 * TICK_S:
            reports += self._lose(HUNG)
        elif self._state == "lost" and self._spec.speed == 1:
            reports += self._clock.grow(now_s())
        if reports and self._state == "ok" and self._link.line is not None:
            reports.append(Line(self._link.line.tolist()))
        return reports + self._watch_rate()

    def close(self) -> list[FeedItem]:
        reports: list[FeedItem] = []
        if self._acquisition is not None:
            self._acquisition.stop(0.4)
            with contextlib.suppress(Exception):  # the run is ending anyway, and has its own reason
                reports, self._portions = list(self._portions.waiting), Portions()
                reports += self._take() + (self._flush(is_last=True) if self._clock else [])
                reports += self._clock_pairs() if self._is_measured else []
        if self._emulator is not None:
            self._emulator.close()
        return reports

    def status(self) -> dict[str, object]:
        return {
            "link": self._state or "waiting",
            "link_message": self._message,
            "measured_rate_hz": self._measured_rate_hz(),
            "rate_error": self.pace - 1 or None,
            "corrupt_frames": self._link.corrupt_frames if self._acquisition else 0,
            "speed": self._spec.speed,
        }

    def rate_limit(self, arriving_hz: float, declared_hz: float) -> str:
        with blaming("sensor", self._sensor.name):
            return self._link.explain_rate(arriving_hz, declared_hz) if self._follows_clock else ""

    def advised_rate(self, measured_hz: float, declared_hz: float) -> str:
        if self.rate_limit(measured_hz, declared_hz):
            return ""
        rate = _rate_text(measured_hz)
        try:
            make_sensor(self._sensor.name, format_options(self._sensor), float(rate))
        except UsageError:
            return ""
        return rate

    def rate_advice(self, measured_hz: float, declared_hz: float) -> str:
        if rate := self.advised_rate(measured_hz, declared_hz):
            return f"Add --rate {rate}."
        return self.rate_limit(measured_hz, declared_hz) or (
            f"The sensor '{self._sensor.name}' cannot be set to {_rate_text(measured_hz)} Hz. "
            f"Make the device send {declared_hz:g} samples a second."
        )

    def _take(self) -> list[FeedItem]:
        assert self._acquisition is not None
        reports: list[FeedItem] = []
        for report in self._acquisition.take():
            match report:
                case Arrival():
                    reports += self._arrive(report.items, report.at_s)
                case Warned(text):
                    reports.append(Notice(self._time_s(), text, "warning"))
                case Opened() if self._state is None or self._open_fault:
                    self._open_fault = ""
                    reports += self._change("waiting", "Waiting for the first sample.")
                case LinkFault(EndOfInput()) if self._clock is None:
                    raise DeviceError(f"The input ended with no sample. {self._link.explain_silence()}")
                case LinkFault(EndOfInput()):
                    self._is_input_over = True
                case LinkFault(error) if self._clock is not None:
                    reports += self._lose(str(error)) + self._tell_of_fault(error)
                case LinkFault(DeviceError() as error) if self._is_awaited():
                    self._open_fault = str(error)
                    reports += self._change("waiting", str(error))
                case LinkFault(error) if self._state is None or not isinstance(error, DeviceError):
                    raise error
                case LinkFault(error):
                    reports += self._change("waiting", str(error))
        return _joined(reports)

    def _is_awaited(self) -> bool:
        """Tell whether the link has never opened, and asks to be tried again."""
        return self._link.waits_for_device and (self._state is None or bool(self._open_fault))

    def _is_waveform(self, item: LinkItem) -> bool:
        """Readings and markers alone must not keep a link alive whose signal has stopped."""
        if not isinstance(item, Block):
            return not isinstance(item, Gap | Marker | ReferenceBeat)
        if self._slow_groups is None:
            channels = self.expected.channels or (self._link.found_channels if self._acquisition else ())
            if not channels:
                return True
            self._slow_groups = {*range(len(channel_groups(channels)))} - waveform_rates_hz(channels).keys()
        return item.group not in self._slow_groups

    def _arrive(self, items: Sequence[LinkItem], at_s: float) -> list[FeedItem]:
        reports: list[FeedItem] = []
        has_samples = any(map(self._is_waveform, items))
        if self._clock is None:
            if not has_samples:
                self._early.extend(item for item in items if not isinstance(item, Gap))
                return []
            reports += self._begin(items, at_s)
            items = [*self._early, *items]
        if has_samples:
            self._silent_s = 0.0
        samples, originals = self._items.take(items)
        reports += originals
        start_s = self._time_s()
        if released := self._clocked(samples, at_s):
            gaps = list(takewhile(is_gap_of_all, released))
            resumed_s = start_s + sum(gap.duration_s for gap in gaps if isinstance(gap, Gap))
            reports += [*gaps, *self._change("ok", "", resumed_s), *released[len(gaps) :]]
            reports += self._due_clock_pairs()
        return reports + self._remarks()

    def _clocked(self, items: Sequence[Block | Gap], at_s: float) -> list[Block | Gap]:
        assert self._clock is not None
        self._last_at_s = at_s
        return self._clock.arrive(items, at_s) if self._follows_clock else self._clock.count(items)

    def _flush(self, is_last: bool = False) -> list[FeedItem]:
        assert self._clock is not None
        released = self._clocked(self._items.flush(is_last), self._last_at_s) + self._clock.flush()
        return [*released, *self._remarks()]

    def _remarks(self) -> list[FeedItem]:
        assert self._clock is not None
        return [] if self._clock.is_holding else [*self._items.take_remarks(self._clock.lost_s)]

    def _begin(self, items: Sequence[LinkItem], at_s: float) -> list[FeedItem]:
        channels = self.expected.channels or tuple(self._link.found_channels)
        if not channels:
            raise PluginError(
                f"The sensor '{self._sensor.name}' gave samples, but never described its channels."
            )
        rate_hz = channels[0].rate_hz
        blocks = [item for item in items if isinstance(item, Block) and self._is_waveform(item)]
        age_s = (
            now_s()
            - at_s
            + sum(len(each.samples) for each in blocks if not each.group) / rate_hz * self.is_timed
        )
        start_time = datetime.fromtimestamp(time.time() - age_s).astimezone()
        self._info = replace(
            self.expected, channels=channels, start_time=start_time, notes=tuple(self._link.notes)
        )
        is_stamped = any(each.times_s is not None for each in blocks)
        self._items = LinkItems(self._info, is_stamped, self.is_timed, self._follows_clock)
        self._clock = SampleClock(rate_hz, waveform_rates_hz(channels))
        return [self._info]

    def _tell_of_fault(self, error: BcgtuiError) -> list[FeedItem]:
        """A driver's own exception comes with its traceback, once however often the link is opened again."""
        if not isinstance(error, PluginError) or str(error) == self._last_fault:
            return []
        self._last_fault = str(error)
        return [Notice.of(self._time_s(), error, "warning")]

    def _lose(self, message: str) -> list[FeedItem]:
        assert self._clock is not None
        return [*self._flush(), *self._clock.lose("the link was lost"), *self._change("lost", message)]

    def _change(self, state: LinkState, message: str, time_s: float | None = None) -> list[FeedItem]:
        # An outage is one event, however its reason is worded from one attempt to the next.
        is_news = state != self._state or (state == "waiting" and message != self._message)
        self._state, self._message = state, message
        time_s = self._time_s() if time_s is None else round(time_s, 4)
        return [LinkEvent(time_s, state, message, self._measured_rate_hz())] if is_news else []

    def _due_clock_pairs(self) -> list[FeedItem]:
        """Give one each minute. The two that first measure the rate serve a short recording."""
        is_first = not self._is_measured and self._measured_rate_hz() is not None
        if (self._time_s() < self._next_pair_s and not is_first) or not self._follows_clock:
            return []
        self._is_measured |= is_first
        self._next_pair_s = self._time_s() + _CLOCK_PAIR_EVERY_S
        return self._clock_pairs(is_first)

    def _clock_pairs(self, with_first: bool = False) -> list[FeedItem]:
        assert self._clock is not None
        to_unix_s = time.time() - now_s()
        return [ClockPair(sample, at_s + to_unix_s) for sample, at_s in self._clock.clock_pairs(with_first)]

    def _watch_rate(self) -> list[FeedItem]:
        was_told, self._is_told = self._is_told, self.pace != 1
        if was_told or not self._is_told or (measured_hz := self._measured_rate_hz()) is None:
            return []
        rates_hz = measured_hz, self._info.channels[0].rate_hz
        text = f"{rate_correction(*rates_hz)} {self.rate_advice(*rates_hz)}"
        return [
            LinkEvent(self._time_s(), self._state or "ok", text, measured_hz),
            Notice(self._time_s(), text, "warning"),
        ]

    def _measured_rate_hz(self) -> float | None:
        measured_hz = self._clock.measured_rate_hz if self._clock else None
        return None if measured_hz is None else round(measured_hz, 3)

    def _time_s(self) -> float:
        return round(self._clock.samples / self._info.channels[0].rate_hz, 4) if self._clock else 0.0


def _rate_text(rate_hz: float) -> str:
    return f"{rate_hz:.4g}" if rate_hz < 1000 else f"{rate_hz:.0f}"


def _joined(reports: list[FeedItem]) -> list[FeedItem]:
    """Neighbouring blocks as one, since every stage after this pays by the block."""
    joined: list[FeedItem] = []
    for group, run in groupby(reports, lambda report: report.group if isinstance(report, Block) else None):
        if group is None:
            joined += run
        else:
            joined.append(
                Block(np.concatenate([each.samples for each in run if isinstance(each, Block)]), group)
            )
    return joined
