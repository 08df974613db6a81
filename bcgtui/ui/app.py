"""Run the monitor: read a run's events into the model, and have the screen draw them."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Callable, Sequence
from typing import ClassVar

from textual.binding import Binding, BindingType

from bcgtui.engine.messages import Notice
from bcgtui.engine.service.client import Client
from bcgtui.text import printable
from bcgtui.ui.base import TerminalApp
from bcgtui.ui.model import Model
from bcgtui.ui.monitor import MonitorScreen
from bcgtui.ui.settings import ViewSettings
from bcgtui_sdk.events import Event, Summary

_SILENT_AFTER_S = 3.0
_LONGEST_READ_S = 0.2
_WARNING_SHOWN_S = 8


class MonitorApp(TerminalApp[bool]):
    """Show one run. The result says whether the user wants the run stopped."""

    CSS = """
    ToastRack { margin-bottom: 3; overflow-y: hidden; }
    Toast { max-width: 100%; margin: 0; padding: 0 1; background: ansi_default !important; }
    Toast.-warning { border: round ansi_yellow; }
    Toast.-error { border: round ansi_red; }
    """
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("ctrl+c", "quit", show=False, priority=True),
        # Textual binds this key to quit at once.
        Binding("ctrl+q", "screen.quit", show=False, priority=True),
    ]

    def __init__(
        self,
        client: Client,
        first: Sequence[Event] = (),
        *,
        on_events: Callable[[Sequence[Event]], None] = lambda events: None,
        owns_run: bool = True,
        can_detach: bool = False,
        ascii_only: bool = False,
        fps: float = 8.0,
    ) -> None:
        super().__init__(ascii_only)
        self.model = Model()
        for event in first:
            self.model.add(event)
        settings = ViewSettings(ascii_only=ascii_only)
        self.monitor = MonitorScreen(self.model, settings, client.send, owns_run, can_detach)
        self._client = client
        self._pass_on = on_events
        self._frame_s = 1 / fps
        self._heard_at_s = time.monotonic()
        self._event_loop: asyncio.AbstractEventLoop | None = None

    def get_default_screen(self) -> MonitorScreen:
        return self.monitor

    def on_mount(self) -> None:
        self._event_loop = asyncio.get_running_loop()
        self.set_interval(self._frame_s, self.read_events)

    def interrupt(self) -> None:
        """Quit, from a signal handler."""
        if self._event_loop is not None and not self._event_loop.is_closed():
            self._event_loop.call_soon_threadsafe(self.exit, self.monitor.owns_run)

    async def action_quit(self) -> None:
        self.exit(self.monitor.owns_run)

    def read_events(self) -> None:
        """Take what the run has sent, and draw the next frame."""
        events: list[Event] = []
        deadline_s = time.monotonic() + _LONGEST_READ_S
        while (news := self._client.poll()) and time.monotonic() < deadline_s:
            events += news
        events += news or []
        self._pass_on(events)
        vitals = self.model.current
        for event in events:
            self.model.add(event)
        if news is None or any(isinstance(event, Summary) for event in events):
            self.exit(True)
        if events:
            self._heard_at_s = time.monotonic()
        self.model.is_silent = time.monotonic() - self._heard_at_s > _SILENT_AFTER_S
        self._show_warning(events)
        # The vitals also go out of date with no new ones: when the link is lost, or the run falls silent.
        if self.model.current != vitals or self.model.is_silent:
            self.monitor.redraw()
        # Under a dialog, Textual sends the whole screen for each change. So there, the vitals set the pace.
        elif self.monitor.is_active:
            self.monitor.redraw(events)

    def _show_warning(self, events: Sequence[Event]) -> None:
        """Show the newest warning in a box. The old ones that come after `attach` only go to the log."""
        since_s = self.model.status.time_s - _WARNING_SHOWN_S * max(1, self.model.status.speed)
        for event in events:
            if isinstance(event, Notice) and event.level != "info" and event.time_s >= since_s:
                self.clear_notifications()
                self.notify(
                    printable(event.text), severity=event.level, timeout=_WARNING_SHOWN_S, markup=False
                )
