"""Tells what the user's SOURCE is."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

from bcgtui.config.spec import RunSpec
from bcgtui.engine.sources.capture_file import is_capture, read_header
from bcgtui.engine.sources.capturing import CapturingFeed
from bcgtui.engine.sources.feed import Feed
from bcgtui.engine.sources.file_feed import FileFeed
from bcgtui.engine.sources.replaying import ReplayFeed
from bcgtui.engine.sources.sensor_feed import SensorFeed
from bcgtui.registry import registry
from bcgtui_sdk import UsageError

_PORT = re.compile(r"COM\d+$|/dev/(tty|cu\.|serial/|rfcomm|pts/)|(socket|rfc2217)://", re.IGNORECASE)


def make_feed(spec: RunSpec) -> Feed:
    """A sensor's name wins over a file of the same name, which `./NAME` reaches."""
    if spec.source == "-":
        return _sensor_feed(replace(spec, source="stdin"))
    if _PORT.match(spec.source):
        raise UsageError(
            f"{spec.source} is a port. Name the sensor on it, or `serial` for any board, "
            f"and add: --set port={spec.source}"
        )
    path = Path(spec.source)
    looks_like_a_file = path.is_file() or bool(path.suffix) or path.name != spec.source
    if not looks_like_a_file or spec.source in registry().sensors:
        return _sensor_feed(spec)
    if spec.capture is not None or spec.replay is not None:
        raise UsageError(
            f"--capture and --replay need a sensor, and {spec.source} is a file. Name the sensor instead."
        )
    if is_capture(path):
        sensor = read_header(path).sensor
        raise UsageError(f"{path} is a capture. Play it with: bcgtui monitor {sensor} --replay {path}")
    return FileFeed(spec)


def _sensor_feed(spec: RunSpec) -> SensorFeed:
    if spec.capture is not None and spec.replay is not None:
        raise UsageError("--capture would only copy the file of --replay. Give one of them.")
    if spec.capture is not None:
        return CapturingFeed(spec, spec.capture)
    return SensorFeed(spec) if spec.replay is None else ReplayFeed(spec, spec.replay)
