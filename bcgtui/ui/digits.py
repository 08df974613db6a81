"""Draw numbers that can be read from across the room."""

from __future__ import annotations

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


def large_digits(text: str, height: int, ascii_only: bool) -> list[str]:
    """Draw a whole number five rows high where there is room, and else three."""
    shapes = [_shape(_PIXELS[char].split(), height >= 5, ascii_only) for char in text]
    return [" ".join(row) + "  " for row in zip(*shapes, strict=True)]


def _shape(rows: list[str], is_tall: bool, ascii_only: bool) -> list[str]:
    if ascii_only:
        return [row.replace("1", "##").replace("0", "  ") for row in rows] if is_tall else _segments(rows)
    # In half rows. The first stays empty, to keep clear of the title above.
    halves = ["000", *(rows[at] for at in ((0, 1, 1, 1, 2, 3, 3, 3, 4) if is_tall else range(5)))]
    return [
        "".join(_HALF_BLOCKS[a + b] * (1 + is_tall) for a, b in zip(upper, lower, strict=True))
        for upper, lower in zip(halves[::2], halves[1::2], strict=True)
    ]


def _segments(rows: list[str]) -> list[str]:
    """Draw a digit as a seven-segment display does."""
    if rows[0] == "010":
        return ["   ", "  |", "  |"]
    bars = ["_" if row == "111" else " " for row in rows[::2]]
    sides = [row.replace("1", "|").replace("0", " ") for row in ("000", *rows[1::2])]
    return [side[0] + bar + side[2] for side, bar in zip(sides, bars, strict=True)]
