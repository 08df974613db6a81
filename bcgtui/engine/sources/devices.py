"""Several devices as one feed."""

from __future__ import annotations

from bcgtui.config.spec import RunSpec
from bcgtui.engine.sources.choice import make_feed
from bcgtui.engine.sources.feed import Feed


def make_all_feeds(spec: RunSpec) -> Feed:
    return make_feed(spec)
