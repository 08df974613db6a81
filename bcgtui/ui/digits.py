"""Numbers that can be read from across the room."""

from __future__ import annotations

from bcgtui.ui.grid import Grid
from bcgtui.ui.look import Ink

# Three by five pixels, row after row.
_PIXELS = {
    "0": "111 101 101 101 111",
    "1": "010 110 010 010 111",
    "2": "111 001 111 100 111",
    "3": "111 001 111 001 111",
    "4": "101 101 111 001 001",
    "5": "111 100 111 001 111",
    "6": "111 100 111 101 111",
    "7": "111 001 001 001 001",
    "8": "111 101 111 101 111",
    "9": "111 101 111 001 111",
    "-": "000 000 111 000 000",
    " ": "000 000 000 000 000",
}
_HALF_BLOCKS = {"00": " ", "10": "▀", "01": "▄", "11": "█"}


def digits_width(count: int, height: int) -> int:
    return count * (7 if height >= 5 else 4)


def draw_digits(grid: Grid, text: str, ink: Ink) -> None:
    """Five rows high where there is room, else three."""
    for place, char in enumerate(text):
        for y, row in enumerate(_shape(_PIXELS[char].split(), grid)):
            grid.text(digits_width(place, grid.height), y, row, ink)


def _shape(rows: list[str], grid: Grid) -> list[str]:
    if grid.height >= 5:
        block = "##" if grid.glyphs.is_ascii else "██"
        return [row.replace("1", block).replace("0", "  ") for row in rows]
    if grid.glyphs.is_ascii:
        return _segments(rows)
    pairs = zip(["000", *rows[1::2]], rows[::2], strict=True)
    return ["".join(_HALF_BLOCKS[a + b] for a, b in zip(upper, lower, strict=True)) for upper, lower in pairs]


def _segments(rows: list[str]) -> list[str]:
    """The same digit as a seven-segment display draws it."""
    if rows[0] == "010":
        return ["   ", "  |", "  |"]
    bars = ["_" if row == "111" else " " for row in rows[::2]]
    sides = [row.replace("1", "|").replace("0", " ") for row in ("000", *rows[1::2])]
    return [side[0] + bar + side[2] for side, bar in zip(sides, bars, strict=True)]
