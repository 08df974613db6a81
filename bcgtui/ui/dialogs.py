"""Ask a question, ask for text, or show the help, over a screen that stays live."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import ClassVar, TypeAlias, TypeVar

from rich.table import Column, Table
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalGroup, VerticalScroll
from textual.screen import ModalScreen
from textual.widget import Widget
from textual.widgets import Input, Label, Static

from bcgtui.text import printable

T = TypeVar("T")
HelpRows: TypeAlias = Sequence[tuple[str, str]]


class Dialog(ModalScreen[T]):
    """Show a box at the foot of the screen, where it covers no number. Esc closes it with no result."""

    SCOPED_CSS = False
    DEFAULT_CSS = """
    Dialog { align: center bottom; overflow: hidden; }
    Dialog > .box {
        width: 100%; height: auto; padding: 0 1; background: ansi_default;
        border: round ansi_default; border-title-style: bold; border-subtitle-align: left;
    }
    Confirm > .box { border: round ansi_yellow; text-style: bold; }
    Help > .box { height: 1fr; margin-top: 1; scrollbar-size: 0 0; }
    Help.tall > .box { margin-top: 8; }
    """
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "dismiss")]

    def __init__(self, box: Widget, title: str, keys: str) -> None:
        super().__init__()
        self.box = box.add_class("box")
        box.border_title, box.border_subtitle = title, keys

    def compose(self) -> ComposeResult:
        yield self.box


class Confirm(Dialog[bool]):
    """Ask a question. Only `y` agrees, so a key that is held down or pressed twice cannot."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("y,Y", "dismiss(True)"), Binding("n,N", "dismiss")]

    def __init__(self, question: str) -> None:
        super().__init__(Label(printable(question), markup=False), "", "y yes, n no")


class TextPrompt(Dialog[str]):
    """Ask for one line of text, which may be empty."""

    def __init__(self, title: str, max_length: int) -> None:
        field = Input(placeholder="Text, if any", max_length=max_length, compact=True)
        super().__init__(VerticalGroup(field), title, "Enter saves, Esc cancels")

    def on_input_submitted(self, submitted: Input.Submitted) -> None:
        self.dismiss(submitted.value.strip())


class Help(Dialog[None]):
    """List terms and their meanings under headings, one page at a time."""

    VERTICAL_BREAKPOINTS = [(34, "tall")]  # noqa: RUF012
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("question_mark,f1,space", "next_page"),
        Binding("q", "dismiss"),
    ]

    def __init__(self, sections: Mapping[str, HelpRows]) -> None:
        table = Table.grid(Column(style="bold", width=11), Column())
        for heading, rows in sections.items():
            table.add_row(Text(heading, "green"))
            for row in rows:
                table.add_row(*map(Text, row))
        super().__init__(VerticalScroll(Static(table)), "Help", "? next page, Esc closes")

    def action_next_page(self) -> None:
        if self.box.is_vertical_scroll_end:
            self.dismiss()
        else:
            self.box.scroll_page_down(animate=False)
