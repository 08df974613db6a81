"""Colours and glyphs. The colours are the terminal's own sixteen, so they suit light and dark alike."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

from rich.style import Style

from bcgtui.text import ASCII_BARS, BARS
from bcgtui_sdk.events import State


class Ink(IntEnum):
    PLAIN = 0
    STRONG = 1
    FAINT = 2
    HEART = 3
    HEART_STRONG = 4
    BREATH = 5
    BREATH_STRONG = 6
    HRV = 7
    HRV_STRONG = 8
    MARK = 9
    WARNING = 10
    ALARM = 11
    BADGE = 12


STYLES = [
    Style.parse(text)
    for text in (
        "default",
        "bold default",
        "bright_black",
        "green",
        "bold green",
        "cyan",
        "bold cyan",
        "magenta",
        "bold magenta",
        "bold red",
        "bold yellow",
        "bold reverse red",
        "bold reverse default",
    )
]

STATE_INKS: dict[State, Ink] = {
    "starting": Ink.PLAIN,
    "ok": Ink.HEART_STRONG,
    "movement": Ink.WARNING,
    "noisy": Ink.WARNING,
    "empty": Ink.STRONG,
    "no-signal": Ink.MARK,
}


@dataclass(frozen=True)
class Glyphs:
    is_ascii: bool
    box: str
    """Corners clockwise from the top left, then the horizontal and the vertical."""
    bars: str
    beat: str
    doubtful: str
    marker: str
    shade: str
    lost: str
    dot: str
    light: str
    pointer: str
    more: str
    height: str
    meter: str
    """Full and empty."""


UNICODE = Glyphs(False, "╭╮╯╰─│", BARS, "▾", "▿", "◆", "░", "×", "·", "●", "▸", "…", "↕", "■·")
ASCII = Glyphs(True, "++++-|", ASCII_BARS, "v", "?", "!", "/", "x", "|", "*", ">", "~", "^", "#.")
