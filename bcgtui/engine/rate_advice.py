"""What to do when a sensor's samples do not come at the declared rate."""

from __future__ import annotations

from bcgtui.registry import blaming
from bcgtui_sdk import Link, Sensor, UsageError
from bcgtui_sdk.options import format_options, parse_options


def rate_advice(sensor: Sensor, link: Link, measured_hz: float, declared_hz: float) -> str:
    """Name the limit that the link knows of. Else advise `--rate`, but only if the sensor takes that rate."""
    rate = f"{measured_hz:.4g}" if measured_hz < 1000 else f"{measured_hz:.0f}"
    with blaming("sensor", sensor.name):
        if limit := link.explain_rate(measured_hz, declared_hz):
            return limit
        try:
            parse_options(type(sensor), {**format_options(sensor), "rate_hz": rate}, "It")
        except UsageError:
            return (
                f"The sensor '{sensor.name}' cannot be set to {rate} Hz. "
                f"Make the device send {declared_hz:g} samples a second."
            )
    return f"Add --rate {rate}."
