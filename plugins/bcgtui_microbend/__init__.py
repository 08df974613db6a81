"""The microbend fibre cushion of Deepu et al., and its detector."""

from bcgtui_microbend.detector import CubicThreshold
from bcgtui_microbend.sensor import Microbend
from bcgtui_sdk import Detector, Sensor, hookimpl


@hookimpl
def bcgtui_sensors() -> list[type[Sensor]]:
    return [Microbend]


@hookimpl
def bcgtui_detectors() -> list[type[Detector]]:
    return [CubicThreshold]
