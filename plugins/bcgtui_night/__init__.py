"""Measures of a night in bed. `docs/night.md` has the methods."""

from bcgtui_night.bed import Bed
from bcgtui_night.pauses import BreathingPauses
from bcgtui_night.rest import Rest
from bcgtui_sdk import Measure, hookimpl


@hookimpl
def bcgtui_measures() -> list[type[Measure]]:
    return [Bed, Rest, BreathingPauses]
