"""The hooks. A plugin is a module in the `bcgtui` entry-point group that implements any of them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from bcgtui_sdk.detector import Detector
    from bcgtui_sdk.measure import Measure
    from bcgtui_sdk.output import Output
    from bcgtui_sdk.reader import Reader
    from bcgtui_sdk.sensor import Reference, Sensor

SDK_VERSION = "1.1"
"""Names are only ever added. A plugin that needs later ones sets `REQUIRES_SDK = "1.2"` in its module."""

ENTRY_POINT_GROUP = "bcgtui"

hookimpl = pluggy.HookimplMarker(ENTRY_POINT_GROUP)
_hookspec = pluggy.HookspecMarker(ENTRY_POINT_GROUP)


@_hookspec
def bcgtui_sensors() -> Iterable[type[Sensor]]:  # type: ignore[empty-body]
    """Return sensor classes."""


@_hookspec
def bcgtui_detectors() -> Iterable[type[Detector]]:  # type: ignore[empty-body]
    """Return detector classes."""


@_hookspec
def bcgtui_measures() -> Iterable[type[Measure]]:  # type: ignore[empty-body]
    """Return measure classes."""


@_hookspec
def bcgtui_readers() -> Iterable[type[Reader]]:  # type: ignore[empty-body]
    """Return classes that read files."""


@_hookspec
def bcgtui_outputs() -> Iterable[type[Output]]:  # type: ignore[empty-body]
    """Return classes that serve `--publish NAME://...`."""


@_hookspec
def bcgtui_references() -> Iterable[type[Reference]]:  # type: ignore[empty-body]
    """Return classes that serve `--reference NAME:ADDRESS`."""
