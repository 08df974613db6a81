"""The infrared array of Böhm et al., and its detector."""

from bcgtui_irarray.sensor import IrArray
from bcgtui_sdk import Sensor, hookimpl


@hookimpl
def bcgtui_sensors() -> list[type[Sensor]]:
    return [IrArray]
