"""`bcgtui mark`"""

from __future__ import annotations

import contextlib

import click

from bcgtui.cli import shared, streams
from bcgtui.engine.messages import LONGEST_MARKER, Command
from bcgtui.engine.service.client import ask_status, connect
from bcgtui_sdk import BcgtuiError, UsageError


@click.command("mark", cls=shared.Command)
@click.argument("name")
@click.argument("text")
def command(name: str, text: str) -> None:
    """Add a marker with TEXT to the run NAME, at the current time.

    \b
    bcgtui mark bed3 'lights off'
    """
    if len(text) > LONGEST_MARKER:
        raise UsageError(f"The text has {len(text)} characters. Shorten it to {LONGEST_MARKER}.")
    with contextlib.closing(connect(name)) as client:
        client.send(Command("mark", text))
        status = ask_status(client)
    if status is None:
        raise BcgtuiError(f"'{name}' does not answer, so the marker may be late or lost. See: bcgtui runs")
    if not status.time_s:
        streams.say(f"Warning: '{name}' has no sample yet. The marker will be at its start.")
    elif not status.recording:
        streams.say(f"Warning: This marker is not saved, because '{name}' is not recording.")
