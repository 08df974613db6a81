"""Registers the built-in readers, through the same hook as anyone else's."""

from __future__ import annotations

from bcgtui.files.readers.archives import XlsxReader, ZippedTextReader
from bcgtui.files.readers.biopac import BiopacReader
from bcgtui.files.readers.delimited import DelimitedReader
from bcgtui.files.readers.edf import EdfReader
from bcgtui.files.readers.lvm import LvmReader
from bcgtui.files.readers.matlab import MatlabReader
from bcgtui.files.readers.npy import NumpyReader
from bcgtui.files.readers.openbci import OpenBciReader
from bcgtui.files.readers.opensignals import OpenSignalsReader
from bcgtui.files.readers.recorded_csv import RecordedCsvReader
from bcgtui.files.readers.resaved_csv import ResavedCsvReader
from bcgtui.files.readers.serial_log import SerialLogReader
from bcgtui.files.readers.wfdb_record import WfdbReader
from bcgtui.files.readers.xdf import XdfReader
from bcgtui_sdk import Reader, hookimpl


@hookimpl
def bcgtui_readers() -> list[type[Reader]]:
    return [
        EdfReader,
        RecordedCsvReader,
        ResavedCsvReader,
        WfdbReader,
        LvmReader,
        OpenSignalsReader,
        OpenBciReader,
        BiopacReader,
        XdfReader,
        MatlabReader,
        NumpyReader,
        XlsxReader,
        ZippedTextReader,
        SerialLogReader,
        DelimitedReader,
    ]
