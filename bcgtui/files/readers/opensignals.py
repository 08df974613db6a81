"""The text files of PLUX's OpenSignals, for BITalino and biosignalsplux."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any

from bcgtui.files.readers.delimited import text_table
from bcgtui.files.readers.limits import check_columns, damage_explained
from bcgtui.files.readers.tabular.model import Column, Table
from bcgtui.files.readers.tabular.source import TableReader
from bcgtui.files.readers.text import cells
from bcgtui.files.readers.text.dialect import find_delimiter
from bcgtui.files.readers.text.layout import Layout
from bcgtui.files.readers.text.lines import Text, head_text
from bcgtui_sdk.roles import role_by_name

_DIGITAL = re.compile(r"[IO]\d|D[IO]\d?")
# Sensors are named as ECGBIT or EMGBITREV.
_MAKE = re.compile(r"BIT(?:REV)?")


class OpenSignalsReader(TableReader):
    @classmethod
    def claims(cls, path: Path, head: bytes) -> int:
        return 70 * ("# OpenSignals Text File Format" in head_text(head)[:200])

    def load(self, path: Path) -> Table:
        text = Text(path)
        head = text.head()
        with damage_explained(path, "OpenSignals text"):
            at = next(at for at, line in enumerate(head) if "{" in line)
            header = json.JSONDecoder().raw_decode(head[at], head[at].index("{"))[0]
            devices = sorted(header.values(), key=lambda device: device.get("position", 0))
            columns = [column for device in devices for column in _columns(device)]
            rate_hz = float(devices[0]["sampling rate"])
            start = cells.parse_date(f"{devices[0].get('date')} {devices[0].get('time')}")
        check_columns(path, len(columns))
        table = text_table(text, "OpenSignals", Layout(find_delimiter(path, head), at + 1, columns))
        table.rate_hz, table.rate_is_nominal, table.start_time = rate_hz, False, start
        return table


def _columns(device: dict[str, Any]) -> list[Column]:
    """The analog inputs come last, and the lists that describe them may or may not cover the others."""
    names = [str(name) for name in device["column"]]
    analog = [name for name in names if name != "nSeq" and not _DIGITAL.fullmatch(name)]

    def of(key: str, name: str) -> Any:
        listed = device.get(key)
        if not isinstance(listed, list) or len(listed) < len(analog):
            return None
        return listed[analog.index(name) - len(analog)]

    columns = []
    for name in names:
        if name not in analog:
            columns.append(Column(name, left_out="" if name == "nSeq" else "a digital line"))
            continue
        label = str(of("label", name) or name)
        sensor = str(of("sensor", name) or "")
        bits = of("resolution", name)
        role, note = role_by_name(f"{label} {_MAKE.sub('', sensor)}")
        is_raw = isinstance(bits, int) and 1 < bits <= 32 and not device.get("convertedValues")
        columns.append(
            Column(
                label,
                kind="signal",
                role=(role, note.replace("its name", "its sensor")),
                digital_range=(0, 2**bits - 1) if is_raw else None,
            )
        )
    return columns
