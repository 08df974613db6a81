"""`bcgtui demo`"""

from __future__ import annotations

from typing import Any

import click

from bcgtui.cli import shared
from bcgtui.cli.monitor import monitor, monitor_options
from bcgtui.registry import registry
from bcgtui_sdk import UsageError


@click.command("demo", cls=shared.Command)
@click.argument("sensor", required=False)
@monitor_options
def command(sensor: str | None, **options: Any) -> None:
    """Try the monitor on an emulated SENSOR. It needs no hardware, and the data is simulated."""
    sensor = sensor or next((each.name for each in registry().sensors if each.is_demo), None)
    if sensor is None:
        raise UsageError("The demo's sensor is missing or broken. Name another. See: bcgtui plugins")
    monitor(**{**options, "source": sensor, "emulate": True})
