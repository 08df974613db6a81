"""Where the units lie under the torso: left to right and head to foot, each from -1 to 1."""

from __future__ import annotations

from typing import Literal, TypeAlias

Layout: TypeAlias = Literal["diamond", "square", "line"]
Places: TypeAlias = dict[str, tuple[float, float]]

_DIAMOND: Places = {"head": (0.0, -0.8), "left": (-0.8, 0.0), "right": (0.8, 0.0), "foot": (0.0, 0.8)}
_SQUARE: Places = {
    "head-left": (-0.55, -0.55),
    "head-right": (0.55, -0.55),
    "foot-left": (-0.55, 0.55),
    "foot-right": (0.55, 0.55),
}


def places(layout: Layout, count: int) -> Places:
    """Names and positions, in wiring order. Past four, the diamond and the square fill each other in."""
    if layout == "line" or count == 1:
        return _line(count)
    ring = _DIAMOND | _SQUARE if layout == "diamond" else _SQUARE | _DIAMOND
    return dict(list(ring.items())[:count])


def _line(count: int) -> Places:
    """Across the bed, numbered outwards from the middle."""
    outwards = range(1, count // 2 + 1)
    names = [*(f"left-{n}" for n in reversed(outwards)), *["centre"] * (count % 2)]
    names += [f"right-{n}" for n in outwards]
    return {name: (round((2 * index + 1) / count - 1, 3), 0.0) for index, name in enumerate(names)}
