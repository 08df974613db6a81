"""Registers the built-in readers, through the same hook as anyone else's."""

from __future__ import annotations

from bcgtui.files.readers.delimited import DelimitedReader
from bcgtui.files.readers.edf import EdfReader
from bcgtui.files.readers.wfdb_record import WfdbReader
from bcgtui_sdk import Reader, hookimpl


@hookimpl
def bcgtui_readers() -> list[type[Reader]]:
    return [EdfReader, WfdbReader, DelimitedReader]
