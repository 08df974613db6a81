"""The help screen."""

from __future__ import annotations

from bcgtui.ui.grid import Grid
from bcgtui.ui.look import Ink
from bcgtui.ui.viewer import Viewer

PAGES = 2
_STATES = (
    ("starting", "not enough signal yet"),
    ("ok", "a heartbeat is being followed"),
    ("movement", "the body moves, or the signal clips"),
    ("noisy", "someone is there, but no beat is clear"),
    ("empty", "nobody is there"),
    ("no-signal", "no samples, or a flat line"),
)


def draw_help(grid: Grid, viewer: Viewer) -> None:
    glyphs = grid.glyphs
    keys = [
        ("q", "stop the run and quit" if viewer.owns_run else "leave; the run goes on (Q stops it)"),
        *([("b", "leave the run going in the background")] if viewer.can_detach else []),
        ("r", "start or end a recording"),
        ("m", "set a marker, with text if you like"),
        ("v V 1-9", "next, previous or numbered view (l: events)"),
        ("space", "freeze the view; the vitals stay live"),
        ("+ -", "zoom in time"),
        ("d", "switch to the next detector"),
        ("up down", "choose a channel; x leaves it out or back in"),
        ("p  [ ]", "in a file: pause, slower, faster"),
        ("< >", "in a file: seek 10 s (PgUp, PgDn: 5 min)"),
    ]
    signs = (
        (f"{glyphs.beat} {glyphs.doubtful}", "a beat, and one with no trusted interval"),
        (f"{glyphs.shade} {glyphs.lost} {glyphs.marker}", "movement, lost samples, a marker"),
        ("K", "kurtosis: 3 is noise, about 5 clean beats"),
        (f"Q {glyphs.meter[0] * 3}", "quality: how clearly a heartbeat repeats"),
    )
    pages = {"Keys (? for more)": keys, "Signs and states (? closes)": [*signs, ("", ""), *_STATES]}
    title, rows = list(pages.items())[viewer.help_page - 1]
    width, height = min(grid.width, 64), min(grid.height, len(rows) + 2)
    inside = grid.part((grid.width - width) // 2, (grid.height - height) // 2, width, height).box(title)
    for y, (key, meaning) in enumerate(rows):
        inside.text(0, y, key, Ink.STRONG)
        inside.text(10, y, meaning)
