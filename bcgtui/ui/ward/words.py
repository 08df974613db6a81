"""Write the parts of a bed that its card and its row share. None needs colour to be read."""

from __future__ import annotations

from rich.style import Style
from textual.strip import Strip

from bcgtui.engine.service.ward import RATES, BedView
from bcgtui.ui.colours import ALARM, BADGE, BOLD, FAINT, GREEN, OF_STATE, PLAIN, RED, WARNING
from bcgtui.ui.lines import line
from bcgtui.ui.quantities import quantities_of

SHOWN_RATES = quantities_of(None)[: len(RATES)]
SEEN = WARNING + BADGE
_OF_WORD = {
    **OF_STATE,
    **dict.fromkeys(("NO ANSWER", "FAILED", "LOST"), RED),
    "OUT": WARNING,
    "REC": GREEN,
    "ended": FAINT,
    "-": FAINT,
    "ok": GREEN,
}


def word(text: str) -> tuple[str, Style]:
    """Give its style to a word for a state, a place, a link or a recording."""
    return text, _OF_WORD.get(text, PLAIN)


def name_of(view: BedView, is_selected: bool) -> Strip:
    """Write a bed's name, after the signs for the selection and for attention."""
    sign, style = (
        ("!!", ALARM) if view.new_alerts else ("! ", WARNING) if view.needs_attention else ("  ", BOLD)
    )
    name = view.label, (FAINT if view.phase == "ended" else style) + Style(underline=is_selected)
    return line(("▸ " if is_selected else "  ", BOLD), (f"{sign} ", style), name)


def troubles_of(view: BedView) -> list[tuple[str, Style]]:
    """List why a bed needs attention, with the newest alert that is not acknowledged first."""
    new = [(each.message, ALARM) for each in reversed(view.new_alerts)]
    seen = [(f"seen: {each.message}", WARNING) for each in view.alerts if each not in view.new_alerts]
    # A run raises its alert a moment later, and one of release 0.1 raises none.
    faults = [f"The link to {device or 'the sensor'} is lost" for device in view.lost_links]
    faults += filter(None, [view.status.recording_problem])
    return new + seen or [(text, WARNING) for text in faults]


def about(view: BedView) -> str:
    """Name a bed's source, and say when its run ended."""
    ended = f"ended at {view.ended_at}" if view.ended_at else ""
    return " · ".join(filter(None, (ended, "simulated" * view.status.simulated, view.status.source)))
