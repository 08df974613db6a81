"""Tables inside zip files: spreadsheets, and the exports of phone apps."""

from __future__ import annotations

import datetime
import itertools
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

from bcgtui.files.readers.delimited import delimited_table, text_table
from bcgtui.files.readers.limits import (
    MOST_COLUMNS,
    MOST_LOADED_BYTES,
    check_columns,
    check_unpacked,
    damage_explained,
)
from bcgtui.files.readers.tabular.model import Table
from bcgtui.files.readers.tabular.source import TableReader
from bcgtui.files.readers.text.layout import find_layout
from bcgtui.files.readers.text.lines import Text
from bcgtui_sdk import FileError, import_extra

ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_MOST_SHEET_ROWS = 1 << 20
_CHUNK_BYTES = 1 << 18
# The one of a phone's sensors that hears the heart best, by the name of its file or sheet.
_PREFERRED = (
    "accelerometer",
    "linear acceleration",
    "linear accelerometer",
    "raw data",
    "totalacceleration",
    "accelerometeruncalibrated",
)


def checked_members(path: Path, most_bytes: int) -> list[str]:
    """zipfile never unpacks more than the directory declares, so the limit can be checked there."""
    with damage_explained(path, "a zip file"), zipfile.ZipFile(path) as archive:
        check_unpacked(
            path, sum(member.file_size for member in archive.infolist()), path.stat().st_size, most_bytes
        )
        return archive.namelist()


class ZippedTextReader(TableReader):
    @classmethod
    def claims(cls, path: Path, head: bytes) -> int:
        return 30 * head.startswith(ZIP)

    def load(self, path: Path) -> Table:
        tables = [
            name
            for name in checked_members(path, 8 * MOST_LOADED_BYTES)
            if re.search(r"\.(?:csv|tsv|txt)$", name, re.IGNORECASE)
            and not re.search(
                r"(?:^|/)(?:meta/|__MACOSX/|metadata\.|annotation\.|readme)", name, re.IGNORECASE
            )
        ]
        chosen = [
            name for name in tables if len(tables) == 1 or PurePosixPath(name).stem.lower() in _PREFERRED
        ]
        if not chosen or len({PurePosixPath(name).parent for name in chosen}) > 1:
            raise FileError(
                f"{path} holds {len(tables)} tables in text. Unpack it, and name the file to read."
            )
        member = min(chosen, key=lambda name: _preference(PurePosixPath(name).stem))

        def chunks() -> Iterator[bytes]:
            with damage_explained(path, "a zip file"):
                archive = zipfile.ZipFile(path)
                file = archive.open(member)
            with archive, file:
                while True:
                    with damage_explained(path, "a zip file"):
                        chunk = file.read(_CHUNK_BYTES)
                    if not chunk:
                        return
                    yield chunk

        table = delimited_table(Text(path, chunks))
        table.notes["member"] = f"Read from the archive: {member}."
        table.left_out += [(name, "another file in the archive") for name in tables if name != member]
        return table


class XlsxReader(TableReader):
    @classmethod
    def claims(cls, path: Path, head: bytes) -> int:
        is_workbook = (
            path.suffix.lower() in (".xlsx", ".xlsm") or b"xl/workbook" in head or b"xl/worksheets" in head
        )
        return 70 * (head.startswith(_OLD_EXCEL) or (head.startswith(ZIP) and is_workbook))

    def load(self, path: Path) -> Table:
        return workbook_table(path)


def workbook_table(path: Path) -> Table:
    with path.open("rb") as file:
        if file.read(4) == _OLD_EXCEL:
            raise FileError(f"{path} is an old .xls file, or locked by a password. Save it as .xlsx or CSV.")
        checked_members(path, MOST_LOADED_BYTES)
        openpyxl = import_extra("openpyxl", "formats", "Reading .xlsx")
        with damage_explained(path, "an .xlsx workbook"):
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            # Sheets of settings often come first, and are short.
            filled = (filter(str.strip, _lines(path, sheet)) for sheet in sheets)
            lengths = [sum(1 for _ in itertools.islice(lines, 200)) for lines in filled]
            longest = [each for each, count in zip(sheets, lengths, strict=True) if count == max(lengths)]
            sheet = min(longest, key=lambda each: _preference(each.title))
            saved = "".join(_lines(path, sheet)).encode("utf-8", "replace")
    text = Text(path, lambda: (saved[at : at + _CHUNK_BYTES] for at in range(0, len(saved), _CHUNK_BYTES)))
    table = text_table(text, "Excel", find_layout(path, text.head(), "\t"))
    if len(sheets) > 1:
        table.notes["sheet"] = f"Read from the sheet '{sheet.title}'."
        table.left_out += [(each.title, "another sheet") for each in longest if each is not sheet]
    return table


def _preference(name: str) -> int:
    return _PREFERRED.index(name.lower()) if name.lower() in _PREFERRED else len(_PREFERRED)


def _lines(path: Path, sheet: Any) -> Iterator[str]:
    """A sheet as text, since people lay it out as freely as they do a CSV file."""
    # Some programs declare a size that is wrong.
    sheet.reset_dimensions()
    for row in itertools.islice(sheet.iter_rows(values_only=True), _MOST_SHEET_ROWS):
        texts = [_cell_text(value) for value in row]
        while len(texts) > MOST_COLUMNS and not texts[-1]:
            texts.pop()
        check_columns(path, len(texts))
        # An empty row stays, so that a note names the row that the user sees.
        yield "\t".join(texts) + "\n" if any(texts) else "\n"


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        # The exponent proves that the point is a decimal one.
        return f"{value:.16e}"
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat(timespec="microseconds")
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()} s"
    return "" if value is None else re.sub(r'[\t\r\n"]', " ", str(value))
