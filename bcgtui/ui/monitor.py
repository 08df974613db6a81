"""Lay out the monitor's screen, and act on its keys."""

from __future__ import annotations

import copy
import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalGroup
from textual.widgets import Footer, Label

from bcgtui.engine.messages import LONGEST_MARKER, Action, Command
from bcgtui.text import clock
from bcgtui.ui.bars import AlertBar, StatusBar, TitleBar, ViewBar
from bcgtui.ui.base import KeyScreen
from bcgtui.ui.dialogs import Confirm, HelpRows, TextPrompt
from bcgtui.ui.marks import REFERENCE_SIGNS
from bcgtui.ui.model import Model
from bcgtui.ui.settings import ZOOMS_S, ViewSettings
from bcgtui.ui.tiles import Tiles
from bcgtui.ui.views import ViewArea, available
from bcgtui.ui.views.device import device_rows
from bcgtui.ui.widget import RunWidget
from bcgtui_sdk.events import Alert, Event

_SPEEDS = (0.25, 0.5, 1, 2, 5, 10, 30, 100)
# A status names a new recording only after its first samples are written.
_RECORDING_STARTS_S = 2.0
_RING_EVERY_S = 30.0
# A beat is judged 5 s or more after it came. By then it has left the usual window.
_WINDOW_WITH_REFERENCE_S = 15
_NoFooter = partial(Binding, show=False)


