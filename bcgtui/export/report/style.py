"""How every plot looks, and how it gets into the page."""

from __future__ import annotations

import contextlib
import io
import itertools
import re
import warnings
from collections.abc import Iterator

import matplotlib.style
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure

from bcgtui.text import printable

WIDE_IN, HALF_IN = 10.0, 4.9
INK, MUTED = "#1d2733", "#5d6b7a"
HEART, BREATH, HRV, ACCENT = "#c2364b", "#1f7a8c", "#6a4fb3", "#24598f"
STATE_COLOURS = {
    "ok": "#2e9468",
    "starting": "#8fb4d9",
    "movement": "#e08a1e",
    "noisy": "#b0689e",
    "empty": "#9aa5b1",
    "no-signal": "#27313c",
}
_SETTINGS = {
    "font.size": 9,
    "text.color": INK,
    "text.parse_math": False,  # a dollar sign in a channel's name is a dollar sign
    "svg.fonttype": "none",
    "svg.hashsalt": "bcgtui",  # the same result gives the same file
    "axes.edgecolor": "#b8c2cc",
    "axes.labelcolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.formatter.useoffset": False,
    "grid.color": "#e9edf2",
    "xtick.color": "#b8c2cc",
    "ytick.color": "#b8c2cc",
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "legend.frameon": False,
    "lines.solid_capstyle": "butt",  # a cap would reach into a hole
}


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    """Whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        # The browser draws the text, with fonts of its own.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def as_svg(figure: Figure) -> str:
    text = io.StringIO()
    figure.savefig(text, format="svg", dpi=200, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    # Numbered ids that nothing refers to would repeat from one plot to the next.
    return re.sub(r'<g id="[\w.]+_\d+"', "<g", text.getvalue()[text.getvalue().index("<svg") :])


def quantity_colours() -> Iterator[str]:
    return itertools.chain((HEART, BREATH, HRV), itertools.cycle((ACCENT, "#9a6412", "#3d7a3a")))


def pale(colour: str) -> str:
    """Mixed with white. Transparency would add up where a dense line crosses itself."""
    red, green, blue = (0.72 + 0.28 * part for part in to_rgb(colour))
    return to_hex((red, green, blue))


def label(name: str, longest: int = 14) -> str:
    """A user's name for something, short enough for a margin."""
    name = printable(name)
    return name if len(name) <= longest else f"{name[: longest // 2]}…{name[1 - longest // 2 :]}"
