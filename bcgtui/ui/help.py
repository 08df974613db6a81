"""The help screen."""

from __future__ import annotations

from bcgtui.ui.grid import Grid
from bcgtui.ui.look import Ink
from bcgtui.ui.viewer import Viewer

_BOTH_PAGES_ROWS = 37
_WIDTH = 56
_STATES = (
    ("starting", "not enough signal yet"),
    ("ok", "a heartbeat is being followed"),
    ("movement", "the body moves, or the signal clips"),
    ("noisy", "someone is there, but no beat is clear"),
    ("empty", "nobody is there"),
    ("no-signal", "no samples, or a flat line"),
)


def page_count(screen_height: int) -> int:
    return 1 if screen_height >= _BOTH_PAGES_ROWS else 2


def draw_help(grid: Grid, viewer: Viewer, screen_height: int) -> None:
    glyphs = grid.glyphs
    keys = [
        ("q", "stop the run and quit" if viewer.owns_run else "leave; the run goes on (Q stops it)"),
        *([("b", "leave the run going in the background")] if viewer.can_detach else []),
        ("r", "start or end a recording"),
        ("m", "set a marker, with text if you like"),
        ("v V 1-9", "next, previous or numbered view (l: the log)"),
        ("space", "freeze the view; the vitals stay live"),
        ("+ -", "zoom in time"),
        ("d", "switch to the next detector"),
        ("up down", "choose a channel, or scroll the log"),
        ("x", "leave that channel out, or take it back"),
        ("p  [ ]", "in a file: pause, slower, faster"),
        ("< >", "in a file: seek 10 s (PgUp, PgDn: 5 min)"),
    ]
    signs = (
        (f"{glyphs.beat} {glyphs.doubtful}", "a beat, and one with no trusted interval"),
        (f"{glyphs.shade} {glyphs.lost} {glyphs.marker}", "movement, no signal, a marker"),
        ("K", "kurtosis: 3 is noise, about 5 clean beats"),
        (f"Q {glyphs.meter[0] * 3}", "quality: how clearly a heartbeat repeats"),
        (glyphs.height, "what the height of a trace stands for"),
    )
    pages = {"Keys (? for more, Esc closes)": keys, "Signs and states (? closes)": [*signs, *_STATES]}
    if page_count(screen_height) == 1:
        pages = {"Help (? closes)": [*keys, ("", ""), *signs, ("", ""), *_STATES]}
    title, rows = list(pages.items())[min(viewer.help_page, len(pages)) - 1]
    inside = grid.box(title)
    inside = inside.part((inside.width - _WIDTH) // 2, (inside.height - len(rows)) // 2)
    for y, (key, meaning) in enumerate(rows):
        inside.text(0, y, key, Ink.STRONG)
        inside.text(11, y, meaning)
