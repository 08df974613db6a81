"""The monitor: events from a client to the frame, and keys back as commands."""

from __future__ import annotations

import asyncio
import copy
import time
from collections.abc import Callable, Sequence
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.widgets import Input

from bcgtui.engine.client import Client
from bcgtui.engine.messages import LONGEST_MARKER, Action, Command, Line, Trace
from bcgtui.ui.base import TerminalApp
from bcgtui.ui.frame import draw_frame
from bcgtui.ui.grid import Grid
from bcgtui.ui.help import page_count
from bcgtui.ui.look import ASCII, UNICODE
from bcgtui.ui.model import Model
from bcgtui.ui.surface import Surface
from bcgtui.ui.viewer import Viewer
from bcgtui.ui.views import available
from bcgtui_sdk.events import Event, Summary

_SPEEDS = (0.25, 0.5, 1, 2, 5, 10, 30, 100)
_SILENT_S = 3.0
_MOST_READING_S = 0.2


class MonitorApp(TerminalApp[bool]):
    """Its result says whether the user wants the run stopped."""

    AUTO_FOCUS = None
    CSS = """
    Screen { overflow: hidden; layers: frame prompt; }
    Surface { layer: frame; }
    Input { layer: prompt; dock: bottom; display: none; padding: 0 1 !important; }
    """
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("ctrl+c", "quit", priority=True),
        Binding("ctrl+q", "leave", priority=True),
        ("q", "leave"),
        ("y", "agree"),
        ("n", "cancel"),
        ("Q", "finish(True)"),
        ("b", "background"),
        ("r", "record"),
        ("m", "mark"),
        ("space", "freeze"),
        ("v", "turn(1)"),
        ("V", "turn(-1)"),
        *((str(number), f"view({number - 1})") for number in range(1, 10)),
        ("l", "log"),
        ("plus,equals_sign", "zoom(-1)"),
        ("minus", "zoom(1)"),
        ("d", "detector"),
        ("up", "choose(-1)"),
        ("down", "choose(1)"),
        ("x", "leave_out"),
        ("p", "send('pause')"),
        ("left,less_than_sign", "send('seek', -10)"),
        ("right,greater_than_sign", "send('seek', 10)"),
        ("pageup", "send('seek', -300)"),
        ("pagedown", "send('seek', 300)"),
        ("left_square_bracket", "speed(-1)"),
        ("right_square_bracket", "speed(1)"),
        ("question_mark,f1", "help"),
        ("escape", "cancel"),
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
        super().__init__()
        self._client = client
        self._tell = on_events
        self._glyphs = ASCII if ascii_only else UNICODE
        self._frame_s = 1 / fps
        self._model = self._viewed = Model()
        self._viewer = Viewer(owns_run=owns_run, can_detach=can_detach)
        self._surface = Surface(self.write, has_colour=not self.no_color)
        self._prompt = Input(
            placeholder="Marker text, if any",
            max_length=LONGEST_MARKER,
            compact=True,
        )
        self._heard_at_s = time.monotonic()
        self._on_yes: Callable[[], None] = lambda: None
        self._event_loop: asyncio.AbstractEventLoop | None = None
        for event in first:
            self._model.add(event)

    def compose(self) -> ComposeResult:
        yield self._surface
        yield self._prompt

    def on_mount(self) -> None:
        self._event_loop = asyncio.get_running_loop()
        self._prompt.can_focus = False
        self.set_interval(self._frame_s, self._tick)
        self._tick()
        self._draw()

    def on_resize(self) -> None:
        self.call_after_refresh(self._draw)

    def interrupt(self) -> None:
        """Quit, from a signal handler."""
        if self._event_loop is not None and not self._event_loop.is_closed():
            self._event_loop.call_soon_threadsafe(self.exit, self._viewer.owns_run)

    def _tick(self) -> None:
        events: list[Event] = []
        deadline_s = time.monotonic() + _MOST_READING_S
        while (news := self._client.poll()) and time.monotonic() < deadline_s:
            events += news
        events += news or []
        self._tell(events)
        for event in events:
            self._model.add(event)
        if news is None or any(isinstance(event, Summary) for event in events):
            self.exit(True)
        if events:
            self._heard_at_s = time.monotonic()
        self._model.is_silent = time.monotonic() - self._heard_at_s > _SILENT_S
        if events or self._model.is_silent:
            self._draw(whole=not events or any(not isinstance(event, Trace | Line) for event in events))

    def _draw(self, whole: bool = True) -> None:
        last, (width, height) = self._surface.grid, self.size
        is_new = last is None or (last.width, last.height) != (width, height)
        grid = Grid.blank(width, height, self._glyphs) if is_new or last is None else last.copy()
        draw_frame(grid, self._model, self._viewed, self._viewer, whole or is_new)
        self._surface.show(grid, free_rows=height - self._prompt.display)

    async def action_quit(self) -> None:
        self.exit(self._viewer.owns_run)

    def _ask(self, question: str, on_yes: Callable[[], None]) -> None:
        self.action_cancel()
        self._viewer.question, self._on_yes = question, on_yes
        self._draw()

    def action_agree(self) -> None:
        if self._viewer.question:
            self.action_cancel()
            self._on_yes()

    def action_leave(self) -> None:
        if self._viewer.owns_run and self._model.status.recording:
            self._ask("End the recording and quit?", lambda: self.exit(True))
        else:
            self.exit(self._viewer.owns_run)

    def action_record(self) -> None:
        if self._model.status.recording:
            self._ask("End the recording?", lambda: self.action_send("record"))
        else:
            self.action_send("record")

    def action_finish(self, stops_run: bool) -> None:
        self.exit(stops_run)

    def action_background(self) -> None:
        if self._viewer.can_detach or not self._viewer.owns_run:
            self.exit(False)

    def action_send(self, action: Action, number: float = 0.0) -> None:
        self._client.send(Command(action, number=number))

    def action_mark(self) -> None:
        self._viewer.mark_s = self._model.now_s
        self._prompt.display = self._prompt.can_focus = True
        self.screen.set_focus(self._prompt)
        self._draw()

    def on_input_submitted(self, submitted: Input.Submitted) -> None:
        self._client.send(Command("mark", submitted.value.strip(), self._viewer.mark_s or 0.0))
        self.action_cancel()

    def action_cancel(self) -> None:
        self._prompt.display = self._prompt.can_focus = False
        self._viewer.help_page, self._viewer.mark_s, self._viewer.question = 0, None, ""
        self._prompt.clear()
        self.screen.set_focus(None)
        self._draw()

    def action_freeze(self) -> None:
        self._viewer.is_frozen = not self._viewer.is_frozen
        self._viewed = copy.deepcopy(self._model) if self._viewer.is_frozen else self._model
        self._draw()

    def action_turn(self, by: int) -> None:
        names = available(self._viewed)
        self.action_view(
            (names.index(self._viewer.view) + by) % len(names) if self._viewer.view in names else 0
        )

    def action_view(self, index: int) -> None:
        if index < len(names := available(self._viewed)):
            self._viewer.turn_to(names[index])
            self._draw()

    def action_log(self) -> None:
        self._viewer.turn_to("filtered" if self._viewer.view == "log" else "log")
        self._draw()

    def action_zoom(self, steps: int) -> None:
        self._viewer.zoom(steps)
        self._draw()

    def action_choose(self, by: int) -> None:
        viewer, viewed = self._viewer, self._viewed
        if viewer.view == "log":
            viewer.log_skipped = max(0, min(viewer.log_skipped + by, len(viewed.log) - 1))
        else:
            viewer.selected = (viewer.selected + by) % max(1, len(viewed.lanes))
        self._draw()

    def action_leave_out(self) -> None:
        self.action_send("channel", self._viewer.selected)

    def action_detector(self) -> None:
        status = self._model.status
        if status.detector in status.detectors:
            following = (status.detectors.index(status.detector) + 1) % len(status.detectors)
            command = Command("detector", status.detectors[following])
            self._ask(f"Switch to {command.text}?", lambda: self._client.send(command))

    def action_speed(self, steps: int) -> None:
        now = self._model.status.speed or float("inf")
        others = [speed for speed in _SPEEDS[::steps] if (speed - now) * steps > 0]
        if others:
            self.action_send("speed", others[0])

    def action_help(self) -> None:
        self._viewer.help_page = (self._viewer.help_page + 1) % (page_count(self.size.height) + 1)
        self._draw()
