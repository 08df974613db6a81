"""Measures of the heart's rhythm."""

from bcgtui_hrv.recent import RecentHrv
from bcgtui_hrv.rhythm import Rhythm
from bcgtui_sdk import Measure, hookimpl


@hookimpl
def bcgtui_measures() -> list[type[Measure]]:
    return [RecentHrv, Rhythm]
