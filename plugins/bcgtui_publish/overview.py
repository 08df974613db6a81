"""Sum up a run's events into its present state, for a ward that has not heard them all."""

from __future__ import annotations

import json
import secrets
import socket
from typing import Any

from bcgtui_sdk.events import Alert, Event, LinkEvent, RecordingEvent, Start, Summary, Vitals

_VITALS = ("time_s", "state", "heart_rate_bpm", "breathing_rate_bpm", "in_bed")


class Overview:
    """Hold the payload of the topic `overview`."""

    def __init__(self) -> None:
        self._fields: dict[str, Any] = {
            # Two machines may share the run's name, and their host name too.
            "id": secrets.token_hex(8),
            "host": socket.gethostname().split(".")[0],
            "source": "",
            "simulated": False,
            # An output's first event comes with the first sample.
            "link": "ok",
            "other_links": {},
            "recording": None,
            "recording_problem": "",
            "alerts": [],
            "ended": False,
        }

    def add(self, event: Event) -> bool:
        """Take in an event, and return whether it may have changed the state."""
        fields = self._fields
        match event:
            case Start():
                fields.update(source=event.source, simulated=event.simulated)
            case LinkEvent() if event.device:
                fields["other_links"][event.device] = event.state
            case LinkEvent():
                fields["link"] = event.state
            case RecordingEvent():
                fields.update(recording=event.path, recording_problem=event.problem)
            case Alert():
                others = [each for each in fields["alerts"] if each["rule"] != event.rule]
                fields["alerts"] = others + [event.to_json()] * event.active
            case Summary():
                fields.update(ended=True, link="ended", other_links={}, recording=None)
            case _:
                return False
        return True

    def payload(self, vitals: Vitals | None = None) -> str:
        """Write the state. One that the broker keeps must have no vitals, since they would get old."""
        known = vitals and vitals.to_json()
        rates = {key: known[key] for key in _VITALS} if known else None
        return json.dumps({**self._fields, "vitals": rates}, allow_nan=False)
