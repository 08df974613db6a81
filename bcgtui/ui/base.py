"""Define the app and the screen that all of bcgtui's apps and screens start from."""

from __future__ import annotations

import asyncio
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar, TypeVar

from textual.app import App
from textual.binding import ActiveBinding, Binding, BindingType
from textual.filter import LineFilter
from textual.screen import Screen

from bcgtui.ui.ascii import AsciiFilter
from bcgtui.ui.dialogs import Help, HelpRows
from bcgtui.ui.widget import RunWidget

T = TypeVar("T")


class TerminalApp(App[T]):
    """Keep the terminal's own colours and background, and leave the mouse to it for copying."""

    ENABLE_COMMAND_PALETTE = False

    def __init__(self, ascii_only: bool) -> None:
        self._ascii_filters = [AsciiFilter()] if ascii_only else []
        super().__init__(ansi_color=True)
        self.theme = "ansi-dark"

    def get_line_filters(self) -> Sequence[LineFilter]:
        return [*super().get_line_filters(), *self._ascii_filters]

    def show(self) -> T | None:
        """Run the app until it exits, and return its result."""
        return self.run(mouse=False)


class LiveApp(TerminalApp[T]):
    """Show runs as they go on, with their warnings in small boxes."""

    CSS = """
    ToastRack { margin-bottom: 3; overflow-y: hidden; }
    Toast { max-width: 100%; margin: 0; padding: 0 1; background: ansi_default !important; }
    Toast.-warning { border: round ansi_yellow; }
    Toast.-error { border: round ansi_red; }
    """
    BINDINGS: ClassVar[list[BindingType]] = [Binding("ctrl+c,ctrl+q", "quit", show=False, priority=True)]
    _event_loop: asyncio.AbstractEventLoop | None = None

    def on_mount(self) -> None:
        self._event_loop = asyncio.get_running_loop()

    def interrupt(self) -> None:
        """Quit, from a signal handler."""
        if self._event_loop is not None and not self._event_loop.is_closed():
            asyncio.run_coroutine_threadsafe(self.action_quit(), self._event_loop)


class KeyScreen(Screen[None]):
    """Show each binding's description in a `Footer`, and its tooltip in the help."""

    BLANK = True
    AUTO_FOCUS = ""
    DEFAULT_CSS = """
    KeyScreen { overflow: hidden; }
    KeyScreen Footer.-compact { dock: none; padding-left: 1; background: ansi_default; }
    KeyScreen Footer.-compact FooterKey { margin-right: 2; }
    KeyScreen Footer FooterKey .footer-key--key { color: ansi_default; }
    KeyScreen Footer FooterKey .footer-key--description { color: ansi_bright_black; }
    """
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("question_mark", "help", "help"),
        Binding("f1", "help", show=False),
    ]
    WORDS: ClassVar[HelpRows] = ()
    """What the help explains before the keys."""
    SIGNS: ClassVar[HelpRows] = ()
    """What it explains after them."""

    @property
    def active_bindings(self) -> dict[str, ActiveBinding]:
        """Hide the keys that do not fit in the footer, which would cut one in the middle."""
        bindings, room = super().active_bindings, self.app.size.width + 1
        for key, active in bindings.items():
            if (binding := active.binding).show:
                room -= len(f"{self.app.get_key_display(binding)} {binding.description}  ")
                bindings[key] = active._replace(binding=replace(binding, show=room >= 0))
        return bindings

    def redraw(self) -> None:
        """Bring all widgets up to date."""
        for widget in self.walk_children(RunWidget):
            widget.redraw()

    def on_resize(self) -> None:
        self.refresh_bindings()
        self.redraw()

    def on_screen_resume(self) -> None:
        self.redraw()

    def key_rows(self) -> HelpRows:
        """List the keys that work now, with what each does."""
        bindings = [active.binding for active in self.active_bindings.values() if active.tooltip]
        return list({self.app.get_key_display(binding): binding.tooltip for binding in bindings}.items())

    def action_help(self) -> None:
        self.app.push_screen(Help({"Words": self.WORDS, "Keys": self.key_rows(), "Signs": self.SIGNS}))
