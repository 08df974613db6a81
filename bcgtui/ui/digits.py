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
_LARGE_HALVES = (0, 1, 1, 1, 2, 3, 3, 3, 4)
_HALF_BLOCKS = {"00": " ", "10": "▀", "01": "▄", "11": "█"}


def digits_width(count: int, height: int) -> int:
    return count * (7 if height >= 5 else 4)


def draw_digits(grid: Grid, text: str, ink: Ink) -> None:
    """Five rows high where there is room, else three."""
    for place, char in enumerate(text):
        for y, row in enumerate(_shape(_PIXELS[char].split(), grid)):
            grid.text(digits_width(place, grid.height), y, row, ink)


def _shape(rows: list[str], grid: Grid) -> list[str]:
    is_large = grid.height >= 5
    if grid.glyphs.is_ascii:
        return [row.replace("1", "##").replace("0", "  ") for row in rows] if is_large else _segments(rows)
    # In half rows. The first stays empty, to keep clear of the title above.
    halves = ["000", *(rows[at] for at in (_LARGE_HALVES if is_large else range(5)))]
    return [
        "".join(_HALF_BLOCKS[a + b] * (1 + is_large) for a, b in zip(upper, lower, strict=True))
        for upper, lower in zip(halves[::2], halves[1::2], strict=True)
    ]


def _segments(rows: list[str]) -> list[str]:
    """The same digit as a seven-segment display draws it."""
    if rows[0] == "010":
        return ["   ", "  |", "  |"]
    bars = ["_" if row == "111" else " " for row in rows[::2]]
    sides = [row.replace("1", "|").replace("0", " ") for row in ("000", *rows[1::2])]
    return [side[0] + bar + side[2] for side, bar in zip(sides, bars, strict=True)]
