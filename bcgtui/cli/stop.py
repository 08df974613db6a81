"""`bcgtui stop`"""

from __future__ import annotations

import sys

import click

from bcgtui.cli import shared, watching
from bcgtui.engine.messages import Command
from bcgtui.engine.service.client import connect

_WAIT_S = 15.0


@click.command("stop", cls=shared.Command)
@click.argument("name")
def command(name: str) -> None:
    """End the run NAME cleanly, and print its summary."""
    client, ending = connect(name), watching.Ending()
    client.send(Command("follow"))
    client.send(Command("stop"))
    ending.wait_for(client, _WAIT_S)
    sys.exit(ending.print_summary())
