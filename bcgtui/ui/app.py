"""Run the monitor: read a run's events into the model, and have the screen draw them."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from textual.app import App
from textual.binding import Binding, BindingType

from bcgtui.engine.messages import Notice
from bcgtui.engine.service.client import Client
from bcgtui.text import printable
from bcgtui.ui.base import LiveApp
from bcgtui.ui.model import Model
from bcgtui.ui.monitor import MonitorScreen
from bcgtui.ui.settings import ViewSettings
from bcgtui_sdk.events import Event, Summary

_SILENT_AFTER_S = 3.0
_LONGEST_READ_S = 0.2
_WARNING_SHOWN_S = 8


class RunReader:
    """Read one run's events into the model of its screen."""

    def __init__(
        self,
        app: App[Any],
        monitor: MonitorScreen,
        client: Client,
        on_events: Callable[[Sequence[Event]], None] = lambda events: None,
    ) -> None:
        self.monitor, self.model = monitor, monitor.model
        self._app = app
        self._client = client
        self._pass_on = on_events
        self._heard_at_s = time.monotonic()

    def read_events(self) -> bool:
        """Take what the run has sent, and draw the next frame. Return whether the run goes on."""
        events: list[Event] = []
        deadline_s = time.monotonic() + _LONGEST_READ_S
        while (news := self._client.poll()) and time.monotonic() < deadline_s:
            events += news
        events += news or []
        self._pass_on(events)
        vitals = self.model.current
        for event in events:
            self.model.add(event)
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
        return news is not None and not any(isinstance(event, Summary) for event in events)

    def _show_warning(self, events: Sequence[Event]) -> None:
        """Show the newest warning in a box. The old ones that come after `attach` only go to the log."""
        since_s = self.model.status.time_s - _WARNING_SHOWN_S * max(1, self.model.status.speed)
        for event in events:
            if isinstance(event, Notice) and event.level != "info" and event.time_s >= since_s:
                self._app.clear_notifications()
                self._app.notify(
                    printable(event.text), severity=event.level, timeout=_WARNING_SHOWN_S, markup=False
                )


class MonitorApp(LiveApp[bool]):
    """Show one run. The result says whether the user wants the run stopped."""

    # Textual binds this key to quit at once.
    BINDINGS: ClassVar[list[BindingType]] = [Binding("ctrl+q", "screen.quit", show=False, priority=True)]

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
        self._reader = RunReader(self, self.monitor, client, on_events)
        self._frame_s = 1 / fps

    def get_default_screen(self) -> MonitorScreen:
        return self.monitor

    def on_mount(self) -> None:
        self.set_interval(self._frame_s, self.read_events)

    async def action_quit(self) -> None:
        self.exit(self.monitor.owns_run)

    def read_events(self) -> None:
        """Draw the next frame, and quit once the run is over."""
        if not self._reader.read_events():
            self.exit(True)
