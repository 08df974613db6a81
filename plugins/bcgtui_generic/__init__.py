"""Any device or pipe that options alone can set up, and the chest strap."""

from bcgtui_generic.lsl import Lsl
from bcgtui_generic.sensors import Ble, Network, Serial, Stdin
from bcgtui_generic.strap import ChestStrap
from bcgtui_sdk import Reference, Sensor, hookimpl


@hookimpl
def bcgtui_sensors() -> list[type[Sensor]]:
    return [Serial, Ble, Network, Stdin, Lsl]


@hookimpl
def bcgtui_references() -> list[type[Reference]]:
    return [ChestStrap]
