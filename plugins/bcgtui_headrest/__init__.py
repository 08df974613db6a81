"""The microbend headrest mat of Sadek et al., their detector, and the one that they compare it with."""

from bcgtui_headrest.ceemdan import Ceemdan
from bcgtui_headrest.modwt import Modwt
from bcgtui_headrest.sensor import Headrest
from bcgtui_sdk import Detector, Sensor, hookimpl


@hookimpl
def bcgtui_sensors() -> list[type[Sensor]]:
    return [Headrest]


@hookimpl
def bcgtui_detectors() -> list[type[Detector]]:
    return [Modwt, Ceemdan]
