"""A run's events as MQTT messages."""

from __future__ import annotations

import contextlib
import json
import re

from bcgtui_publish.overview import Overview
from bcgtui_sdk import BcgtuiError, Output
from bcgtui_sdk.events import Event, Start, Vitals
from bcgtui_sdk.transports.address import parse_broker_address


class Mqtt(Output):
    """Beats, vitals and state to an MQTT broker: mqtt://[USER@]HOST[:PORT][/PREFIX]"""

    name = "mqtt"

    def __init__(self, url: str, run_name: str) -> None:
        # Here, so that listing plugins does not wait for ssl.
        from bcgtui_publish.broker import Broker

        address = parse_broker_address(url)
        self._broker = Broker(address, f"{address.topic}/{re.sub(r'[/+#]', '_', run_name)}")
        self._overview = Overview()

    @property
    def dropped(self) -> int:  # type: ignore[override]
        """Those sent but never confirmed. The core counts those for which `send` raised."""
        return self._broker.unconfirmed

    def send(self, event: Event) -> None:
        payload = json.dumps(event.to_json(), allow_nan=False)
        # What is retained is not lost while the broker is away: it goes with the next greeting.
        with contextlib.suppress(BcgtuiError):
            if self._overview.add(event):
                self._broker.retain("overview", self._overview.payload())
            elif isinstance(event, Vitals):
                self._broker.retain("state", event.state)
                self._broker.publish("overview", self._overview.payload(event))
        if isinstance(event, Start):
            self._broker.retain(event.kind, payload)
        else:
            self._broker.publish(event.kind, payload)

    def close(self) -> None:
        self._broker.close()


class MqttOverTls(Mqtt):
    """MQTT over TLS, with the broker's certificate checked: mqtts://[USER@]HOST[:PORT][/PREFIX][?ca=FILE]"""

    name = "mqtts"
