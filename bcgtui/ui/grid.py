"""A rectangle of character cells that views draw on. Comparing two gives the least that must be sent."""

from __future__ import annotations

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

    def text(self, x: int, y: int, text: str, ink: Ink = Ink.PLAIN) -> int:
        """Write from `x`, and return where the text ends."""
        if not (0 <= y < self.height and 0 <= x < self.width):
            return x
        codes = _codes(text, self.width - x, self.glyphs)
        self.codes[y, x : x + len(codes)] = codes
        self.inks[y, x : x + len(codes)] = ink
        return x + len(codes)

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

    def runs(self, y: int) -> Iterator[tuple[str, int]]:
        """One row, as stretches of one ink. A space takes the ink before it, which makes them few."""
        codes, inks = self.codes[y], self.inks[y]
        shows = (codes != SPACE) | (inks >= Ink.ALARM)
        inks = inks[np.maximum.accumulate(np.where(shows, np.arange(self.width), 0))]
        inks = np.where(shows | (inks < Ink.ALARM), inks, Ink.PLAIN)
        text = codes.astype("<u4").tobytes().decode("utf-32-le")
        for start, end in pairwise([0, *(np.flatnonzero(inks[1:] != inks[:-1]) + 1).tolist(), self.width]):
            yield text[start:end].replace(chr(_COVERED), ""), int(inks[start])

    def changes(self, before: Grid) -> Iterator[tuple[int, int, int]]:
        """The row, start and end of each stretch that differs."""
        differs = (self.codes != before.codes) | ((self.inks != before.inks) & (self.codes != SPACE))
        differs |= (self.inks >= Ink.ALARM) != (before.inks >= Ink.ALARM)
        for y in np.flatnonzero(differs.any(axis=1)).tolist():
            at = np.flatnonzero(differs[y])
            # Moving the cursor costs about as much as a few cells do.
            for stretch in np.split(at, np.flatnonzero(np.diff(at) > 8) + 1):
                end = int(stretch[-1]) + 1
                yield y, int(stretch[0]), end + bool(end < self.width and self.codes[y, end] == _COVERED)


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
