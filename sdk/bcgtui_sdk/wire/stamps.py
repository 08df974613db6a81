"""Finds the counter or time at the start of a message, without decoding its samples."""

from __future__ import annotations

import json
import math
import re

from bcgtui_sdk.wire.frames import SYNC

_NUMBER = rb"([-+]?[0-9]{1,20}(?:\.[0-9]{1,20})?(?:[eE][-+]?[0-9]{1,3})?)"
_TELEPLOT = re.compile(rb"\s*>?[A-Za-z_\x80-\xff][^:\n]{0,63}:" + _NUMBER + rb": *[-+.0-9](?![^|\n]*\|.*xy)")
_SEQUENCE = slice(len(SYNC), len(SYNC) + 2)


class StampFinder:
    """For a wire format and the `column` that the option `counter` or `millis` names."""

    def __init__(self, format: str, column: str) -> None:
        self._has_frames = format in ("auto", "frames")
        self._patterns = []
        if column and format in ("auto", "json"):
            key = json.dumps(column.rpartition(".")[2], ensure_ascii=False).encode(errors="replace")
            self._patterns.append(re.compile(re.escape(key) + rb"\s*:\s*" + _NUMBER).search)
        if column and format in ("auto", "text"):
            self._patterns.append(_text_pattern(column).search)
        if format in ("auto", "teleplot"):
            self._patterns.append(_TELEPLOT.match)

    def find(self, message: bytes) -> float | None:
        if message.startswith(SYNC):
            return int.from_bytes(message[_SEQUENCE], "little") if self._has_frames else None
        for pattern in self._patterns:
            if (match := pattern(message)) and math.isfinite(stamp := float(match[1])):
                return stamp
        return None


def _text_pattern(column: str) -> re.Pattern[bytes]:
    if not re.fullmatch("[1-9][0-9]{0,2}", column):
        label = re.escape(column.encode(errors="replace"))
        return re.compile(rb"(?<![A-Za-z_])" + label + rb"[:=] *" + _NUMBER)
    label = rb"(?:[A-Za-z_][^:=,;\t\n]{0,63}[:=] *)?"
    before = rb"(?:%b[-+.0-9a-zA-Z]++[,; \t]++){%d}" % (label, int(column) - 1)
    return re.compile(rb"\A\s*+" + before + label + _NUMBER + rb"(?:[,;\s]|$)")
