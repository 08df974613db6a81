"""Writes many events of one kind as JSON. With msgspec this takes a twentieth of the time."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import cache
from operator import attrgetter
from typing import Any

import msgspec

from bcgtui_sdk.events import ChannelVitals, Event, Vitals, to_json


def rows_text(rows: Sequence[Event]) -> str:
    """Give the same as `json.dumps` of `to_json`. There must be at least one row."""
    kind: type = type(rows[0])
    copies = list(map(_copier(kind), rows))
    if issubclass(kind, Vitals):
        for each in copies:
            each.channels = list(map(_copier(ChannelVitals), each.channels))
            each.readings = each.readings or msgspec.UNSET
    try:
        return msgspec.json.format(msgspec.json.encode(copies, enc_hook=to_json), indent=0).decode("ascii")
    except UnicodeError:  # msgspec cannot escape other letters.
        return json.dumps(to_json(rows), allow_nan=False)


@cache
def _copier(kind: type) -> Callable[[Any], Any]:
    """msgspec gets copies, since it makes each dataclass that it reads larger for good: 55 MB in a day."""
    names = [each.name for each in fields(kind)]
    struct, values_of = msgspec.defstruct(kind.__name__, names), attrgetter(*names)
    return lambda row: struct(*values_of(row))
