"""Define the two kinds of widget that show a run: one draws lines, and one holds other widgets."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Generic

from rich.text import Text
from textual.color import TRANSPARENT
from textual.geometry import Region, Size
from textual.strip import Strip
from textual.widget import Widget

from bcgtui.engine.messages import Line, Trace
from bcgtui.ui.lines import EMPTY, fit
from bcgtui.ui.model import Model
from bcgtui.ui.settings import ViewSettings
from bcgtui_sdk.events import Event

# The model is a run's, unless a subclass names another. `typing` has such defaults only from Python 3.13.
if TYPE_CHECKING:
    from typing_extensions import TypeVar

    M = TypeVar("M", default=Model)
else:
    from typing import TypeVar

    M = TypeVar("M")


class RunWidget(Widget, Generic[M]):
    """Show a part of a model. Its screen calls `redraw` when the model or the settings have changed."""

    ALLOW_SELECT = False
    DEFAULT_CSS = """
    RunWidget { width: 1fr; height: 1fr; }
    RunWidget.framed {
        border: round ansi_bright_black; padding: 0 1; border-subtitle-align: left;
        border-title-color: ansi_default; border-title-style: bold; border-subtitle-color: ansi_default;
    }
    """

    def __init__(self, model: M, settings: ViewSettings, title: str = "") -> None:
        super().__init__(classes="framed" if title else "")
        self.model = model
        self.settings = settings
        self._frame_text: tuple[Text, Text] | None = None
        self.set_frame_text(Text(title), Text())

    def set_frame_text(self, above: Text, below: Text) -> None:
        """Write on the upper and lower edge of the frame. A change repaints the whole widget."""
        if (above, below) != self._frame_text:
            self.border_title, self.border_subtitle = self._frame_text = above, below

    def on_resize(self) -> None:
        self.redraw()

    def is_changed_by(self, event: Event) -> bool:
        """Say whether an event calls for `redraw`. Samples come with every frame, and change few widgets."""
        return not isinstance(event, Trace | Line)

    def redraw(self) -> None:
        """Bring the widget up to date."""


class LineWidget(RunWidget[M]):
    """Draw with the Line API, and repaint only what has changed."""

    _lines: Sequence[Strip] = ()
    _drawn_size = Size(0, 0)

    def draw(self, width: int, height: int) -> Sequence[Strip]:
        """Return the lines from the top. They are padded or cut to the widget's size."""
        raise NotImplementedError

    def redraw(self) -> None:
        before, size = self._lines, self.size
        if size == self._drawn_size:
            self._draw_at(size)
            pairs = enumerate(zip(before, self._lines, strict=True))
            if changes := [
                Region(0, y, size.width, 1) for y, (old, new) in pairs if old is not new and old != new
            ]:
                self.refresh(*changes)

    def render_lines(self, crop: Region) -> list[Strip]:
        if (size := self.size) != self._drawn_size:
            self._draw_at(size)
        if crop != size.region or self.styles.gutter != (0, 0, 0, 0):
            return super().render_lines(crop)
        # With no frame or padding, skip Textual's styling of each line. It costs more than the drawing.
        lines = list(self._lines)
        for each in self.get_line_filters():
            lines = [line.apply_filter(each, TRANSPARENT) for line in lines]
        return lines

    def render_line(self, y: int) -> Strip:
        return self._lines[y] if y < len(self._lines) else EMPTY

    def _draw_at(self, size: Size) -> None:
        lines = [*(self.draw(*size) if size else ()), *[EMPTY] * size.height]
        self._lines, self._drawn_size = [fit(each, size.width) for each in lines[: size.height]], size


class Bar(LineWidget[M]):
    """Draw one line across the screen."""

    DEFAULT_CSS = "Bar { height: 1; padding: 0 1; }"


class Section(RunWidget[M]):
    """Hold other widgets, and compose them again when `arrangement` changes."""

    BLANK = True
    _arrangement: object = None

    def arrangement(self) -> object:
        """Return everything that `compose` depends on."""
        return None

    def on_compose(self) -> None:
        self._arrangement = self.arrangement()

    def redraw(self) -> None:
        if (arrangement := self.arrangement()) != self._arrangement:
            self._arrangement = arrangement
            self.refresh(recompose=True)
