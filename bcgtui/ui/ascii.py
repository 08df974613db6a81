"""Replace what is not ASCII just before it is shown, so that widgets can always draw with Unicode."""

from __future__ import annotations

import unicodedata
from functools import lru_cache

from rich.cells import cell_len
from rich.segment import Segment
from textual.color import Color
from textual.filter import LineFilter

from bcgtui.text import ASCII_BARS, BARS

_SIGNS = dict(zip("╭╮╯╰─│▾▿▴◆░×·●▸…↕■" + BARS, "++++-|v?^!/x.*>~^#" + ASCII_BARS, strict=True))
# The index has one bit for each row of a braille cell that has a dot. Bit 0 is the top row.
_BRAILLE_SIGNS = " '-'-:-|_:::.:||"
_BRAILLE_ROWS = (0x09, 0x12, 0x24, 0xC0)


class AsciiFilter(LineFilter):
    """Give each character an ASCII form of the same width."""

    def apply(self, segments: list[Segment], background: Color) -> list[Segment]:
        return [
            Segment("".join(map(_to_ascii, text.replace(" · ", " | "))), style) for text, style, _ in segments
        ]


@lru_cache(maxsize=1024)
def _to_ascii(char: str) -> str:
    if "\u2800" <= char <= "\u28ff":
        return _BRAILLE_SIGNS[sum(1 << row for row, dots in enumerate(_BRAILLE_ROWS) if ord(char) & dots)]
    without_accent = unicodedata.normalize("NFKD", char)[0]
    return _SIGNS.get(char) or (without_accent if without_accent.isascii() else "?") * cell_len(char)
