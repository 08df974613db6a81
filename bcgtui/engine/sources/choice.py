"""Tells what the user's SOURCE is."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

from bcgtui.config.spec import RunSpec
from bcgtui.engine.sources.feed import Feed
from bcgtui.engine.sources.file_feed import FileFeed
from bcgtui.engine.sources.sensor_feed import SensorFeed
from bcgtui.registry import registry
from bcgtui_sdk import UsageError

_PORT = re.compile(r"COM\d+$|/dev/(tty|cu\.|serial/|rfcomm|pts/)|(socket|rfc2217)://", re.IGNORECASE)


def make_feed(spec: RunSpec) -> Feed:
    """A sensor's name wins over a file of the same name, which `./NAME` reaches."""
    if spec.source == "-":
        return SensorFeed(replace(spec, source="stdin"))
    if _PORT.match(spec.source):
        raise UsageError(
            f"{spec.source} is a port. Name the sensor on it, or `serial` for any board, "
            f"and add: --set port={spec.source}"
        )
    path = Path(spec.source)
    looks_like_a_file = path.is_file() or bool(path.suffix) or path.name != spec.source
    return FileFeed(spec) if looks_like_a_file and spec.source not in registry().sensors else SensorFeed(spec)
