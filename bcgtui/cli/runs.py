"""`bcgtui runs`"""

from __future__ import annotations

import click

from bcgtui.cli import shared, streams
from bcgtui.engine.messages import status_table
from bcgtui.engine.service import directory
from bcgtui.engine.service.client import statuses
from bcgtui.text import clock, printable
from bcgtui_sdk.events import to_json

_FIELDS = (
    *("name", "pid", "source", "detector", "simulated", "time_s", "link", "state", "heart_rate_bpm"),
    *("measured_rate_hz", "lost_samples", "recording", "recording_problem"),
    *("alerts", "acknowledged", "other_links", "in_bed", "heart_rate_from"),
)


@click.command("runs", cls=shared.Command)
@shared.json_option
def command(as_json: bool) -> None:
    """List the active runs, with their alerts."""
    directory.require_support()
    found = statuses()
    if as_json:
        streams.write_json([{key: to_json(getattr(status, key)) for key in _FIELDS} for status in found])
    elif found:
        streams.write("\n".join(status_table(found)))
        for status in found:
            for alert in status.alerts:
                seen = " (acknowledged)" * (alert.rule in status.acknowledged)
                streams.say(printable(f"{status.name}, at {clock(alert.time_s)}: {alert.message}{seen}"))
    else:
        streams.say("Nothing is running.")
