"""`bcgtui attach`"""

from __future__ import annotations

import click

from bcgtui.cli import shared, streams, watching
from bcgtui.engine.messages import Command
from bcgtui.engine.service import directory
from bcgtui.engine.service.client import connect, statuses
from bcgtui_sdk import UsageError


@click.command("attach", cls=shared.Command)
@click.argument("name", required=False)
@click.option("--output", type=click.Choice(["tui", "plain", "jsonl"]), help="A screen, or lines.")
@shared.screen_options
def command(name: str | None, output: str | None, ascii_only: bool, fps: float) -> None:
    """Show a run's screen, with its recent history. Leaving does not stop the run."""
    output = output or ("tui" if streams.can_show_screen() else "plain")
    name = name or _choose(output == "tui", ascii_only)
    if name is None:
        return
    client = connect(name)
    client.send(Command("watch" if output == "tui" else "follow"))
    if output == "tui":
        watching.show_screen(client, [], owns_run=False, can_detach=False, ascii_only=ascii_only, fps=fps)
    watching.on_signals(lambda: watching.leave(0), "SIGTERM", "SIGINT")
    watching.leave(watching.print_lines(client, output == "jsonl", lambda: watching.leave(0)).report())


def _choose(has_screen: bool, ascii_only: bool) -> str | None:
    directory.require_support()
    names = directory.running()
    if not names:
        raise UsageError("Nothing is running. Start a run with: bcgtui monitor SOURCE --detach")
    if len(names) == 1:
        return names[0]
    if not has_screen:
        raise UsageError(f"Several runs are going on. Name one: {', '.join(names)}.")
    from bcgtui.ui.pickers import RunPicker

    with streams.on_terminal():
        return RunPicker(statuses, ascii_only or not streams.shows_unicode()).show()
