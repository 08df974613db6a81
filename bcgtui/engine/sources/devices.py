"""Several devices as one feed. The first sets the time, and the others are placed on its time line."""

from __future__ import annotations

import contextlib
import math
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import replace

from bcgtui.analysis.timeline import Timeline
from bcgtui.config.profiles import load_profiles, with_profile
from bcgtui.config.spec import RunSpec
from bcgtui.engine.messages import Notice
from bcgtui.engine.sources.acquisition import now_s
from bcgtui.engine.sources.choice import make_feed
from bcgtui.engine.sources.feed import Feed, FeedItem
from bcgtui.engine.sources.placing import Offset, Placer, as_placed, is_sized_by_clock
from bcgtui.engine.sources.sensor_feed import SensorFeed
from bcgtui.files.recording.originals import Original
from bcgtui.registry import registry
from bcgtui_sdk import (
    BcgtuiError,
    Block,
    Channel,
    DeviceError,
    Gap,
    Item,
    SourceInfo,
    UsageError,
    channel_groups,
)
from bcgtui_sdk.errors import suggest
from bcgtui_sdk.events import Event, LinkEvent

_START_WAIT_S = 15.0
_SETTLE_S = 1.5  # The first arrivals after a silence may have waited long, and would mislead.
# How far a device may be behind the first. The longer one outlasts the wait for samples that are held up.
_ABSENT_S, _LATE_S = 3.0, 12.0
_MOST_HELD = 2000
_UNTIMED_LEAD_S = 2.0


def make_all_feeds(spec: RunSpec) -> Feed:
    """Make the feed of the source, joined with those of `--with`."""
    first = make_feed(spec)
    if not spec.with_profiles:
        return first
    if not isinstance(first, SensorFeed) or spec.replay or spec.source in ("-", "stdin"):
        raise UsageError("--with needs a device as the source. A file or a pipe has no clock to align by.")
    if len({*spec.with_profiles}) < len(spec.with_profiles):
        raise UsageError("--with names one profile twice. Give each device a profile of its own.")
    others = {name: _feed_of(name, spec) for name in spec.with_profiles}
    return Devices(first, others, is_timed=spec.speed == 1)


def _feed_of(name: str, first: RunSpec) -> SensorFeed:
    """Of a profile, only what describes the device counts."""
    if name not in (profiles := load_profiles()) and name not in registry().sensors:
        raise UsageError(
            f"There is no profile '{name}' for --with. {suggest(name, profiles)} "
            f"Make it with: bcgtui profiles save {name} SENSOR --set KEY=VALUE"
        )
    saved = with_profile(RunSpec(source=name))
    if saved.source not in registry().sensors or saved.source == "stdin":
        raise UsageError(f"The profile '{name}' reads {saved.source}, but --with needs a device.")
    if first.speed != 1 and not (first.emulate or saved.emulate):
        raise UsageError(f"With --speed, '{name}' cannot be aligned. Leave --speed out, or add --emulate.")
    body = first if first.emulate else saved
    own = replace(saved, emulate=body.emulate, scenario=body.scenario, seed=body.seed, speed=first.speed)
    with _naming(name):
        return SensorFeed(replace(own, simulated=first.simulated))


@contextlib.contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except BcgtuiError as error:
        error.args = (f"{name}: {error}",)
        raise


class _Other:
    """A device that was added with `--with`."""

    def __init__(self, name: str, feed: SensorFeed) -> None:
        self.name, self.feed = name, feed
        self.info: SourceInfo | None = None
        self.held: deque[Item | Original] = deque()
        self.heard = self.dropped = Timeline(())
        self.is_stamped = self.is_aligned = False
        self.fault = ""
        self.resumed_s = 0.0
        self.offset = Offset()
        self.placer: Placer

    @property
    def link(self) -> object:
        return "lost" if self.fault or self.feed.has_ended else self.feed.status()["link"]

    @property
    def heard_s(self) -> float:
        return self.heard.time_s() if self.info else 0.0


