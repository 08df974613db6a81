"""What many tests share."""

import json
import os
import time
from pathlib import Path

import numpy as np
import pytest

import forking
from bcgtui.analysis.pipeline import Pipeline
from bcgtui_sdk import Block

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
BCGTUI = forking.FRESH

needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the real recordings are not beside the checkout"
)


def require(present, what):
    """Skip a test whose tool is missing, except in CI, where that is a failure."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def bcgtui(*arguments, expect=0, **options):
    """Run the real command."""
    done = forking.run(list(map(str, arguments)), **options)
    assert done.returncode == expect, done.stderr
    return done


def bcgtui_json(*arguments, **options):
    return json.loads(bcgtui(*arguments, "--json", **options).stdout)


def simulate(sensor, body, duration_s):
    """The raw samples that a sensor would give."""
    wanted, pieces, count = round(duration_s * sensor.describe()[0].rate_hz), [], 0
    for piece in sensor.simulate(body):
        pieces.append(piece)
        if (count := count + len(piece)) >= wanted:
            return np.concatenate(pieces)[:wanted]


def run_pipeline(channels, items, detector, options=None, **more):
    """All events, the summary last. `items` may be one array of samples."""
    pipeline = Pipeline(channels, detector, options, **more)
    items = [Block(items.reshape(len(items), -1))] if isinstance(items, np.ndarray) else items
    events = [event for item in items for event in pipeline.feed(item)]
    return [*events, *pipeline.finish(), pipeline.summary()]


def only(kind, events):
    return [event for event in events if isinstance(event, kind)]


def wait_until(condition, timeout_s=60):
    """Poll until `condition()` is true, and return it. The limit is for a hang, not a speed target."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return result
