"""A file's text in pieces of whole lines, whatever its packing, encoding and line ends."""

from __future__ import annotations

import codecs
import functools
import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate
from pathlib import Path

from bcgtui.files.readers.limits import FREELY_PACKED_BYTES, LONGEST_LINE, MOST_HEAD_LINES, check_unpacked
from bcgtui_sdk import FileError

_GZIP = b"\x1f\x8b"
_PIECE_BYTES = 1 << 18
_COLOUR = re.compile(r"\x1b\[[\d;]{0,20}m")
_NOT_UTF8 = "bcgtui-windows-1252"


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Bytes that are no UTF-8 may first turn up anywhere, such as in a late comment.
codecs.register_error(_NOT_UTF8, _as_windows_text)


def unpacked_head(head: bytes) -> bytes:
    """The start of a file, out of its gzip packing if it has one."""
    try:
        return zlib.decompressobj(wbits=31).decompress(head, 1 << 16) if head.startswith(_GZIP) else head
    except zlib.error:
        return b""


@functools.lru_cache(maxsize=1)
def head_text(head: bytes) -> str:
    """The text at the start of a file, for telling its format. Empty if it is not text."""
    head = unpacked_head(head)
    text = _decoder(head).decode(head).rstrip("\0").lstrip("\ufeff")
    # A serial log may start with noise, but a binary file has control bytes all the way.
    controls = sum(text.count(chr(code)) for code in (*range(9), *range(14, 26)))
    return "" if controls > 0.03 * len(text) else _COLOUR.sub("", text).replace("\xa0", " ")


class Text:
    """Each piece ends with a line end, except the last of a file that does not."""

    def __init__(self, path: Path, chunks: Callable[[], Iterable[bytes]] | None = None) -> None:
        self.path = path
        self.cut_short = False
        self._chunks = chunks or self._file_chunks
        if chunks is None and self.is_packed():
            self._refuse_bomb()

    def is_packed(self) -> bool:
        with self.path.open("rb") as file:
            return file.read(2) == _GZIP

    def pieces(self, skip_lines: int = 0) -> Iterator[str]:
        for piece in self._all_pieces():
            if skip_lines:
                *skipped, piece = piece.split("\n", skip_lines)
                skip_lines -= len(skipped)
            if piece and not skip_lines:
                yield piece

    def head(self) -> list[str]:
        lines: list[str] = []
        for count, piece in enumerate(self._all_pieces()):
            lines += piece.removesuffix("\n").split("\n", MOST_HEAD_LINES)[:MOST_HEAD_LINES]
            if len(lines) >= MOST_HEAD_LINES or count >= 4:
                break
        return lines[:MOST_HEAD_LINES]

    def _all_pieces(self) -> Iterator[str]:
        decoder, rest = None, ""
        for chunk in self._chunks():
            decoder = decoder or _decoder(chunk)
            # A card that lost power pads its file with zeros, and joined files each bring their own mark.
            text = rest + decoder.decode(chunk).replace("\0", "").replace("\ufeff", "").replace("\x1a", "")
            end = text.rfind("\n") + 1
            if max(text.find("\n"), len(text) - end) > LONGEST_LINE:
                raise FileError(
                    f"{self.path} has a line longer than the limit of {LONGEST_LINE:,} characters. "
                    "Save it with a row for each sample."
                )
            rest = text[end:]
            if end:
                yield _COLOUR.sub("", text[:end]) if "\x1b" in text else text[:end]
        if decoder and (rest := rest + decoder.decode(b"", final=True)):
            yield rest

    def _file_chunks(self) -> Iterator[bytes]:
        with self.path.open("rb") as file:
            if not file.peek(2).startswith(_GZIP):
                yield from iter(lambda: file.read(_PIECE_BYTES), b"")
                return
            size = 0
            try:
                with gzip.GzipFile(fileobj=file) as unpacked:
                    # read1 hands over what precedes the damage, where read would drop it.
                    while chunk := unpacked.read1(_PIECE_BYTES):
                        check_unpacked(self.path, size := size + len(chunk), file.tell())
                        yield chunk
            except EOFError:
                self.cut_short = True
            except (gzip.BadGzipFile, zlib.error) as error:
                raise FileError(f"Cannot unpack {self.path} ({error}). Copy it again.") from error

    def _refuse_bomb(self) -> None:
        """Unpacking alone is quick, so the limit is met before any time goes into parsing."""
        for size in accumulate(map(len, self._file_chunks())):
            if size > FREELY_PACKED_BYTES:
                return


def _decoder(start: bytes) -> io.IncrementalNewlineDecoder:
    even, odd = start[:400:2].count(0), start[1:400:2].count(0)
    half = len(start[:400]) / 4
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32-le" if start[0] else "utf-32-be"
    elif start.startswith(codecs.BOM_UTF16_LE) or odd > half > 8 * even:
        encoding = "utf-16-le"
    elif start.startswith(codecs.BOM_UTF16_BE) or even > half > 8 * odd:
        encoding = "utf-16-be"
    else:
        encoding = "utf-8"
    errors = _NOT_UTF8 if encoding == "utf-8" else "replace"
    return io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), translate=True)
