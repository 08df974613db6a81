"""Registers the built-in readers, through the same hook as anyone else's."""

from __future__ import annotations

import pkgutil
from collections.abc import Iterator
from pathlib import Path
from typing import ClassVar

from bcgtui_sdk import Item, Reader, hookimpl

# Name, class in `readers`, endings and description. Of two that are equally sure, the first reads.
_READERS = (
    ("edf", "edf:EdfReader", ".edf .bdf .rec", "EDF, EDF+ (discontinuous too) and BDF."),
    ("bcgtui-csv", "recorded_csv:RecordedCsvReader", ".csv", "bcgtui's CSV recordings."),
    ("bcgtui-csv-resaved", "resaved_csv:ResavedCsvReader", ".csv", "bcgtui's CSV, saved by a spreadsheet."),
    ("wfdb", "wfdb_record:WfdbReader", ".hea", "WFDB, by the record's header or its signal file."),
    ("lvm", "lvm:LvmReader", ".lvm", "LabVIEW .lvm, with one header or one for each segment."),
    ("opensignals", "opensignals:OpenSignalsReader", ".txt", "OpenSignals text, from one device or several."),
    ("openbci", "openbci:OpenBciReader", ".txt", "OpenBCI GUI text, with or without its row of names."),
    ("biopac", "biopac:BiopacReader", ".txt", "BIOPAC text exports with their header."),
    ("xdf", "xdf:XdfReader", ".xdf .xdfz", "XDF, with all its streams on one time line."),
    ("wav", "wav:WavReader", ".wav", "WAV, with whole numbers or floats."),
    ("matlab", "matlab:MatlabReader", ".mat", "MATLAB .mat of any version, structs and cells included."),
    ("numpy", "npy:NumpyReader", ".npy .npz", "NumPy .npy and .npz: vectors, matrices and named fields."),
    ("xlsx", "archives:XlsxReader", ".xlsx .xlsm", "Excel .xlsx: the first sheet that holds a recording."),
    ("zip", "archives:ZippedTextReader", ".zip", "A zipped table, as phyphox and Sensor Logger export."),
    ("serial-log", "serial_log:SerialLogReader", ".log .txt", "A saved serial log. Boot text is skipped."),
    ("text", "delimited:DelimitedReader", ".csv .tsv .txt .gz", "CSV and similar text, gzipped or not."),
)


class _Deferred(Reader):
    """Imports its reader at the first file. All of them together would add a fifth to every start-up."""

    where: ClassVar[str]

    @classmethod
    def claims(cls, path: Path, head: bytes) -> int:
        return cls._real().claims(path, head)

    def __init__(self, path: Path, rate_hz: float | None = None) -> None:
        self._reader = self._real()(path, rate_hz)
        self.info = self._reader.info

    def read(self) -> Iterator[Item]:
        return self._reader.read()

    @classmethod
    def _real(cls) -> type[Reader]:
        real: type[Reader] = pkgutil.resolve_name(f"bcgtui.files.readers.{cls.where}")
        return real


@hookimpl
def bcgtui_readers() -> list[type[Reader]]:
    return [
        type(name, (_Deferred,), {"__doc__": doc, "name": name, "suffixes": (*ends.split(),), "where": where})
        for name, where, ends, doc in _READERS
    ]
