"""Runs feeds in this process, and compares what they give."""

import json

import numpy as np

from bcgtui.config.spec import RunSpec
from bcgtui.engine.sources.choice import make_feed
from bcgtui_sdk import Block, Gap
from support import only, wait_until


class Watched:
    """A feed that is open inside `with`, and all that it has given."""

    def __init__(self, source, settings=None, **asked):
        asked = {key: str(value) if key in ("capture", "replay") else value for key, value in asked.items()}
        self.feed = make_feed(RunSpec(source=source, settings=settings or {}, **asked))
        self.items = []

    def __enter__(self):
        self.feed.open()
        return self

    def __exit__(self, *_):
        self.items += self.feed.close()

    def until(self, condition):
        wait_until(lambda: self.items.extend(self.feed.poll()) or condition())

    def count(self, group=0):
        return sum(len(each.samples) for each in only(Block, self.items) if each.group == group)

    def take(self, count):
        wanted = self.count() + count
        self.until(lambda: self.count() >= wanted)


def replayed(source, path, settings=None, speed=0, **asked):
    with Watched(source, settings, replay=path, speed=speed, **asked) as run:
        run.until(lambda: run.feed.has_ended)
    return run


def laid_out(items, rate_hz, group=0):
    """Give the first column of a group, with NaN for each lost sample."""
    return np.concatenate(
        [
            each.samples[:, 0]
            if isinstance(each, Block)
            else np.full(round(each.duration_s * rate_hz), np.nan)
            for each in items
            if (isinstance(each, Block) and each.group == group)
            or (isinstance(each, Gap) and each.covers(group))
        ]
    )


def lines_of(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def write_capture(path, sensor, options, entries, **header):
    """Write one as docs/capture.md describes it. An entry is a time, and bytes or the name of an event."""
    lines = [{"bcgtui_capture": 1, "sensor": sensor, "options": options, "start_unix_s": 1.7e9, **header}]
    for time_s, what in entries:
        event = {"event": "data", "hex": what.hex()} if isinstance(what, bytes) else {"event": what}
        lines.append({"time_s": time_s, **event})
    path.write_text("".join(json.dumps(line) + "\n" for line in lines))
    return path
