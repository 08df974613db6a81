"""The standard input of this process."""

from __future__ import annotations

import codecs
import os
import queue
import sys
import threading
import time

from bcgtui_sdk.errors import BcgtuiError, EndOfInput, UsageError
from bcgtui_sdk.transports.stream import Transport

_READ_S = 0.1
_PIECE_BYTES = 1 << 16
_MOST_PIECES = 2


class StdinTransport(Transport):
    """Reads standard input, and raises `EndOfInput` at its end. The writer waits while it is not read."""

    def __init__(self) -> None:
        self._pieces: queue.Queue[bytes | BcgtuiError] = queue.Queue(_MOST_PIECES)
        self._thread: threading.Thread | None = None
        self._byte_count = 0
        self._end: BcgtuiError | None = None

    def open(self) -> None:
        if sys.stdin is None or sys.stdin.isatty():
            raise UsageError("Nothing is piped in. Write: PROGRAM | bcgtui monitor - --rate HZ")
        if self._thread is None:
            # A thread, because Windows cannot wait for a pipe with a time limit.
            self._thread = threading.Thread(
                target=self._fetch, args=(sys.stdin.fileno(),), name="stdin", daemon=True
            )
            self._thread.start()

    def read(self) -> bytes:
        if self._end:
            raise self._end
        try:
            piece = self._pieces.get(timeout=_READ_S)
        except queue.Empty:
            return b""
        if isinstance(piece, BcgtuiError):
            self._end = piece
            raise piece
        is_first, self._byte_count = not self._byte_count, self._byte_count + len(piece)
        # Unlike a port, a pipe starts with a whole line. A line end in front tells the decoder so.
        return b"\n" + piece.removeprefix(codecs.BOM_UTF8) if is_first else piece

    def close(self) -> None:
        pass

    def explain_silence(self) -> str:
        return f"Standard input gave {self._byte_count} bytes. Check the program that writes to it."

    def _fetch(self, descriptor: int) -> None:
        piece: bytes | BcgtuiError = b""
        while isinstance(piece, bytes):
            try:
                piece = os.read(descriptor, _PIECE_BYTES) or EndOfInput("Standard input has ended.")
            except BlockingIOError:  # the writer set the pipe not to wait
                time.sleep(_READ_S / 10)
                continue
            except OSError as error:
                piece = UsageError(f"Cannot read standard input: {error.strerror}. Check the pipe.")
            self._pieces.put(piece)
