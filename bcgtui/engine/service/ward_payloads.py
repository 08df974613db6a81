"""Read a broker's messages. Anybody may have written them, so each value is checked, and cut to size."""

from __future__ import annotations

import json
from itertools import islice
from typing import Any, TypeAlias, get_args

from bcgtui.engine.messages import Status
from bcgtui_sdk.events import Alert, LinkState, State, Vitals

MOST_ALERTS = 20
_LONGEST_PAYLOAD_BYTES = 1 << 16
_LONGEST_TEXT = 200
_MOST_DEVICES = 16
_HIGHEST_RATE_BPM = 999
_LATEST_S = 1e9

Fields: TypeAlias = dict[str, Any]


def read_fields(payload: bytes) -> Fields:
    """Read a JSON object. Anything else gives an empty one."""
    try:
        fields = json.loads(payload) if len(payload) <= _LONGEST_PAYLOAD_BYTES else None
    except (ValueError, RecursionError):
        return {}
    return fields if isinstance(fields, dict) else {}


def read_text(value: object, longest: int = _LONGEST_TEXT) -> str:
    text: str = _of_type(str, value)
    return text if len(text) <= longest else text[: longest - 1] + "…"


def read_link(value: object) -> LinkState:
    states: tuple[LinkState, ...] = get_args(LinkState)
    return next((each for each in states if each == value), "waiting")


def read_vitals(fields: Any) -> Vitals | None:
    fields = _of_type(dict, fields)
    time_s, state, in_bed = (
        _number(fields.get("time_s"), _LATEST_S),
        fields.get("state"),
        fields.get("in_bed"),
    )
    if time_s is None or state not in get_args(State):
        return None
    heart, breathing = (
        _number(fields.get(key), _HIGHEST_RATE_BPM) or None
        for key in ("heart_rate_bpm", "breathing_rate_bpm")
    )
    return Vitals(int(time_s), state, heart, breathing, in_bed=in_bed if isinstance(in_bed, bool) else None)


def read_alert(fields: Any) -> Alert | None:
    fields = _of_type(dict, fields)
    if not (rule := read_text(fields.get("rule"))):
        return None
    time_s = _number(fields.get("time_s"), _LATEST_S) or 0.0
    return Alert(time_s, rule, fields.get("active") is not False, read_text(fields.get("message")) or rule)


def read_overview(fields: Fields) -> Status:
    devices = islice(_of_type(dict, fields.get("other_links")).items(), _MOST_DEVICES)
    return Status(
        source=read_text(fields.get("source")),
        simulated=fields.get("simulated") is True,
        link=read_link(fields.get("link")),
        other_links={read_text(device): read_link(state) for device, state in devices},
        recording=read_text(fields.get("recording")) or None,
        recording_problem=read_text(fields.get("recording_problem")),
        alerts=tuple(filter(None, map(read_alert, _of_type(list, fields.get("alerts"))[:MOST_ALERTS]))),
    )


def _of_type(kind: type, value: object) -> Any:
    """Return the value, or an empty one if it has another type."""
    return value if isinstance(value, kind) else kind()


def _number(value: object, highest: float) -> float | None:
    if isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value <= highest:
        return float(value)
    return None
