"""The infrared array of Böhm et al., and its detector."""

from bcgtui_irarray.detector import IntervalFusion
from bcgtui_irarray.sensor import IrArray
from bcgtui_sdk import Detector, Sensor, hookimpl


@hookimpl
def bcgtui_sensors() -> list[type[Sensor]]:
    return [IrArray]


@hookimpl
def bcgtui_detectors() -> list[type[Detector]]:
    return [IntervalFusion]
