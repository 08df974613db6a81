"""Run the ward: look at the beds, ring for those that need somebody, and open one."""

from __future__ import annotations

import contextlib
import math
import time
from typing import ClassVar

from textual.binding import Binding, BindingType

from bcgtui.engine.messages import Command
from bcgtui.engine.service.client import SocketClient
from bcgtui.engine.service.ward import Bed, Ward
from bcgtui.engine.service.ward_local import LocalWard, watch
from bcgtui.text import printable
from bcgtui.ui.app import RunScreen
from bcgtui.ui.base import LiveApp
from bcgtui.ui.settings import ViewSettings
from bcgtui.ui.ward.model import WardModel
from bcgtui.ui.ward.screen import WardScreen
from bcgtui_sdk import UsageError

_LOOK_EVERY_S = 0.5
_RING_EVERY_S = 30.0
# Many beds may fail one after another, and a broker's messages may raise any number of alerts.
_LEAST_RING_GAP_S = 1.0
_TOLD_S = 10
_MOST_TOLD = 3


class BedScreen(RunScreen):
    """Show a bed's ordinary monitor. What would quit goes back to the ward."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("q", "leave", "ward", tooltip="go back to the ward; the run goes on"),
        Binding("escape", "leave", show=False),
    ]
    _client: SocketClient

    def on_unmount(self) -> None:
        self._client.close()

    def action_leave(self) -> None:
        # With any dialog that is open on top.
        while self in self.app.screen_stack:
            self.app.pop_screen()

    action_background = leave_ended_run = action_leave

    def action_stop_now(self) -> None:
        self._client.send(Command("stop"))
        self.action_leave()


class WardApp(LiveApp[None]):
    """Show a ward. It goes on watching all beds while one is open."""

    def __init__(self, ward: Ward, hint: str = "", ascii_only: bool = False, fps: float = 8.0) -> None:
        super().__init__(ascii_only)
        self.model = WardModel(ward.title, hint)
        self._ward, self._fps = ward, fps
        self._screen = WardScreen(self.model, ViewSettings(ascii_only=ascii_only))
        self._opened: Bed | None = None
        self._rung: set[object] = set()
        self._rung_at_s = -math.inf
        self._has_seen_problem = False

    def get_default_screen(self) -> WardScreen:
        return self._screen

    def on_mount(self) -> None:
        self.look()
        self.set_interval(_LOOK_EVERY_S, self.look)

    def look(self) -> None:
        """Take the present state of the beds, and draw it."""
        self.model.problem = self._ward.problem
        self.model.update(self._ward.look())
        is_open = any(isinstance(each, BedScreen) for each in self.screen_stack)
        self._ring(self._opened if is_open else None)
        if not is_open:
            self._screen.redraw()

    def _ring(self, opened: Bed | None) -> None:
        """Ring for each new alert, and again until it is acknowledged. An open bed rings for itself."""
        new: dict[object, str] = {
            (view.bed, alert): f"{view.label}: {alert.message}"
            for view in self.model.views
            for alert in view.new_alerts
            if view.bed is not opened or view.phase != "live"
        }
        # The words of a problem change from one try to the next.
        self._has_seen_problem &= bool(self.model.problem)
        if self.model.problem and not self._has_seen_problem:
            new["problem"] = self.model.problem
        self._rung &= new.keys()
        quiet_s = time.monotonic() - self._rung_at_s
        untold = [text for key, text in new.items() if key not in self._rung or quiet_s >= _RING_EVERY_S]
        if not untold or quiet_s < _LEAST_RING_GAP_S:
            return
        if new.keys() - self._rung:
            self.model.first_row = 0
        self._rung, self._rung_at_s = set(new), time.monotonic()
        self.bell()
        if opened or self.model.is_enlarged:
            more = [f"and {len(untold) - _MOST_TOLD} more"] * (len(untold) > _MOST_TOLD)
            self._tell(*untold[:_MOST_TOLD], *more)

    def _tell(self, *lines: str) -> None:
        self.clear_notifications()
        self.notify("\n".join(map(printable, lines)), severity="warning", timeout=_TOLD_S, markup=False)

    def action_open(self) -> None:
        """Open the monitor. Where there are no traces, as on a broker, enlarge the bed's card."""
        if not (view := self.model.selected):
            return
        if isinstance(self._ward, LocalWard) and view.phase == "live":
            with contextlib.suppress(UsageError):
                settings = ViewSettings(ascii_only=self._screen.settings.ascii_only)
                self.push_screen(BedScreen(watch(view.bed.name), settings, self._fps))
                self._opened = view.bed
                return
        self.model.is_enlarged = not self.model.is_enlarged
        self._screen.redraw()

    def action_acknowledge(self, is_for_all: bool) -> None:
        views = [each for each in self.model.views if is_for_all or self.model.is_selected(each)]
        if not any(each.new_alerts for each in views) and any(each.new_alerts for each in self.model.views):
            self._tell("This bed has no new alert. Press n to go to the next one, or A for all.")
        for view in views:
            self._ward.acknowledge(view)
        self._has_seen_problem = True
        self.look()

    def action_remove(self) -> None:
        if (view := self.model.selected) and not self._ward.remove(view.bed):
            self._tell(f"{view.label} still runs. Only a run that is gone can be removed.")
        self.look()
