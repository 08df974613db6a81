"""A ward that is handed a broker's messages, for tests that need no broker."""

import json
import socket

from bcgtui.engine.service.ward_broker import BrokerWard
from bcgtui_sdk.events import to_json
from bcgtui_sdk.transports.mqtt import Message


def offline_ward():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        ward = BrokerWard(f"mqtt://127.0.0.1:{deaf.getsockname()[1]}")
    ward.problem = ""
    return ward


def say(ward, topic, payload, is_retained=False):
    data = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    ward.take(Message(f"bcgtui/{topic}", data, is_retained))


def overview(heart_rate_bpm=None, time_s=1, **fields):
    vitals = {"time_s": time_s, "state": "ok", "heart_rate_bpm": heart_rate_bpm, "in_bed": True}
    known = {"id": "1", "host": "pi", "source": "mat", "link": "ok", "other_links": {}, "alerts": []}
    return to_json({**known, "ended": False, "vitals": vitals if heart_rate_bpm else None, **fields})
