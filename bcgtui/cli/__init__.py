"""The command line. Each command is the `command` of its own module, loaded only when it is run."""

from __future__ import annotations

import atexit
import gc
import importlib
import os
import sys

import click

from bcgtui.cli import streams
from bcgtui.version import __version__

COMMANDS = {
    "demo": "Try the monitor on simulated data. It needs no hardware.",
    "monitor": "Watch a sensor or play a file, and record it if asked.",
    "attach": "Show the screen of an active run.",
    "stop": "Stop runs, and close their recordings.",
    "mark": "Add a marker to an active run.",
    "runs": "List the active runs.",
    "ward": "Watch all beds on one screen.",
    "check": "Test a sensor, and judge each of its channels.",
    "doctor": "Check ports, Bluetooth, drivers, plugins and the terminal.",
    "info": "Describe a recording.",
    "analyze": "Analyse recordings, or a whole study.",
    "night": "Summarise a night: bed exits, rest, HRV, breathing, rhythm.",
    "score": "Compare detectors with an ECG or another reference.",
    "review": "Look through a recording, and correct its beats.",
    "convert": "Cut a recording, or save it in another format.",
    "simulate": "Write a simulated recording with its true beats.",
    "emulate": "Run an emulated device that another program can read.",
    "plugins": "List, describe, create and check plugins.",
    "profiles": "List, save and remove named settings.",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"bcgtui.cli.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(
    cls=_LazyGroup, invoke_without_command=True, context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(__version__, prog_name="bcgtui")
@streams.global_options
@click.pass_context
def cli(context: click.Context) -> None:
    """Find heartbeats in the tiny movements of a body on a cushion, bed or chair.

    With no command, it lists ports, emulators and sample recordings to choose from.

    For the options of a command: bcgtui COMMAND --help
    """
    if context.invoked_subcommand is None:
        importlib.import_module("bcgtui.cli.pick").pick(context)


def main() -> None:
    """Run the command line. An expected error is a line or two, never a traceback."""
    # Our arrays are small, and idle BLAS threads would spin on other cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and results make many objects that live to the end. Looking them over again and again for
    # cycles, and once more on the way out, costs a tenth of a short command.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        cli.main(prog_name="bcgtui")
    except Exception as error:
        from bcgtui.engine.messages import Failure

        sys.exit(streams.say_failure(Failure.of(error)))
