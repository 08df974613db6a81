"""What a serial terminal saved: samples among boot text, with or without labels and the host's times."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bcgtui.files.readers.limits import check_columns
from bcgtui.files.readers.tabular.model import Column, Table
from bcgtui.files.readers.tabular.source import TableReader
from bcgtui.files.readers.text import cells
from bcgtui.files.readers.text.layout import unit_in_name
from bcgtui.files.readers.text.lines import Text, head_text
from bcgtui.files.readers.text.stated import is_rate_vague, stated_rate
from bcgtui_sdk import FileError, Floats
from bcgtui_sdk.wire.decoder import LONGEST_LINE_BYTES
from bcgtui_sdk.wire.text import NUMBER, to_number

_CLOCK = r"(?:\d{4}-\d\d-\d\d[ T])?(\d\d?:\d\d:\d\d(?:[.,:]\d{3,6})?)"
# The Arduino IDE, PlatformIO, and the brackets of minicom, tio and Tera Term.
_PREFIX = re.compile(rf"\s*(?:{_CLOCK} -?>|\[{_CLOCK}\])(?: |$)")
_TELEPLOT = re.compile(rf">([^:]{{1,64}}):(?:({NUMBER}):)? *({NUMBER})(?:[§|].*)?", re.IGNORECASE | re.ASCII)
_BOOT = re.compile(
    r"^(?:rst:0x|ets [A-Z][a-z]{2} |ESP-ROM:|entry 0x)|=~=~= PuTTY log|^--- (?:Terminal|Miniterm) on",
    re.MULTILINE,
)
# A labelled number may have its unit after it.
_FIELD = re.compile(
    rf"(?<![^,;|\s])(?:([^\W\d][^:=,;\t]{{0,63}})[:=] *)?((?ai:{NUMBER}))"
    rf"(?(1)(?: ?(?:{cells.UNIT}))?)(?:[,;|\s]+|$)"
)
# A tuple, as CircuitPython boards print for plotters, and a line of bytes that a script printed undecoded.
_PRINTED = re.compile(r"\(([^()]*,[^()]*)\)|b'(.+?)(?:\\r)?\\n'")
_MESSAGE = re.compile(r"[A-Za-z]{2}|^\D*$")
_DEVICE_TIME = "time (ms)"
_ROWS_A_PIECE = 8192


class _Line(NamedTuple):
    text: str
    clock_s: float
    labels: tuple[str, ...]
    values: list[float]
    device_ms: float = math.nan


class SerialLogReader(TableReader):
    @classmethod
    def claims(cls, path: Path, head: bytes) -> int:
        text = head_text(head)
        lines = [_parse(line) for line in text.split("\n")[-101:] if line.strip()]
        data = [line for line in lines if line.values]
        marked = sum(any(line.labels) or not math.isnan(line.clock_s) for line in data)
        marked += sum(bool(_PRINTED.fullmatch(line.strip())) for line in text.split("\n")[-101:])
        has_boot_text = bool(_BOOT.search(text)) and 2 * len(data) > len(lines)
        return 40 * (
            has_boot_text or marked > max(2, len(lines) / 2) or (marked > 4 and marked > 0.9 * len(data))
        )

    def load(self, path: Path) -> Table:
        self._text = Text(path)
        head = [_parse(line) for line in self._text.head()]
        counts = Counter(line.labels for line in head if line.values)
        if not counts:
            raise FileError(f"{path} has no lines of numbers at its start. Delete the text above them.")
        (commonest, most), *_ = counts.most_common(1)
        # A sample may take several lines, each with its own labels. Rare labels are messages.
        self._places: dict[tuple[str, ...], int] = {}
        names: list[str] = []
        for labels, count in counts.items():
            repeats = set(labels) & {*names, *commonest} or not all(labels) or not all(commonest)
            if labels == commonest or (count >= 0.6 * most and not repeats):
                self._places[labels] = len(names)
                names += labels
        check_columns(path, len(names))
        first = next(at for at, line in enumerate(head) if line.labels in self._places)
        above = [line.text for line in head[:first] if line.text]
        heading = re.split(r"\s*[,;\t]\s*", above[-1]) if above else []
        heading = heading if len(heading) > 1 or not above else above[-1].split()
        if (
            not any(names)
            and len(heading) == len(names) > 1
            and not re.search(r"\.\.|[:!]|^\W*\d", above[-1])
        ):
            names = heading
        self._width = len(names)
        columns = [Column(name, unit_in_name(name)) for name in names]
        self._kept = list(range(self._width))
        data = [line for line in head if line.labels in self._places]
        for at, column, stamps in (
            (self._width, Column("terminal time", kind="clock"), [line.clock_s for line in data]),
            (self._width + 1, Column(_DEVICE_TIME, "ms"), [line.device_ms for line in data]),
        ):
            if not np.isnan(stamps).all():
                columns.append(column)
                self._kept.append(at)
        self._table = Table("serial log", columns, self._pieces, stated_rate(above), is_rate_vague(above))
        rare = {label for labels, count in counts.items() if count > 2 for label in labels} - {*names, ""}
        self._table.left_out += [(label, "sent only now and then") for label in sorted(rare)]
        return self._table

    def _pieces(self) -> Iterator[Floats]:
        rows = self._rows()
        while piece := list(islice(rows, _ROWS_A_PIECE)):
            yield np.array(piece)[:, self._kept]

    def _rows(self) -> Iterator[list[float]]:
        row: list[float] = []
        count, last_place, skipped, damaged = 0, math.inf, 0, 0
        own = {label for labels in self._places for label in labels if label}
        for line in self._lines():
            place = self._places.get(line.labels)
            if place is None:
                is_message = _MESSAGE.search(line.text) and not any(label in line.text for label in own)
                if count and _BOOT.search(line.text):
                    self._table.holes[count] = math.nan
                if not count or is_message or set(line.labels) - own - {""} or len(self._places) > 1:
                    skipped += 1
                    continue
                # A damaged sample still took its time.
                place, line, damaged = 0, line._replace(values=[]), damaged + 1
            if place <= last_place:
                if row:
                    yield row
                row, count = [math.nan] * self._width + [line.clock_s, line.device_ms], count + 1
            row[place : place + len(line.values)] = line.values
            last_place = place
        if row:
            yield row
        if skipped:
            self._table.notes["skipped"] = f"Lines of boot text or messages were skipped: {skipped:,}."
        if damaged:
            self._table.notes["damaged"] = f"Damaged lines count as missing samples: {damaged:,}."

    def _lines(self) -> Iterable[_Line]:
        previous = ""
        for piece in self._text.pieces():
            # Half of a number is still a number, so a last line that is shorter than others is suspect.
            if not piece.endswith("\n") and len(piece.strip()) < len(previous.strip()):
                self._table.notes["cut"] = "The last line seems cut off, and was left out."
                return
            lines = [text for text in piece.split("\n") if text.strip()]
            yield from (line for line in map(_parse, lines) if line.text)
            previous = min(lines[-2 * len(self._places) :], key=len, default=previous)


def _parse(text: str) -> _Line:
    clock_s = math.nan
    if prefix := _PREFIX.match(text):
        clock_s, text = cells.clock_seconds(prefix[1] or prefix[2]), text[prefix.end() :]
    text = text.strip()
    if len(text) > LONGEST_LINE_BYTES:
        return _Line(text[:100], clock_s, (), [])
    if printed := _PRINTED.fullmatch(text):
        text = (printed[1] or printed[2]).strip()
    if text.startswith(">") and (plot := _TELEPLOT.fullmatch(text)):
        return _Line(text, clock_s, (plot[1],), [to_number(plot[3])], to_number(plot[2] or "nan"))
    *fields, rest = _FIELD.split(text.removeprefix(">"))
    if rest or any(fields[::3]):
        return _Line(text, clock_s, (), [])
    labels = tuple((label or "").strip() for label in fields[1::3])
    return _Line(text, clock_s, labels, [to_number(number) for number in fields[2::3]])
