"""`bcgtui emulate`"""

from __future__ import annotations

import threading

import click

from bcgtui.cli import shared, streams, watching
from bcgtui.config.words import command_line
from bcgtui.engine.sources.sensor_feed import make_sensor
from bcgtui.registry import blaming
from bcgtui_sdk import Body


@click.command("emulate", cls=shared.Command)
@click.argument("sensor_name", metavar="SENSOR")
@shared.body_options
@shared.set_option
@shared.rate_option
@shared.speed_option
@shared.stop_after_option
@shared.json_option
def command(
    sensor_name: str,
    scenario: str,
    seed: int,
    settings: dict[str, str],
    rate_hz: float | None,
    speed: float,
    duration_s: float | None,
    as_json: bool,
) -> None:
    """Run an emulated SENSOR until Ctrl-C, and print the command that reads it."""
    sensor, stopping = make_sensor(sensor_name, settings, rate_hz), threading.Event()
    watching.on_signals(stopping.set, "SIGTERM", "SIGINT")
    with blaming("sensor", sensor_name):
        emulator = sensor.emulate(Body(scenario, seed), speed)
    with emulator:
        reach = {**settings, **({"rate_hz": f"{rate_hz:g}"} if rate_hz else {}), **emulator.settings}
        if as_json:
            streams.write_json({"sensor": sensor_name, "settings": reach})
        else:
            options = (word for key, value in reach.items() for word in ("--set", f"{key}={value}"))
            streams.write(command_line(["bcgtui", "monitor", sensor_name, "--simulated", *options]))
        streams.say("Serving simulated data. Ctrl-C ends it.")
        waited_s = 0.0
        # In short waits, since Windows does not interrupt a long one.
        while (duration_s is None or waited_s < duration_s) and not stopping.wait(0.1):
            waited_s += 0.1