class MonitorScreen(KeyScreen):
    """Show the tiles above one view of a run."""

    HORIZONTAL_BREAKPOINTS = [(0, "too-small"), (40, "wide-enough")]  # noqa: RUF012
    VERTICAL_BREAKPOINTS = [(0, "too-low"), (12, "high-enough")]  # noqa: RUF012
    DEFAULT_CSS = """
    MonitorScreen > #enlarge { display: none; width: 100%; height: 100%; content-align: center middle; }
    MonitorScreen.too-small > #enlarge, MonitorScreen.too-low > #enlarge { display: block; }
    """
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("q", "stop", "quit", tooltip="stop the run and quit"),
        Binding("q", "leave", "leave", tooltip="leave; the run goes on"),
        _NoFooter("Q", "stop_any", tooltip="stop the run and quit, also after attach"),
        Binding("a", "acknowledge", "alert seen", tooltip="acknowledge alerts (not medical alarms)"),
        Binding("p", "play('pause')", "pause", tooltip="pause, or go on"),
        Binding("left", "play('seek', -10)", "seek", key_display="< >", tooltip="go 10 s back or forward"),
        _NoFooter("less_than_sign", "play('seek', -10)"),
        _NoFooter("right,greater_than_sign", "play('seek', 10)"),
        _NoFooter(
            "pageup", "play('seek', -300)", key_display="PgUp PgDn", tooltip="go 5 min back or forward"
        ),
        _NoFooter("pagedown", "play('seek', 300)"),
        Binding("left_square_bracket", "speed(-1)", "speed", key_display="[ ]", tooltip="slower, faster"),
        _NoFooter("right_square_bracket", "speed(1)"),
        Binding("v", "next_view(1)", "view", tooltip="next view (V: the one before)"),
        _NoFooter("V", "next_view(-1)"),
        *(_NoFooter(str(at + 1), f"view({at})", key_display="1-9", tooltip="that view") for at in range(9)),
        _NoFooter("l", "log", tooltip="the log, or back"),
        Binding("r", "record", "record", tooltip="start or end a recording"),
        # With priority, the prompt opens before the next key is read. So no fast typing is lost.
        Binding("m", "mark", "mark", tooltip="set a marker, with text if you like", priority=True),
        Binding("space", "freeze", "freeze", tooltip="freeze the view; the vitals stay live"),
        Binding("d", "detector", "detector", tooltip="switch to the next detector"),
        Binding("plus", "zoom(-1)", "zoom", key_display="+ -", tooltip="zoom in time"),
        _NoFooter("equals_sign", "zoom(-1)"),
        _NoFooter("minus", "zoom(1)"),
        _NoFooter("up", "move(-1)", key_display="up down", tooltip="choose a channel; scroll a list"),
        _NoFooter("down", "move(1)"),
        Binding("x", "leave_out", "leave out", tooltip="leave that channel out, or take it back"),
        Binding("b", "background", "background", tooltip="leave the run going in the background"),
    ]
    WORDS = (
        ("K", "kurtosis: 3 is noise, about 5 is clean beats"),
        ("Q ■■■··", "quality, 0 to 1: how alike the beats are"),
        ("kept", "beats with a trusted interval before them; the others are doubtful"),
        ("coverage", "the share of the time inside trusted intervals"),
        ("lost", "samples that never arrived from the device"),
        ("23:59", "a time of day; 00:01:30 is elapsed time"),
    )
    _SIGNS = (
        ("▾ ▿", "a kept beat, a doubtful beat"),
        ("░ × ◆", "movement, no signal, a marker"),
        ("↕", "what the height of a trace stands for"),
        ("starting", "not enough signal yet"),
        ("settling", "the same, after a movement or a gap"),
        ("ok", "a heartbeat is being followed"),
        ("movement", "the body moves, or the signal clips"),
        ("noisy", "somebody is there, but no beat is clear"),
        ("empty", "nobody is there"),
        ("no-signal", "no samples, or a flat line"),
    )

    def __init__(
        self, settings: ViewSettings, send: Callable[[Command], None], owns_run: bool, can_detach: bool
    ) -> None:
        super().__init__()
        self.model = Model()
        self.settings = settings
        self.owns_run = owns_run
        self._can_detach = can_detach
        self._send = send
        self._view_area = ViewArea(self.model, settings)
        self._start = self.model.start
        self._lanes = False, False
        self._has_zoomed = False
        self._record_key_at_s = -math.inf
        self._rung: list[Alert] = []
        self._rung_at_s = -math.inf

    @property
    def SIGNS(self) -> HelpRows:  # type: ignore[override]
        """Explain the marks of a reference only where there is one."""
        late = "", "M and F come 5 to 17 s late; zoom out to see them all"
        return (*(*REFERENCE_SIGNS, late) * self.model.has_reference, *self._SIGNS)

    def compose(self) -> ComposeResult:
        yield Label("Enlarge to 60x20", id="enlarge")
        # Textual renders all the widgets of a container that has changed, so the still parts have their own.
        yield VerticalGroup(*(kind(self.model, self.settings) for kind in (TitleBar, Tiles, ViewBar)))
        yield self._view_area
        bars = (kind(self.model, self.settings) for kind in (AlertBar, StatusBar))
        yield VerticalGroup(*bars, Footer(compact=True))

    def on_mount(self) -> None:
        # Under a dialog nothing is drawn while the vitals stand still, as they do when the link is lost.
        self.set_interval(1, self._ring)

    def redraw(self, events: Sequence[Event] | None = None) -> None:
        """Redraw the widgets that these events change, or else all of them."""
        if self.model.start is not self._start:
            self._start = self.model.start
            self.refresh_bindings()
        if (lanes := (self.model.has_reference, self.model.ecg is not None)) != self._lanes:
            self._lanes, events = lanes, None
            if not self._has_zoomed and self.model.has_reference:
                self.settings.window_s = _WINDOW_WITH_REFERENCE_S
        self._ring()
        for widget in self.walk_children(RunWidget):
            if events is None or any(map(widget.is_changed_by, events)):
                widget.redraw()

    def _ring(self) -> None:
        """Ring the bell for a new alert, and again from time to time until it is acknowledged."""
        new, rung, self._rung = self.model.new_alerts, self._rung, self.model.new_alerts
        if bool(new) != bool(rung):
            self.refresh_bindings()
        # A run that does not answer could not take the acknowledgement.
        is_due = time.monotonic() - self._rung_at_s >= _RING_EVERY_S and not self.model.is_silent
        if any(is_due or each not in rung for each in new):
            self._rung_at_s = time.monotonic()
            self.app.bell()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return {
            "stop": self.owns_run,
            "leave": not self.owns_run,
            "background": self._can_detach or not self.owns_run,
            "acknowledge": bool(self.model.new_alerts),
            "play": self.model.is_file,
            "speed": self.model.is_file,
            "leave_out": len(self.model.channels) > 1,
        }.get(action, True)

    def _ask(self, question: str, on_yes: Callable[[], None]) -> None:
        self.app.push_screen(Confirm(question), lambda yes: on_yes() if yes else None)

    def action_quit(self) -> None:
        self.action_stop() if self.owns_run else self.action_leave()

    def action_stop(self) -> None:
        if self.model.status.recording:
            self._ask("End the recording and quit?", self.action_stop_now)
        else:
            self.action_stop_now()

    action_stop_any = action_stop

    def action_stop_now(self) -> None:
        self.app.exit(True)

    def action_leave(self) -> None:
        self.app.exit(False)

    action_background = action_leave

    def action_acknowledge(self) -> None:
        # By name, so that one that the screen has not shown yet stays new.
        for alert in self.model.new_alerts:
            self._send(Command("acknowledge", alert.rule))

    def action_record(self) -> None:
        if self.model.status.recording:
            self._ask("End the recording?", self._end_recording)
        elif time.monotonic() - self._record_key_at_s > _RECORDING_STARTS_S:
            self._record_key_at_s = time.monotonic()
            self._send(Command("record"))

    def _end_recording(self) -> None:
        # Another terminal may have ended it meanwhile. The same command would then start a new one.
        if self.model.status.recording:
            self._record_key_at_s = -math.inf
            self._send(Command("record"))

    async def action_mark(self) -> None:
        time_s = self.model.now_s
        await self.app.push_screen(
            TextPrompt(f"Marker at {clock(time_s)}", LONGEST_MARKER),
            lambda text: None if text is None else self._send(Command("mark", text, time_s)),
        )

    def action_detector(self) -> None:
        names, name = self.model.status.detectors, self.model.status.detector
        if name in names:
            command = Command("detector", names[(names.index(name) + 1) % len(names)])
            self._ask(f"Switch from {name} to {command.text}?", partial(self._send, command))

    def action_leave_out(self) -> None:
        self._send(Command("channel", number=self.settings.channel))

    def action_play(self, action: Action, number: float = 0.0) -> None:
        self._send(Command(action, number=number))

    def action_speed(self, step: int) -> None:
        now = self.model.status.speed or math.inf
        if others := [speed for speed in _SPEEDS[::step] if (speed - now) * step > 0]:
            self.action_play("speed", others[0])

    def action_freeze(self) -> None:
        self.settings.is_frozen = not self.settings.is_frozen
        self._view_area.model = copy.deepcopy(self.model) if self.settings.is_frozen else self.model
        self.redraw()

    def action_view(self, index: int) -> None:
        if index < len(names := available(self._view_area.model)):
            self.settings.view, self.settings.first_row = names[index], 0
            self.redraw()

    def action_next_view(self, step: int) -> None:
        names, view = available(self._view_area.model), self.settings.view
        self.action_view((names.index(view) + step) % len(names) if view in names else 0)

    def action_log(self) -> None:
        self.action_view(0 if self.settings.view == "log" else available(self.model).index("log"))

    def action_zoom(self, step: int) -> None:
        self._has_zoomed = True
        index = ZOOMS_S.index(self.settings.window_s) + step
        self.settings.window_s = ZOOMS_S[min(max(index, 0), len(ZOOMS_S) - 1)]
        self.redraw()

    def action_move(self, step: int) -> None:
        settings, model = self.settings, self._view_area.model
        counts = {"log": len(model.log), "trend": len(model.quantities), "device": len(device_rows(model))}
        if rows := counts.get(settings.view):
            settings.first_row = max(0, min(settings.first_row + step, rows - 1))
        else:
            settings.channel = (settings.channel + step) % max(1, len(model.channels))
        self.redraw()
