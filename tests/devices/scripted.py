"""Devices on a made-up clock, so that hours of a live run pass in seconds.

The feeds are the real ones. Only the thread that reads a link is replaced: it is read at each poll.
"""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from bcgtui.config.spec import RunSpec
from bcgtui.engine.sources import devices, sensor_feed
from bcgtui.engine.sources.acquisition import SILENCE_S, Arrival, LinkFault
from bcgtui_sdk import Block, DeviceError, Link, Sensor, channel_groups

START_S = 1000.0
START_UNIX_S = 1_750_000_000.0


class Stream:
    """One group of a device. `signal` gives its rows at true times. Its clock runs at `pace`."""

    def __init__(self, signal, pace=1.0, start_s=0.0, burst_s=0.04, lost=(), held=(), stamped=False):
        self.signal, self.pace, self.start_s, self.burst_s = signal, pace, start_s, burst_s
        self.lost, self.held, self.stamped = lost, held, stamped
        self.count, self.sent = 0, []

    def read(self, now_s, rate_hz, group):
        if any(start_s <= now_s < end_s for start_s, end_s in self.held):
            return []
        rows = max(1, round(self.burst_s * rate_hz))
        due = max(self.count, int((now_s - self.start_s) * self.pace * rate_hz) // rows * rows)
        own_s, self.count = np.arange(self.count, due) / rate_hz, due
        for start_s, end_s in self.lost:
            true_s = self.start_s + own_s / self.pace
            own_s = own_s[(true_s < start_s) | (true_s >= end_s)]
        if not len(own_s):
            return []
        self.sent.append(np.reshape(self.signal(self.start_s + own_s / self.pace), (len(own_s), -1)))
        return [Block(self.sent[-1], group, own_s + self.start_s * self.pace + 7e5 if self.stamped else None)]


class Device(Link):
    def __init__(self, channels, *streams, remarks=()):
        self.found_channels, self.streams, self.remarks = channels, streams, list(remarks)
        self.rates_hz = [channels[group[0]].rate_hz for group in channel_groups(channels)]
        self.now_s = 0.0

    def open(self):
        pass

    def close(self):
        pass

    def read(self):
        pairs = enumerate(zip(self.streams, self.rates_hz, strict=True))
        return [item for group, (each, rate_hz) in pairs for item in each.read(self.now_s, rate_hz, group)]

    def take_remarks(self):
        due = [remark for at_s, remark in self.remarks if at_s <= self.now_s]
        del self.remarks[: len(due)]
        return due


def run_scripted(monkeypatch, duration_s, first, *others, jitter_s=0.03, tick_s=0.1):
    """Yield all that the feed of these devices gives."""
    clock, random = [0.0], np.random.default_rng(1)
    links = dict(zip(["bed", *(f"other{n}" for n in range(len(others)))], [first, *others], strict=True))

    @dataclass(frozen=True)
    class Scripted(Sensor):
        name: str = ""

        def describe(self):
            return links[self.name].found_channels

        def link(self):
            return links[self.name]

    class Polled:
        def __init__(self, make_device, *_, is_alive, **__):
            self.device, self.is_alive, self.heard_s = make_device(), is_alive, None

        def take(self):
            at_s = clock[0] - random.uniform(0, tick_s / 2)
            self.device.now_s = max(self.device.now_s, at_s - random.exponential(jitter_s))
            items = [*self.device.read(), *self.device.take_remarks()]
            self.heard_s = at_s if self.is_alive(items) else self.heard_s
            is_silent = self.heard_s is not None and at_s - self.heard_s > SILENCE_S
            return [Arrival(items, START_S + at_s)] * bool(items) + [
                LinkFault(DeviceError("silent"))
            ] * is_silent

        def stop(self, _):
            pass

    monkeypatch.setattr(sensor_feed, "Acquisition", Polled)
    monkeypatch.setattr(sensor_feed, "make_sensor", lambda name, *_: Scripted(name))
    monkeypatch.setattr(sensor_feed, "TICK_S", 0)
    # The time of day must keep step: a recording is read at the rate that this clock measured.
    host = SimpleNamespace(time=lambda: START_UNIX_S + clock[0], sleep=lambda _: None)
    monkeypatch.setattr(sensor_feed, "time", host)
    for module in (sensor_feed, devices):
        monkeypatch.setattr(module, "now_s", lambda: START_S + clock[0])
    feed, *more = (sensor_feed.SensorFeed(RunSpec(source=name)) for name in links)
    feed = devices.Devices(feed, dict(zip([*links][1:], more, strict=True)), True) if more else feed
    feed.open()
    while clock[0] < duration_s:
        clock[0] += tick_s
        yield from feed.poll()
    yield from feed.close()
