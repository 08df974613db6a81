"""Run the monitor: read a run's events into the model, and have the screen draw them."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import ClassVar

from textual.binding import Binding, BindingType

from bcgtui.engine.messages import Notice
from bcgtui.engine.service.client import Client
from bcgtui.text import printable
from bcgtui.ui.base import LiveApp
from bcgtui.ui.monitor import MonitorScreen
from bcgtui.ui.settings import ViewSettings
from bcgtui_sdk.events import Event, Summary

_SILENT_AFTER_S = 3.0
_LONGEST_READ_S = 0.2
_WARNING_SHOWN_S = 8


class RunScreen(MonitorScreen):
    """Read one run's events into the model, for each frame."""

    def __init__(
        self,
        client: Client,
        settings: ViewSettings,
        fps: float,
        *,
        first: Sequence[Event] = (),
        on_events: Callable[[Sequence[Event]], None] = lambda events: None,
        owns_run: bool = False,
        can_detach: bool = False,
    ) -> None:
        super().__init__(settings, client.send, owns_run, can_detach)
        for event in first:
            self.model.add(event)
        self._client, self._fps, self._pass_on = client, fps, on_events
        self._heard_at_s = time.monotonic()

    def on_mount(self) -> None:
        self.set_interval(1 / self._fps, self.read_events)

    def leave_ended_run(self) -> None:
        self.app.exit(True)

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
        if events:
            self._heard_at_s = time.monotonic()
        self.model.is_silent = time.monotonic() - self._heard_at_s > _SILENT_AFTER_S
        self._show_warning(events)
        # The vitals also go out of date with no new ones: when the link is lost, or the run falls silent.
        if self.model.current != vitals or self.model.is_silent:
            self.redraw()
        # Under a dialog, Textual sends the whole screen for each change. So there, the vitals set the pace.
        elif self.is_active:
            self.redraw(events)
        if news is None or any(isinstance(event, Summary) for event in events):
            self.leave_ended_run()

    def _show_warning(self, events: Sequence[Event]) -> None:
        """Show the newest warning in a box. The old ones that come after `attach` only go to the log."""
        since_s = self.model.status.time_s - _WARNING_SHOWN_S * max(1, self.model.status.speed)
        for event in events:
            if isinstance(event, Notice) and event.level != "info" and event.time_s >= since_s:
                self.app.clear_notifications()
                self.app.notify(
                    printable(event.text), severity=event.level, timeout=_WARNING_SHOWN_S, markup=False
                )


class MonitorApp(LiveApp[bool]):
    """Show one run. The result says whether the user wants the run stopped."""

    # Textual binds this key to quit at once.
    BINDINGS: ClassVar[list[BindingType]] = [Binding("ctrl+q", "screen.quit", show=False, priority=True)]

    def __init__(self, monitor: RunScreen) -> None:
        super().__init__(monitor.settings.ascii_only)
        self.monitor = monitor

    def get_default_screen(self) -> RunScreen:
        return self.monitor

    async def action_quit(self) -> None:
        self.exit(self.monitor.owns_run)
