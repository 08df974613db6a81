"""`bcgtui stop`"""

from __future__ import annotations

import contextlib
import sys
from concurrent.futures import ThreadPoolExecutor

import click

from bcgtui.cli import shared, streams, watching
from bcgtui.engine.messages import LAST_CALLS_S, Command
from bcgtui.engine.service import directory
from bcgtui.engine.service.client import SocketClient, connect
from bcgtui_sdk import UsageError

_WAIT_S = 15.0


@click.command("stop", cls=shared.Command)
@click.argument("names", nargs=-1, metavar="NAME...")
@click.option("--all", "stop_all", is_flag=True, help="Stop all active runs.")
def command(names: tuple[str, ...], stop_all: bool) -> None:
    """Stop runs, close their recordings, and print their summaries."""
    if stop_all == bool(names):
        raise UsageError("Name the runs to stop, or give --all. To list them: bcgtui runs")
    directory.require_support()
    wanted = directory.running() if stop_all else list(dict.fromkeys(names))
    if not wanted:
        streams.say("Nothing is running.")
    clients, exit_codes = {}, [0]
    for name in wanted:
        try:
            clients[name] = connect(name)
        except UsageError as error:
            if len(wanted) == 1:
                raise
            # A run that died in the night must not keep the others going.
            streams.say(f"Error: {error}")
            exit_codes.append(error.exit_code)
    with ThreadPoolExecutor(max(1, len(clients))) as pool:
        for at, (name, ending) in enumerate(zip(clients, pool.map(_stop, clients.values()), strict=True)):
            if stop_all or len(wanted) > 1:
                with contextlib.suppress(OSError):
                    streams.write("\n" * bool(at) + f"{'Run':12}{name}")
            exit_codes.append(ending.print_summary())
    sys.exit(max(exit_codes))


def _stop(client: SocketClient) -> watching.Ending:
    ending = watching.Ending()
    with contextlib.closing(client):
        client.send(Command("follow"))
        client.send(Command("stop"))
        ending.wait_for(client, _WAIT_S, LAST_CALLS_S)
    return ending
