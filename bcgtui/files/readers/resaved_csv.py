"""One of our CSV recordings that a spreadsheet or an editor has saved again, or that is gzipped."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

from bcgtui.files.readers.delimited import delimited_table
from bcgtui.files.readers.limits import damage_explained
from bcgtui.files.readers.tabular.model import Column, Table
from bcgtui.files.readers.tabular.source import TableReader
from bcgtui.files.readers.text.lines import Text, head_text
from bcgtui.files.recording import notes
from bcgtui_sdk import FileError, SourceInfo, channel_groups

# Notes hold no separator and no quote, so those are the spreadsheet's.
_NOTE = re.compile(rf'^[\s"]*# ({notes.PREFIX}(?:format|run|channel|subject|note) [^,;\t"\n]*)', re.MULTILINE)
_PACKED = "it is gzipped", "Unpack it first."
_SAVED_AGAIN = (
    "another program has saved it",
    "Open the original, or save each rate in its own file without the lines that start with #.",
)


class ResavedCsvReader(TableReader):
    @classmethod
    def claims(cls, path: Path, head: bytes) -> int:
        return 50 * any("channel" in note for note in _NOTE.findall(head_text(head)))

    def __init__(self, path: Path, rate_hz: float | None = None) -> None:
        super().__init__(path, rate_hz)
        run = self._run
        self.info = replace(
            self.info,
            sensor=run.sensor,
            simulated=run.simulated,
            subject=run.subject,
            user_notes=run.user_notes,
        )

    def load(self, path: Path) -> Table:
        text, self._opening = Text(path), notes.Opening(path.name)
        with damage_explained(path, "a recording of bcgtui"):
            for note in _NOTE.findall("\n".join(text.head())):
                self._opening.take(*notes.parse_note(note.strip()))
            self._run = self._opening.describe(SourceInfo(name=path.name, channels=()))
        rates_hz = {channel.rate_hz for channel in self._opening.channels}
        cause, advice = _PACKED if text.is_packed() else _SAVED_AGAIN
        if len(channel_groups(self._opening.channels)) > 1:
            raise FileError(f"{path} has channels of several rates or devices, and {cause}. {advice}")
        table = delimited_table(text)
        table.columns = list(map(self._as_recorded, table.columns))
        # Rows may have been thinned out since.
        table.rate_hz, table.rate_is_nominal = next(iter(rates_hz), None), True
        table.notes["resaved"] = (
            f"This recording's markers, reference beats, scales and settings are not read, because {cause}."
        )
        return table

    def _as_recorded(self, column: Column) -> Column:
        """An ECG must stay one, whatever it is called."""
        for channel in self._opening.channels:
            if channel.name.casefold().strip("'") == column.name.casefold():
                why = "" if channel.role == "vibration" else f"recorded as {channel.role}"
                return replace(column, kind="signal", role=(channel.role, why))
        return column
