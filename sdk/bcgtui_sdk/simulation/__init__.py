"""One simulated body, which feeds every emulator and knows its true beats and breaths."""

from bcgtui_sdk.simulation.body import Body, Motion
from bcgtui_sdk.simulation.device import digitise, plain_device, sample_times
from bcgtui_sdk.simulation.scenarios import SCENARIOS, Phase, Scenario, Span

__all__ = [
    "SCENARIOS",
    "Body",
    "Motion",
    "Phase",
    "Scenario",
    "Span",
    "digitise",
    "plain_device",
    "sample_times",
]
