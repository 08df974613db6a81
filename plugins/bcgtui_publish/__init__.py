"""A live run's data for other programs: `--publish mqtt://HOST`, `mqtts://HOST` and `lsl://NAME`."""

from bcgtui_publish.lsl import LslOutlets
from bcgtui_publish.mqtt import Mqtt, MqttOverTls
from bcgtui_sdk import Output, hookimpl


@hookimpl
def bcgtui_outputs() -> list[type[Output]]:
    return [Mqtt, MqttOverTls, LslOutlets]
