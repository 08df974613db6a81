"""Follows a run to its end, as lines or on the screen, and turns its ending into an exit code."""

from __future__ import annotations

import contextlib
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NoReturn

from bcgtui.cli import lines, streams
from bcgtui.engine.messages import LAST_CALLS_S, Command, Failure, Notice, Status
from bcgtui.engine.service.client import Client
from bcgtui.text import rate_correction
from bcgtui_sdk.events import Event, LinkEvent, Start, Summary

if TYPE_CHECKING:
    from bcgtui.ui.base import LiveApp

_QUIT_S = 1.7


@dataclass
class Ending:
    """How a run ended, as far as this process has heard."""

    failure: Failure | None = None
    summary: Summary | None = None
    name: str = ""
    start: Start | None = None
    traceback: str = ""
    """Of the last fault that the run survived."""

    def note(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, Failure):
                self.failure = event
            elif isinstance(event, Summary):
                self.summary = event
            elif isinstance(event, Status):
                self.name = event.name or self.name
            elif isinstance(event, Notice):
                self.traceback = event.traceback or self.traceback
            elif isinstance(event, Start):
                self.start = event

    def wait_for(self, client: Client, wait_s: float, after_summary_s: float = 0.0) -> None:
        """Listen until the run's process lets go. After its summary it may still call `--on-alert`."""
        deadline_s = time.monotonic() + wait_s
        while time.monotonic() < deadline_s + after_summary_s * bool(self.summary):
            if (events := client.poll(0.05)) is None:
                return
            self.note(events)

    def report(self) -> int:
        """Say what went wrong, if anything. Return the exit code."""
        if self.failure is None and self.summary is None:
            self.failure = Failure("The run gave no summary. See if it is still active: bcgtui runs")
        return streams.say_failure(self.failure) if self.failure else 0

    def print_summary(self) -> int:
        if self.summary is not None:
            with contextlib.suppress(OSError):
                streams.write("\n".join(lines.summary_lines(self.summary, self.start)))
            # Whoever stops a background run may never have seen its screen.
            if self.summary.rate_corrected and self.summary.measured_rate_hz and self.start:
                rates_hz = self.summary.measured_rate_hz, self.start.channels[0].rate_hz
                streams.say(f"Warning: {rate_correction(*rates_hz)}")
            if streams.debugging() and self.traceback and not self.failure:
                streams.say(self.traceback)
        return self.report()


def on_signals(handler: Callable[[], None], *names: str) -> None:
    """Names that this system lacks are passed over, and so is a hang-up under `nohup`."""
    for name in names:
        number = getattr(signal, name, None)
        if number is not None and not (name == "SIGHUP" and signal.getsignal(number) is signal.SIG_IGN):
            signal.signal(number, lambda *_: handler())


def leave(exit_code: int) -> NoReturn:
    """End now. A driver's thread, or a write to a stalled terminal, may never return."""
    os._exit(exit_code)


def _interrupt(app: LiveApp[Any]) -> None:
    """Close a screen. There is a limit on quitting, for when the terminal has stopped reading."""
    app.interrupt()
    timer = threading.Timer(_QUIT_S, leave, [0])
    timer.daemon = True
    timer.start()


def print_lines(client: Client, as_json: bool, reader_gone: Callable[[], None]) -> Ending:
    """Print events until the run ends. With nobody left to read them, they are dropped."""
    ending, started, is_read = Ending(), False, True
    while (events := client.poll(1.0)) is not None:
        ending.note(events)
        printed = []
        for event in events:
            started |= isinstance(event, Start | Summary)
            say_aside(event, started)
            line = lines.json_line(event) if as_json else lines.plain_line(event, ending.start)
            if started and line is not None:
                printed.append(line)
        try:
            if printed and is_read:
                streams.write("\n".join(printed))
        except OSError:
            is_read = False
            reader_gone()
    return ending


def say_aside(event: Event, started: bool) -> None:
    if isinstance(event, Start):
        for note in event.notes:
            streams.say(note)
    elif isinstance(event, Notice):
        if event.traceback and streams.debugging():
            streams.say(event.traceback)
        streams.say(event.text if event.level == "info" else f"Warning: {event.text}")
    elif isinstance(event, LinkEvent) and not started:
        streams.say(event.message)


def show_screen(
    client: Client, first: list[Event], *, owns_run: bool, can_detach: bool, ascii_only: bool, fps: float
) -> NoReturn:
    """Show the monitor until the user leaves or the run ends."""
    from bcgtui.ui.app import MonitorApp, RunScreen
    from bcgtui.ui.settings import ViewSettings

    ending = Ending()
    ending.note(first)
    settings = ViewSettings(ascii_only=ascii_only or not streams.shows_unicode())
    monitor = RunScreen(
        client, settings, fps, first=first, on_events=ending.note, owns_run=owns_run, can_detach=can_detach
    )
    app = MonitorApp(monitor)

    def interrupt() -> None:
        if owns_run:
            client.send(Command("stop"))
        _interrupt(app)

    on_signals(interrupt, "SIGTERM", "SIGINT")
    if can_detach or not owns_run:
        _leave_on_hang_up()
    with streams.on_terminal():
        wants_stop = app.show()
    if app.return_code:
        leave(1)
    if ending.summary is None and ending.failure is None and wants_stop is False:
        client.send(Command("detach"))
        streams.say(f"'{ending.name}' is still running. Return to it with: bcgtui attach {ending.name}")
        leave(0)
    client.send(Command("stop"))
    # A run in this process ends with it, so its last calls of --on-alert need their time.
    ending.wait_for(client, _QUIT_S * 3, LAST_CALLS_S * (owns_run and not can_detach))
    leave(ending.print_summary())


def show_until_quit(app: LiveApp[None]) -> None:
    """Show a screen that owns no run, so that any signal or a closed terminal simply ends it."""
    _leave_on_hang_up()
    on_signals(lambda: _interrupt(app), "SIGTERM", "SIGINT", "SIGHUP")
    with streams.on_terminal():
        app.show()
    if app.return_code:
        leave(1)


def _leave_on_hang_up() -> None:
    """The run is in another process, and decides for itself whether to go on. Textual would spin."""
    if sys.platform == "win32":
        return
    terminal = streams.data().fileno()

    def watch() -> None:
        while os.isatty(terminal):
            time.sleep(0.3)
        leave(1)

    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    if os.isatty(terminal):
        threading.Thread(target=watch, daemon=True).start()
