"""Tells what the user's SOURCE is."""

from __future__ import annotations

from pathlib import Path

from bcgtui.engine.feed import Feed
from bcgtui.engine.file_feed import FileFeed
from bcgtui.engine.sensor_feed import SensorFeed
from bcgtui.engine.spec import RunSpec
from bcgtui.registry import registry


def make_feed(spec: RunSpec) -> Feed:
    """A sensor's name wins over a file of the same name, which `./NAME` reaches."""
    path = Path(spec.source)
    looks_like_a_file = path.is_file() or bool(path.suffix) or path.name != spec.source
    return FileFeed(spec) if looks_like_a_file and spec.source not in registry().sensors else SensorFeed(spec)
