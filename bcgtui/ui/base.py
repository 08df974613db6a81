"""What all our Textual apps have in common."""

from __future__ import annotations

from typing import TypeVar

from textual.app import App

T = TypeVar("T")


class TerminalApp(App[T]):
    """Keeps the terminal's own colours and background, and leaves the mouse to it for copying."""

    ENABLE_COMMAND_PALETTE = False

    def __init__(self) -> None:
        super().__init__(ansi_color=True)
        self.theme = "ansi-dark"

    def write(self, text: str) -> None:
        """Straight to the terminal, in turn with what Textual writes."""
        if self._driver is not None and self.is_running and not self._exit:
            self._driver.write(text)
            self._driver.flush()

    def show(self) -> T | None:
        return self.run(mouse=False)
