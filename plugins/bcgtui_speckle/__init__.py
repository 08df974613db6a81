"""The fibre speckle interferometer of Podbreznik et al., and its detector."""

from bcgtui_sdk import Detector, Sensor, hookimpl
from bcgtui_speckle.detector import BandpassPeaks
from bcgtui_speckle.sensor import Speckle


@hookimpl
def bcgtui_sensors() -> list[type[Sensor]]:
    return [Speckle]


@hookimpl
def bcgtui_detectors() -> list[type[Detector]]:
    return [BandpassPeaks]
