"""The reference detector: R waves from an ECG."""

from bcgtui_ecg.detector import PanTompkins
from bcgtui_sdk import Detector, hookimpl


@hookimpl
def bcgtui_detectors() -> list[type[Detector]]:
    return [PanTompkins]
