"""Ask for a line of text that may be refused, or show a problem in full."""

from __future__ import annotations

from collections.abc import Callable
from typing import ClassVar

from textual.binding import Binding, BindingType
from textual.containers import VerticalGroup
from textual.widgets import Input, Label

from bcgtui.text import printable
from bcgtui.ui.dialogs import Dialog
from bcgtui_sdk import BcgtuiError


class Question(Dialog[None]):
    """Pass the answer to `use`. If that raises an error, show it and let the user correct the answer."""

    DEFAULT_CSS = "Question Label { width: 100%; }"

    def __init__(self, title: str, question: str, use: Callable[[str], None], answer: str = "") -> None:
        self._use = use
        self._question = Label(printable(question), markup=False)
        box = VerticalGroup(self._question, Input(answer, compact=True))
        super().__init__(box, title, "Enter confirms, Esc cancels")

    def on_input_submitted(self, submitted: Input.Submitted) -> None:
        try:
            if text := submitted.value.strip():
                self._use(text)
        except BcgtuiError as error:
            self._question.update(printable(str(error)))
        else:
            self.dismiss()


class Problem(Dialog[None]):
    """Show an error that is too long for one line."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("enter,q", "dismiss")]

    def __init__(self, title: str, text: str) -> None:
        super().__init__(Label(printable(text), markup=False), title, "Esc closes")
