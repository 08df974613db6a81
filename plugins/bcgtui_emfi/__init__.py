"""The EMFi chair of Barna et al., and its detector."""

from bcgtui_emfi.detector import Envelope
from bcgtui_emfi.sensor import Emfi
from bcgtui_sdk import Detector, Sensor, hookimpl


@hookimpl
def bcgtui_sensors() -> list[type[Sensor]]:
    return [Emfi]


@hookimpl
def bcgtui_detectors() -> list[type[Detector]]:
    return [Envelope]
