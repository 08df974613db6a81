"""`bcgtui doctor`"""

from __future__ import annotations

import os
import sys

import click

from bcgtui.cli import shared, streams, windows
from bcgtui.engine.checks.diagnosis import Diagnosis, diagnose
from bcgtui.text import table
from bcgtui_sdk.events import to_json

_LEAST_COLUMNS, _LEAST_LINES = 60, 20


@click.command("doctor", cls=shared.Command)
@shared.json_option
def command(as_json: bool) -> None:
    """Check ports, Bluetooth, the NI driver, plugins and the terminal.

    The exit code is 1 if there is a problem. A part that is only absent is not a problem.
    """
    found = [*diagnose(), _terminal()]
    if as_json:
        streams.write_json(to_json(found))
    else:
        streams.write("\n".join(table([(each.topic, each.level, each.detail) for each in found])))
    sys.exit(any(each.level == "problem" for each in found))


def _terminal() -> Diagnosis:
    size = _terminal_size()
    if size is None:
        return Diagnosis(
            "terminal", "absent", "No terminal here, so `monitor` prints plain lines. Over SSH, use ssh -t."
        )
    columns, lines = size
    advice = (
        f"use Windows Terminal, or a font with braille and {windows.UNICODE_VARIABLE}=1,"
        if windows.is_old_console()
        else "set LANG to a UTF-8 locale"
    )
    facts = [
        os.environ.get("TERM", ""),
        f"{columns}x{lines}",
        "Unicode" if streams.shows_unicode() else f"ASCII only ({advice} for finer traces)",
        "no colour" if os.environ.get("NO_COLOR") else "colour",
    ]
    if columns < _LEAST_COLUMNS or lines < _LEAST_LINES:
        facts.append(f"smaller than the {_LEAST_COLUMNS}x{_LEAST_LINES} that the screen needs")
    return Diagnosis("terminal", "ok", ", ".join(filter(None, facts)))


def _terminal_size() -> os.terminal_size | None:
    if not streams.can_show_screen():
        return None
    try:
        # On Windows, Python 3.11 can measure only descriptors 0, 1 and 2.
        with streams.on_terminal():
            return os.get_terminal_size(1)
    except OSError:  # Windows takes NUL for a terminal
        return None
