"""Listens to an unknown board for a few seconds, with all of its columns left in."""

from __future__ import annotations

import contextlib
import os
import sys
import threading
import time
from collections.abc import Callable, Sequence

import numpy as np

from bcgtui.engine.checks.columns import Series
from bcgtui.engine.sources.acquisition import GRACE_S
from bcgtui_sdk import BcgtuiError, Block, DeviceError, EndOfInput
from bcgtui_sdk.transports.stream import Transport
from bcgtui_sdk.wire import Decoder
from bcgtui_sdk.wire.columns import ColumnDecoder

SURVEY_S = 3.5
"""Long enough for a reading that comes each second to change twice."""
STAMPS = "time stamps"
_BACKLOG_S = 0.5
_RETRY_S = 0.5
_SHOWN_BYTES = 48
_TAIL_BYTES = 4096
_JUDGED_BYTES = 32
_PART_BYTES = 512
_MOST_PIPED_BYTES = 1 << 22


class Heard:
    """The bytes that came, and what a decoder made of them."""

    def __init__(self, decoder: Decoder) -> None:
        self.decoder = decoder
        self.first_bytes = b""
        self.byte_count = 0
        self.row_count = 0
        self._tail = b""
        self._blocks: list[Block] = []
        self._totals: list[tuple[float, int]] = []

    def add(self, data: bytes, is_last: bool = False) -> None:
        self.first_bytes = (self.first_bytes + data).lstrip(b"\n")[:_SHOWN_BYTES]
        self.byte_count += len(data)
        self._tail = (self._tail + data)[-_TAIL_BYTES:]
        items = self.decoder.end_input() if is_last else self.decoder.feed(data)
        if blocks := [item for item in items if isinstance(item, Block)]:
            self._blocks += blocks
            self.row_count += sum(len(each.samples) for each in blocks)
            self._totals.append((time.monotonic(), self.row_count))

    @property
    def is_text(self) -> bool:
        """Whether the latest bytes read as lines of text."""
        recent = self._tail[-_JUDGED_BYTES:].decode(errors="replace")
        odd = sum(each == "\ufffd" or not (each.isprintable() or each in "\r\n\t") for each in recent)
        return odd <= 0.1 * len(recent) and (b"\n" in self._tail or b"\r" in self._tail)

    @property
    def sampled_s(self) -> float:
        """How long ago the first sample came."""
        return time.monotonic() - self._totals[0][0] if self._totals else 0.0

    @property
    def rate_hz(self) -> float | None:
        """A rough rate. What comes first may have waited in a buffer, and is left out."""
        steady = [each for each in self._totals if each[0] >= self._totals[0][0] + _BACKLOG_S]
        if len(steady) < 2 or steady[-1][0] == steady[0][0]:
            return None
        return (steady[-1][1] - steady[0][1]) / (steady[-1][0] - steady[0][0])

    def series(self) -> list[Series]:
        """Give the values of each column. Binary frames have no columns to sort out."""
        if not (self._blocks and self.decoder.labels and isinstance(self.decoder, ColumnDecoder)):
            return []
        columns, samples = self.decoder.columns, np.concatenate([each.samples for each in self._blocks])
        # A message of readings that has the counter or time too makes a row with no sample.
        is_missing = np.isnan(samples) & [not columns.is_reading(label) for label in columns.labels]
        samples = samples[~is_missing[:, is_missing.mean(axis=0) < 0.6].any(axis=1)]
        found = [
            Series(label, samples[:, at], at + 1)
            for at, label in enumerate(columns.labels[: columns.steady_count])
        ]
        for label, values in columns.unread.items():
            rows_a_value = self.row_count / len(values) if label in columns.beside_runs else None
            found.append(Series(label, np.array(values), None, rows_a_value))
        return found

    def stamps(self) -> Series | None:
        """Give Teleplot's time stamps, as they were sent."""
        times_s = [each.times_s for each in self._blocks if each.times_s is not None]
        return Series(STAMPS, np.round(np.concatenate(times_s) * 1000, 6)) if times_s else None


def open_link(transport: Transport, is_stopped: Callable[[], bool]) -> None:
    """Open it, and wait for a board on the network that is not up yet."""
    deadline_s = time.monotonic() + GRACE_S
    while True:
        try:
            return transport.open()
        except DeviceError as error:
            if not getattr(transport, "waits_for_device", False):
                raise
            if time.monotonic() > deadline_s or is_stopped():
                raise DeviceError(f"No sample came. {error}") from error
        time.sleep(_RETRY_S)


def listen(transport: Transport, heard: Heard, is_stopped: Callable[[], bool]) -> None:
    """Read until there are enough samples. Raise `DeviceError` if the link is lost before the first."""
    deadline_s = time.monotonic() + GRACE_S
    while (
        not is_stopped() and heard.sampled_s < SURVEY_S and (heard.row_count or time.monotonic() < deadline_s)
    ):
        try:
            heard.add(transport.read())
        except DeviceError:
            if heard.row_count:
                return
            if time.monotonic() + _RETRY_S > deadline_s:
                raise
            time.sleep(_RETRY_S)
            transport.close()
            open_link(transport, is_stopped)
            heard.decoder.resync()


def listen_to_pipe(
    transport: Transport, heard: Heard, rate_hz: float, is_stopped: Callable[[], bool]
) -> None:
    """Read the start of standard input. A new pipe then takes its place, and gives all of it again."""
    pieces: list[bytes] = []
    deadline_s = None
    while not is_stopped() and heard.row_count < SURVEY_S * rate_hz and heard.byte_count < _MOST_PIPED_BYTES:
        try:
            data = transport.read()
        except EndOfInput:
            heard.add(b"", is_last=True)
            break
        if data:
            pieces.append(data)
            # In small parts, so that a quick writer is judged by the same few seconds as a slow one.
            for at in range(0, len(data), _PART_BYTES):
                if heard.row_count < SURVEY_S * rate_hz:
                    heard.add(data[at : at + _PART_BYTES])
            deadline_s = deadline_s or time.monotonic() + GRACE_S
        if deadline_s and time.monotonic() > deadline_s:
            break
    if heard.row_count:
        read_end, write_end = os.pipe()
        sys.stdin = os.fdopen(read_end)
        threading.Thread(
            target=_pass_on, args=(pieces, transport, write_end), name="stdin", daemon=True
        ).start()


def _pass_on(pieces: Sequence[bytes], transport: Transport, write_end: int) -> None:
    with contextlib.suppress(BcgtuiError, OSError), os.fdopen(write_end, "wb") as pipe:
        pipe.writelines(pieces)
        while True:
            pipe.flush()
            pipe.write(transport.read())
