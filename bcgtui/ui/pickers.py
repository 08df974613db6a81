"""Let the user choose what to monitor, or which run to attach to."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.widgets import OptionList, Static
from textual.widgets.option_list import Option

from bcgtui.engine.messages import Status, status_table
from bcgtui.text import printable
from bcgtui.ui.base import TerminalApp


class Picker(TerminalApp[str]):
    """Show a list, and return the key of the chosen row. Rows with no key are headings."""

    CSS = """
    Static { height: 3; padding: 0 1; }
    OptionList, OptionList:focus {
        height: 1fr; max-height: 100%; border: none; padding: 0 1; background: ansi_default;
    }
    OptionList { scrollbar-size: 0 0; text-wrap: nowrap; text-overflow: ellipsis; }
    OptionList > .option-list--option-disabled { color: ansi_default; text-style: bold; }
    OptionList > .option-list--option-highlighted, OptionList:focus > .option-list--option-highlighted {
        color: ansi_green; background: ansi_default; text-style: bold;
    }
    """
    BINDINGS: ClassVar[list[BindingType]] = [Binding("q,escape,ctrl+c", "quit", priority=True)]

    def __init__(self, question: str, rows: Sequence[tuple[str | None, str]], ascii_only: bool) -> None:
        super().__init__(ascii_only)
        self._question = question
        self._rows = rows
        self._list = OptionList()

    def compose(self) -> ComposeResult:
        keys = ("\nArrows move, Enter chooses, q quits.", "bright_black")
        yield Static(Text.assemble(("bcgtui  ", "bold green"), printable(self._question), keys))
        yield self._list

    def on_mount(self) -> None:
        self.set_rows(self._rows)

    def on_option_list_option_selected(self, selected: OptionList.OptionSelected) -> None:
        self.exit(selected.option.id)

    def set_rows(self, rows: Sequence[tuple[str | None, str]]) -> None:
        """Replace the rows. The highlight stays on its row, wherever that has moved."""
        was, self._rows = self._list.highlighted_option, rows
        self._list.set_options(Option(self._line(text), key, disabled=key is None) for key, text in rows)
        keys = [key for key, _ in rows]
        wanted = was.id if was and was.id in keys else next(filter(None, keys), None)
        self._list.highlighted = None if wanted is None else keys.index(wanted)

    def on_option_list_option_highlighted(self) -> None:
        """Point at the highlighted row, so that colour is not the only sign."""
        for index, (_, text) in enumerate(self._rows):
            self._list.replace_option_prompt_at_index(
                index, self._line(text, index == self._list.highlighted)
            )

    def _line(self, text: str, is_pointed_at: bool = False) -> Text:
        return Text(("> " if is_pointed_at else "  ") + printable(text), no_wrap=True)


class RunPicker(Picker):
    """Show a live row for each run."""

    def __init__(self, statuses: Callable[[], Sequence[Status]], ascii_only: bool) -> None:
        super().__init__("Which run?", _rows_of(statuses()), ascii_only)
        self._statuses = statuses

    def on_ready(self) -> None:
        self.set_interval(1, self._update)

    async def _update(self) -> None:
        self.set_rows(_rows_of(await asyncio.to_thread(self._statuses)))


def _rows_of(statuses: Sequence[Status]) -> list[tuple[str | None, str]]:
    # A path would push the rest of the row off the screen.
    lines = status_table([replace(each, recording=each.recording and "yes") for each in statuses])
    return list(zip([None, *(status.name for status in statuses)], lines, strict=True))