class Devices(Feed):
    live = True

    def __init__(self, first: SensorFeed, others: Mapping[str, SensorFeed], is_timed: bool) -> None:
        self._first, self._is_timed = first, is_timed
        self._others = [_Other(name, feed) for name, feed in others.items()]
        self._info: SourceInfo | None = None
        self._timeline = Timeline(())
        self._held: list[FeedItem] = []
        self._has_begun = False
        self._resumed_s = -math.inf
        self.expected = self._joined(first.expected)

    @property
    def pace(self) -> float:
        return self._first.pace

    @property
    def _time_s(self) -> float:
        return self._timeline.time_s() if self._info else 0.0

    def open(self) -> None:
        self._first.open()
        for other in self._others:
            with _naming(other.name):
                other.feed.open()
        self.expected = self._joined(self._first.expected)

    def poll(self) -> list[FeedItem]:
        # Emulators that run flat out are read in turns, or the quickest would leave the others behind.
        is_ahead = self._is_first_ahead()
        reports = [] if is_ahead else self._from_first(self._first.poll())
        self.has_ended = self._first.has_ended
        for other in self._others:
            if self._is_timed or other.heard_s < self._time_s + _UNTIMED_LEAD_S:
                reports += self._poll_other(other, wait=is_ahead)
        return self._in_order(reports, is_last=False)

    def close(self) -> list[FeedItem]:
        reports = self._from_first(self._first.close())
        for other in self._others:
            reports += self._from_other(other, other.feed.close())
        return self._in_order(reports, is_last=True) if self._has_begun else []

    def status(self) -> dict[str, object]:
        links = {each.name: each.link for each in self._others}
        return self._first.status() | {"other_links": links}

    def _joined(self, first: SourceInfo) -> SourceInfo:
        """Describe all devices as one. It has no channels while those of any device are unknown."""
        channels, notes = list(first.channels), list(first.notes)
        infos = [each.info or each.feed.expected for each in self._others]
        for other, info in zip(self._others, infos, strict=True):
            taken = {each.name.lower() for each in channels}
            channels += [_renamed(each, other.name, taken) for each in as_placed(info.channels)]
            notes += [f"{other.name}: {note}" for note in info.notes]
        return replace(
            first,
            channels=tuple(channels) if all(each.channels for each in (first, *infos)) else (),
            simulated=any(each.simulated for each in (first, *infos)),
            notes=tuple(notes),
        )

    def _from_first(self, reports: list[FeedItem]) -> list[FeedItem]:
        passed: list[FeedItem] = []
        for report in reports:
            if isinstance(report, SourceInfo):
                self._info, self._timeline = report, Timeline(report.channels)
                continue
            if isinstance(report, Gap):
                report = replace(report, groups=report.groups or (*range(len(self._timeline.groups)),))
            self._timeline.add(report)
            if is_sized_by_clock(report):
                self._resumed_s = self._time_s
                for other in self._others:
                    other.offset.doubt()
            passed.append(report)
        return passed

    def _poll_other(self, other: _Other, wait: bool) -> list[FeedItem]:
        """Once the run has begun, no fault of this device ends it."""
        try:
            with _naming(other.name):
                return self._from_other(other, other.feed.poll(wait))
        except BcgtuiError as error:
            if not self._has_begun:
                raise
            was, other.fault = other.fault, str(error)
            return [] if was else [LinkEvent(round(self._time_s, 4), "lost", other.fault, device=other.name)]

    def _from_other(self, other: _Other, reports: list[FeedItem]) -> list[FeedItem]:
        """Hold the device's items, and give what it has to tell."""
        told: list[FeedItem] = []
        time_s = round(self._time_s, 4)
        for report in reports:
            if isinstance(report, SourceInfo):
                other.info = report
                other.heard, other.dropped = Timeline(report.channels), Timeline(report.channels)
            elif isinstance(report, LinkEvent):
                message = f"{other.name}: {report.message or 'connected'}"
                told.append(replace(report, time_s=time_s, message=message, device=other.name))
            elif isinstance(report, Notice):
                told.append(replace(report, time_s=time_s, text=f"{other.name}: {report.text}"))
            elif isinstance(report, Original):
                other.is_stamped = True
                other.held.append(replace(report, device=other.name))
            elif not isinstance(report, Event):
                self._hold(other, report)
        return told

    def _hold(self, other: _Other, item: Item) -> None:
        assert other.info is not None
        if not other.is_stamped:
            other.held.append(Original(other.info, other.heard_s, item, device=other.name))
        other.held.append(item)
        other.heard.add(item)
        if is_sized_by_clock(item) and other.offset.is_known:
            other.offset.doubt()
            # Samples that wait from before this gap are not held back once more.
            other.is_aligned = any(isinstance(each, Block) for each in other.held)
            other.resumed_s = other.heard_s
        other.fault = "" if isinstance(item, Block) else other.fault
        # The first device may be waited for without end.
        while self._info is None and len(other.held) > _MOST_HELD:
            other.dropped.add(other.held.popleft())

    def _in_order(self, reports: list[FeedItem], is_last: bool) -> list[FeedItem]:
        if not self._has_begun:
            if self._info is None:
                return reports
            self._held += reports
            if not (
                all(each.info for each in self._others) or self._time_s > _START_WAIT_S or self.has_ended
            ):
                return []
            return [self._begin(self._info)]
        placed = [item for other in self._others for item in self._place(other, is_last)]
        self._held += reports
        # The reference must be there when the first device's beats are judged.
        if self._is_first_ahead() and not is_last:
            return placed
        reports, self._held = self._held, []
        return reports + placed if self._is_timed else placed + reports

    def _begin(self, first: SourceInfo) -> SourceInfo:
        group_count = len(self._timeline.groups)
        for other in self._others:
            if not (channels := (other.info or other.feed.expected).channels):
                raise DeviceError(
                    f"{other.name}: No sample came. {other.feed.explain_silence()} "
                    "With `channels` and a rate in its profile, a run can start without it."
                )
            other.placer = Placer(channels, group_count, other.offset)
            other.placer.own = other.dropped if other.info else other.placer.own
            group_count += len(channel_groups(channels))
        self._has_begun = True
        return self._joined(first)

    def _is_first_ahead(self) -> bool:
        if self._is_timed or not self._has_begun:
            return False
        return any(each.heard_s < self._time_s and each.link == "ok" for each in self._others)

    def _is_first_settling(self) -> bool:
        return self._time_s < self._resumed_s + _SETTLE_S and self._first.status()["link"] == "ok"

    def _place(self, other: _Other, is_last: bool) -> list[FeedItem]:
        at_s = now_s()
        own_s, first_s = other.feed.time_at(at_s), self._first.time_at(at_s)
        is_flowing = any(isinstance(each, Block) for each in other.held)
        is_settled = other.heard_s > other.resumed_s + _SETTLE_S or is_last or other.is_aligned
        if own_s is not None and first_s is not None and is_flowing and is_settled:
            if not (self._is_first_settling() and other.offset.is_known):
                other.offset.measure(own_s, first_s)
            other.is_aligned = True
        placed: list[FeedItem] = []
        may_place = other.is_aligned or not self._is_timed
        while other.held and (may_place or not isinstance(other.held[0], Block)):
            item = other.held.popleft()
            placed += [item] if isinstance(item, Original) else other.placer.take(item)
        if is_last:
            placed += other.placer.flush()
        elif not self._is_timed and not other.fault:
            return placed
        is_absent = other.info is None or other.fault or other.feed.has_ended
        behind_s = 0.0 if is_last else _ABSENT_S if is_absent else _LATE_S
        return [*placed, *other.placer.keep_up(self._time_s - behind_s, "the device sent nothing")]


def _renamed(channel: Channel, device: str, taken: set[str]) -> Channel:
    """Only the first device's vibrations are analysed, and no two channels share a name."""
    name = f"{device}.{channel.name}" if channel.name.lower() in taken else channel.name
    if channel.role == "vibration":
        channel = replace(channel, role="other", note="on another device", preferred=False)
    return replace(channel, name=name, device=device)
