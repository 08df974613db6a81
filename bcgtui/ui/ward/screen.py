"""Lay out the ward's screen, and move the selection."""

from __future__ import annotations

import textwrap
from datetime import datetime
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, VerticalGroup
from textual.strip import Strip
from textual.widget import Widget
from textual.widgets import Footer

from bcgtui.text import counted, printable
from bcgtui.ui.base import KeyScreen
from bcgtui.ui.colours import ALARM, BADGE, BOLD, FAINT, GREEN, RED
from bcgtui.ui.lines import EMPTY, centre, first_that_fits, line, spread
from bcgtui.ui.settings import ViewSettings
from bcgtui.ui.ward.cards import Card
from bcgtui.ui.ward.model import WardModel
from bcgtui.ui.ward.rows import Table
from bcgtui.ui.ward.words import SEEN, about, troubles_of
from bcgtui.ui.widget import Bar, LineWidget, Section

_BAR_ROWS = 3


class Header(Bar[WardModel]):
    """Count the beds, and those that need attention, whether or not they are in view."""

    def draw(self, width: int, height: int) -> list[Strip]:
        views = self.model.views
        needing, new = (
            sum(each.needs_attention for each in views),
            sum(bool(each.new_alerts) for each in views),
        )
        attention = f" {needing} need{'s' * (needing == 1)} attention{f', {new} new' * bool(new)} "
        out = sum(each.place == "OUT" for each in views)
        right = line(
            (attention * bool(needing), ALARM if new else SEEN),
            f" {counted(len(views), 'bed')}{f', {out} out' * bool(out)} ",
            (" SIMULATED " * (bool(views) and all(each.status.simulated for each in views)), BADGE),
            (f" {datetime.now():%H:%M:%S}", BOLD),
        )
        name = line(("bcgtui ward", GREEN + BOLD))
        left = first_that_fits(width - right.cell_length - 1, line(name, f"  {self.model.title}"), name)
        return [spread(left, right, width)]


class Details(Bar[WardModel]):
    """Say what is wrong with the ward itself. Else give the selected row more room."""

    def draw(self, width: int, height: int) -> list[Strip]:
        model, view = self.model, self.model.selected
        if model.problem and view:
            return [line((model.problem, ALARM))]
        if not view or (model.grid and not model.is_enlarged):
            return []
        texts = [line(" ", each) for each in troubles_of(view)] or [line(" ", (about(view), FAINT))]
        first, count = model.first_row, len(model.shown)
        span = f"  {first + 1}-{first + count} of {len(model.views)}" * (count < len(model.views))
        right = line(("  Esc shows all beds" if model.is_enlarged else span, BOLD))
        return [spread(line((f"{view.label}:", BOLD), *texts), right, width)]


class NoBeds(LineWidget[WardModel]):
    def draw(self, width: int, height: int) -> list[Strip]:
        model = self.model
        texts = [(model.problem, RED), ("Trying again.", FAINT)]
        texts = texts if model.problem else [("No runs yet. New ones appear by themselves.", BOLD)]
        lines = [
            centre(line((row, style)), width)
            for text, style in [*texts, *[(model.hint, FAINT)] * (not model.problem)]
            for row in textwrap.wrap(printable(text), max(1, width - 2))
        ]
        return [*[EMPTY] * ((height - len(lines)) // 2), *lines]


class Beds(Section[WardModel]):
    """Show cards while they all fit, and else a table."""

    def arrangement(self) -> object:
        return self.model.grid, len(self.model.shown) if self.model.grid else bool(self.model.views)

    def compose(self) -> ComposeResult:
        model, count = self.model, len(self.model.shown)
        if not (grid := model.grid):
            yield (Table if count else NoBeds)(model, self.settings)
            return
        for first in range(0, count, grid[0]):
            places = range(first, first + grid[0])
            yield Horizontal(*(Card(model, self.settings, at) if at < count else Widget() for at in places))


class WardScreen(KeyScreen):
    """Show all beds. The app does whatever reaches the runs."""

    DEFAULT_CSS = "WardScreen Horizontal > Widget { width: 1fr; height: 1fr; }"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("q", "quit", "quit", tooltip="quit; all runs go on"),
        Binding("enter", "app.open", "open", key_display="enter", tooltip="open the bed; q comes back"),
        Binding("a", "app.acknowledge(False)", "seen", tooltip="acknowledge the alerts of this bed"),
        Binding("A", "app.acknowledge(True)", "all seen", tooltip="acknowledge the alerts of all beds"),
        Binding("n", "next_alert", "next alert", tooltip="go to the next bed that needs attention"),
        Binding("v", "switch_layout", "view", tooltip="cards or a table"),
        Binding("x", "app.remove", "remove", tooltip="take a run that is gone off the list"),
        Binding("up,k", "move(0, -1)", show=False, key_display="arrows", tooltip="choose a bed"),
        Binding("down,j", "move(0, 1)", show=False),
        Binding("left", "move(-1, 0)", show=False),
        Binding("right", "move(1, 0)", show=False),
        Binding("pageup", "page(-1)", show=False),
        Binding("pagedown", "page(1)", show=False),
        Binding("home", "page(-1000)", show=False),
        Binding("end", "page(1000)", show=False),
        Binding("escape", "show_all", show=False),
    ]
    WORDS = (
        ("alerts", "for a research recording; they are not medical alarms"),
        ("HEART", "beats a minute, and the last 10 minutes"),
        ("BREATH", "breaths a minute, and the last 10 minutes"),
        ("BED", "in or OUT of bed"),
        ("NO ANSWER", "the run was killed, is frozen, or cannot be reached"),
        ("ended", "the run was stopped, and closed its files"),
    )
    SIGNS = (
        ("▸", "the chosen bed"),
        ("!!", "a new alert; the bell rings until you acknowledge it"),
        ("!", "it still needs attention"),
        ("--", "not known now"),
    )

    def __init__(self, model: WardModel, settings: ViewSettings) -> None:
        super().__init__()
        self.model, self.settings = model, settings

    def compose(self) -> ComposeResult:
        yield VerticalGroup(Header(self.model, self.settings))
        yield Beds(self.model, self.settings)
        yield VerticalGroup(Details(self.model, self.settings), Footer(compact=True))

    def redraw(self) -> None:
        self.model.size = self.app.size.width, self.app.size.height - _BAR_ROWS
        self.model.update()
        super().redraw()

    def _select(self, place: int) -> None:
        self.model.select(place)
        self.redraw()

    def action_move(self, across: int, down: int) -> None:
        columns = self.model.grid[0] if self.model.grid else 1
        if (place := self.model.place + across + down * columns) >= 0:
            self._select(place)

    def action_page(self, pages: int) -> None:
        self._select(self.model.place + pages * self.model.row_count)

    def action_next_alert(self) -> None:
        views, after = self.model.views, self.model.place + 1
        places = [at % len(views) for at in range(after, after + len(views))]
        new = [at for at in places if views[at].new_alerts]
        self._select(next(iter(new or [at for at in places if views[at].needs_attention]), after - 1))

    def action_switch_layout(self) -> None:
        self.model.prefers_rows = not self.model.prefers_rows
        self.action_show_all()

    def action_show_all(self) -> None:
        self.model.is_enlarged = False
        self.model.update()
        self._select(self.model.place)

    def action_quit(self) -> None:
        self.action_show_all() if self.model.is_enlarged else self.app.exit()
