"""The Polar H10 chest strap. It was tested on an imitation only, and never on a real strap."""

from bcgtui_polar.sensor import PolarH10
from bcgtui_sdk import Sensor, hookimpl


@hookimpl
def bcgtui_sensors() -> list[type[Sensor]]:
    return [PolarH10]
