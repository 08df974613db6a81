"""The default detector."""

from bcgtui_consensus.detector import Consensus
from bcgtui_sdk import Detector, hookimpl


@hookimpl
def bcgtui_detectors() -> list[type[Detector]]:
    return [Consensus]
