"""A rectangle of character cells that views draw on. Comparing two gives the least that must be sent."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from rich.cells import cell_len

from bcgtui.text import printable
from bcgtui.ui.look import Glyphs, Ink

SPACE = ord(" ")
# Stands in the second cell of a wide character.
_COVERED = 0
# From here on, an ink fills the background, so it shows on a space too.
_FIRST_FILLED = int(Ink.ALARM)
# Moving the cursor costs about as much as a few cells do.
_CELLS_A_MOVE = 4


class Grid:
    """Whatever falls outside is cut off, so no view needs to check its bounds. Text is never markup."""

    def __init__(self, codes: NDArray[np.uint32], inks: NDArray[np.uint8], glyphs: Glyphs) -> None:
        self.codes = codes
        self.inks = inks
        self.glyphs = glyphs
        self.height, self.width = codes.shape

    @classmethod
    def blank(cls, width: int, height: int, glyphs: Glyphs) -> Grid:
        return cls(np.full((height, width), SPACE, np.uint32), np.zeros((height, width), np.uint8), glyphs)

    def copy(self) -> Grid:
        return Grid(self.codes.copy(), self.inks.copy(), self.glyphs)

    def clear(self) -> Grid:
        self.codes[:], self.inks[:] = SPACE, Ink.PLAIN
        return self

    def part(self, x: int = 0, y: int = 0, width: int | None = None, height: int | None = None) -> Grid:
        """A window on the same cells."""
        rows = slice(max(0, y), None if height is None else max(0, y + height))
        columns = slice(max(0, x), None if width is None else max(0, x + width))
        return Grid(self.codes[rows, columns], self.inks[rows, columns], self.glyphs)

    def rows(self, count: int) -> list[Grid]:
        """Windows one above the other, as near to one height as can be. The first is never the shorter."""
        tops = [math.ceil(at * self.height / max(1, count)) for at in range(count + 1)]
        return [self.part(0, top, None, bottom - top) for top, bottom in pairwise(tops)]

    def text(self, x: int, y: int, text: str, ink: Ink = Ink.PLAIN) -> int:
        """Write from `x`, and return where the text ends."""
        if not (0 <= y < self.height and 0 <= x < self.width):
            return x
        codes = _codes(text, self.width - x, self.glyphs)
        end = x + len(codes)
        self.codes[y, x:end], self.inks[y, x:end] = codes, ink
        return end

    def right(self, y: int, text: str, ink: Ink = Ink.PLAIN, end: int | None = None) -> int:
        """Write up to `end`, and return where the text starts."""
        end = self.width if end is None else end
        start = max(0, end - len(_codes(text, max(1, end), self.glyphs)))
        self.part(width=end).text(start, y, text, ink)
        return start

    def centre(self, y: int, text: str, ink: Ink = Ink.PLAIN) -> None:
        self.text(max(0, (self.width - cell_len(text)) // 2), y, text, ink)

    def paint(self, codes: NDArray[np.uint32], ink: Ink) -> None:
        """Lay a picture of this size over the cells. Its spaces are clear."""
        drawn = codes != SPACE
        self.codes[drawn] = codes[drawn]
        self.inks[drawn] = ink

    def box(self, title: str = "", ink: Ink = Ink.STRONG) -> Grid:
        """Draw a frame, and return what lies inside it."""
        if self.height >= 2 and self.width >= 2:
            top_left, top_right, bottom_right, bottom_left, across, down = map(ord, self.glyphs.box)
            self.codes[:], self.inks[:] = SPACE, Ink.FAINT
            self.codes[[0, -1]], self.codes[:, [0, -1]] = across, down
            self.codes[[0, 0, -1, -1], [0, -1, -1, 0]] = top_left, top_right, bottom_right, bottom_left
            self.part(width=self.width - 1).text(1, 0, f" {title} " if title else "", ink)
        return self.part(2, 1, self.width - 4, self.height - 2)

    def runs(self, y: int, start: int = 0, end: int | None = None) -> Iterator[tuple[str, int]]:
        """Part of a row, as stretches of one ink. A space takes the ink before it, which makes them few."""
        text, last_ink = "", int(Ink.PLAIN)
        for code, ink in zip(
            self.codes[y, start:end].tolist(), self.inks[y, start:end].tolist(), strict=True
        ):
            if ink != last_ink and (code != SPACE or max(ink, last_ink) >= _FIRST_FILLED):
                if text:
                    yield text, last_ink
                text, last_ink = "", ink
            text += "" if code == _COVERED else chr(code)
        yield text, last_ink

    def changes(self, before: Grid) -> Iterator[tuple[int, int, int]]:
        """The row, start and end of each stretch that differs. No wide character is cut in two."""
        shows_ink = (self.codes != SPACE) | (np.maximum(self.inks, before.inks) >= _FIRST_FILLED)
        differs = (self.codes != before.codes) | ((self.inks != before.inks) & shows_ink)
        covered = self.codes[:, 1:] == _COVERED
        differs[:, 1:] |= differs[:, :-1] & covered
        differs[:, :-1] |= differs[:, 1:] & covered
        row = start = end = -1
        for y, x in np.argwhere(differs).tolist():
            if y != row or x - end > _CELLS_A_MOVE:
                if row >= 0:
                    yield row, start, end
                row, start = y, x
            end = x + 1
        if row >= 0:
            yield row, start, end


@lru_cache(maxsize=2048)
def _codes(text: str, room: int, glyphs: Glyphs) -> NDArray[np.uint32]:
    text = printable(text)
    if glyphs.is_ascii:
        letters = (char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
        text = "".join(letters).encode("ascii", "replace").decode()
    codes: list[int] = []
    for char in unicodedata.normalize("NFC", text):
        codes += [ord(char), _COVERED][: cell_len(char)]
    if len(codes) > room:
        halved = room > 1 and codes[room - 1] == _COVERED
        codes = [*codes[: room - 1 - halved], *[SPACE] * halved, ord(glyphs.more)]
    return np.array(codes, np.uint32)
