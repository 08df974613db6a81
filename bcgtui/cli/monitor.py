"""`bcgtui monitor`"""

from __future__ import annotations

import contextlib
import os
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NoReturn

import click

from bcgtui.cli import shared, streams, watching
from bcgtui.config.profiles import with_profile
from bcgtui.config.spec import RunSpec
from bcgtui.engine.messages import Command, Failure, Status
from bcgtui.engine.service import background, directory
from bcgtui.engine.service.client import Client, LocalClient
from bcgtui.registry import registry
from bcgtui_sdk import BcgtuiError
from bcgtui_sdk.events import Event, LinkEvent, Start

# The watchdog's grace after opening, and time to find a Bluetooth device before it.
_DETACH_WAIT_S = 30.0
_STDIN = "stdin"


# All but the source, since `demo` takes them too.
monitor_options = shared.together(
    shared.run_options,
    shared.stop_after_option,
    shared.speed_option,
    click.option("--capture", metavar="FILE", help="Save the device's raw bytes, with their times."),
    click.option("--replay", metavar="FILE", help="Read a file from --capture instead of the device."),
    shared.offset_option,
    click.option(
        "--output",
        type=click.Choice(["tui", "plain", "jsonl"]),
        help="Show the screen, lines of text, or lines of JSON. Default: tui on a terminal, or else plain.",
    ),
    click.option("--detach", is_flag=True, help="Run in the background. See also: attach, runs, stop."),
    click.option("--name", metavar="NAME", help="The run's name, for attach and stop. Default: from SOURCE."),
    click.option("--simulated", is_flag=True, help="Mark the data as simulated, as from `bcgtui emulate`."),
    shared.force_option,
    shared.screen_options,
)


@click.command("monitor", cls=shared.Command)
@click.argument("source")
@monitor_options
def command(**options: Any) -> None:
    """Watch SOURCE: a sensor, a profile, a file, or - for standard input.

    \b
    bcgtui monitor microbend --set port=/dev/ttyACM0
    bcgtui monitor ir-array --emulate --scenario postures
    bcgtui monitor bed3 --record 'night-{start}.edf' --detach
    """
    monitor(**options)


def monitor(output: str | None, detach: bool, ascii_only: bool, fps: float, **asked: Any) -> NoReturn:
    spec = RunSpec(**asked, plugin_files=tuple(map(str, registry().files)))
    spec = with_profile(spec, shared.typed_options())
    if spec.source in ("-", _STDIN):
        spec = replace(spec, source=_STDIN)
        if output in (None, "tui") and not detach:
            _take_keys_from_terminal()
    if spec.name:
        directory.check_name(spec.name)
    output = output or ("tui" if streams.can_show_screen() else "plain")
    if detach:
        _detach(spec)
    if output != "tui":
        _print_here(spec, as_json=output == "jsonl")
    spec = replace(spec, hold_at_end=spec.speed > 0 and spec.duration_s is None and spec.record is None)
    can_detach = _has_run_folder()
    client: Client = background.launch(spec, spec.source == _STDIN) if can_detach else _screen_here(spec)
    # While the run starts up, so that the two waits overlap.
    import bcgtui.ui.app  # noqa: F401

    first = _wait_for(client, lambda event: isinstance(event, Start | LinkEvent), None)
    watching.show_screen(client, first, owns_run=True, can_detach=can_detach, ascii_only=ascii_only, fps=fps)


def _take_keys_from_terminal() -> None:
    """Put the terminal on descriptor 0, where the screen reads its keys. `sys.stdin` stays the pipe."""
    if sys.stdin is None or not streams.data().isatty():
        return
    with contextlib.suppress(OSError):
        terminal = os.open("CONIN$" if sys.platform == "win32" else "/dev/tty", os.O_RDWR)
        sys.stdin = os.fdopen(os.dup(0))
        os.dup2(terminal, 0)
        os.close(terminal)


def _has_run_folder() -> bool:
    """A read-only home, or Windows, costs only the background runs."""
    with contextlib.suppress(BcgtuiError):
        return bool(directory.folder())
    return False


def _screen_here(spec: RunSpec) -> Client:
    from bcgtui.engine.run.run import Run

    run = Run(spec, spec.name or directory.default_name(spec.source))
    client = LocalClient(run, is_screen=True)
    watching.on_signals(lambda: run.send(Command("stop")), "SIGHUP")
    run.start()
    return client


def _wait_for(client: Client, is_enough: Callable[[Event], bool], wait_s: float | None) -> list[Event]:
    """The run's first events. A start-up error ends this process, before any screen has opened."""
    ending, events, deadline_s = watching.Ending(), [], time.monotonic() + (wait_s or float("inf"))
    watching.on_signals(lambda: client.send(Command("stop")), "SIGTERM", "SIGINT")
    while (news := client.poll(0.1)) is not None:
        events += news
        ending.note(news)
        if ending.failure is None and any(map(is_enough, news)):
            return events
        if time.monotonic() > deadline_s and ending.failure is None:
            reasons = [each.link_message for each in events if isinstance(each, Status)]
            ending.failure = Failure(f"No sample came. {reasons[-1] if reasons else ''}")
            client.send(Command("stop"))
    watching.leave(ending.print_summary())


def _detach(spec: RunSpec) -> NoReturn:
    def is_flowing(event: Event) -> bool:
        return isinstance(event, Status) and event.time_s > 0

    client = background.launch(spec, spec.source == _STDIN)
    events = _wait_for(client, is_flowing, _DETACH_WAIT_S)
    client.send(Command("detach"))
    for event in events:
        watching.say_aside(event, started=True)
    name = next(event.name for event in events if isinstance(event, Status) and event.name)
    streams.write(name)
    streams.say(
        f"Running in the background. Watch with: bcgtui attach {name}   Stop with: bcgtui stop {name}"
    )
    watching.leave(0)


def _print_here(spec: RunSpec, as_json: bool) -> NoReturn:
    from bcgtui.engine.run.run import Run
    from bcgtui.engine.service.server import Server

    stop_asked = threading.Event()
    watching.on_signals(stop_asked.set, "SIGTERM", "SIGINT")
    claim = directory.claim(spec.name, spec.source) if _has_run_folder() else None
    try:
        run = Run(spec, claim.name if claim else spec.name or directory.default_name(spec.source))
    except BaseException:
        if claim:
            claim.release()
        raise
    server, client = Server(run, claim), LocalClient(run, is_screen=False)

    def hang_up() -> None:
        if not run.is_recording:
            stop_asked.set()

    def print_all() -> None:
        ending = watching.print_lines(client, as_json, hang_up)
        if client.skipped:
            streams.say(f"Warning: {client.skipped:,} events were not printed, because nothing read them.")
        ending.report()

    watching.on_signals(hang_up, "SIGHUP")
    printer = threading.Thread(target=print_all, daemon=True)
    printer.start()
    run.start()
    while not run.wait(0.05):
        if stop_asked.is_set():
            run.send(Command("stop"))
    server.close()
    # A slow reader gets every line, unless the user wants out.
    while printer.is_alive():
        printer.join(0.3)
        if stop_asked.is_set() or run.was_stopped:
            break
    watching.leave(run.failure.exit_code if run.failure else 0)
