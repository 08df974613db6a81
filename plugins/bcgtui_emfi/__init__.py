"""The EMFi chair of Barna et al., and its detector."""

from bcgtui_emfi.sensor import Emfi
from bcgtui_sdk import Sensor, hookimpl


@hookimpl
def bcgtui_sensors() -> list[type[Sensor]]:
    return [Emfi]
