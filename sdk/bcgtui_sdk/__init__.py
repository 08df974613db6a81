"""All that a bcgtui plugin imports. `docs/reference.md` lists the public names."""

from bcgtui_sdk.data import (
    Block,
    Channel,
    ClockPair,
    Floats,
    Gap,
    Item,
    Marker,
    ReferenceBeat,
    Role,
    Setting,
    SourceInfo,
    channel_groups,
)
from bcgtui_sdk.detector import ChannelUse, Detection, Detector, Finding, Setup, Stage, WholeDetector
from bcgtui_sdk.errors import BcgtuiError, DeviceError, EndOfInput, FileError, UsageError, import_extra
from bcgtui_sdk.events import Episode, Quantity, Row
from bcgtui_sdk.hooks import SDK_VERSION, hookimpl
from bcgtui_sdk.measure import WAVE_RATE_HZ, Interval, Measure, Measured, Second, Value
from bcgtui_sdk.options import Options, option
from bcgtui_sdk.output import Output
from bcgtui_sdk.reader import Reader
from bcgtui_sdk.sensor import Emulator, Link, Reference, Sensor
from bcgtui_sdk.serial_sensor import SerialSensor, StreamSensor
from bcgtui_sdk.simulation import Body

__all__ = [
    "SDK_VERSION",
    "WAVE_RATE_HZ",
    "BcgtuiError",
    "Block",
    "Body",
    "Channel",
    "ChannelUse",
    "ClockPair",
    "Detection",
    "Detector",
    "DeviceError",
    "Emulator",
    "EndOfInput",
    "Episode",
    "FileError",
    "Finding",
    "Floats",
    "Gap",
    "Interval",
    "Item",
    "Link",
    "Marker",
    "Measure",
    "Measured",
    "Options",
    "Output",
    "Quantity",
    "Reader",
    "Reference",
    "ReferenceBeat",
    "Role",
    "Row",
    "Second",
    "Sensor",
    "SerialSensor",
    "Setting",
    "Setup",
    "SourceInfo",
    "Stage",
    "StreamSensor",
    "UsageError",
    "Value",
    "WholeDetector",
    "channel_groups",
    "hookimpl",
    "import_extra",
    "option",
]
