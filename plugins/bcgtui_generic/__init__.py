"""Any serial, Bluetooth or Lab Streaming Layer device, set up by options alone, and the chest strap."""

from bcgtui_generic.lsl import Lsl
from bcgtui_generic.sensors import Ble, Serial
from bcgtui_generic.strap import ChestStrap
from bcgtui_sdk import Reference, Sensor, hookimpl


@hookimpl
def bcgtui_sensors() -> list[type[Sensor]]:
    return [Serial, Ble, Lsl]


@hookimpl
def bcgtui_references() -> list[type[Reference]]:
    return [ChestStrap]
