"""Lay out the review's screen, and act on its keys."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from textual.app import ComposeResult
from textual.widgets import Footer

from bcgtui.review.editing import describe
from bcgtui.review.findings import Place
from bcgtui.review.review import Review
from bcgtui.scoring.edits import Edit
from bcgtui.ui.base import KeyScreen
from bcgtui.ui.colours import RED, WARNING
from bcgtui.ui.dialogs import Help
from bcgtui.ui.lines import Part
from bcgtui.ui.review.bars import ScoreLine, Status, Title
from bcgtui.ui.review.keys import BINDINGS, SIGNS, STEPS
from bcgtui.ui.review.overview import Overview
from bcgtui.ui.review.prompts import Problem, Question
from bcgtui.ui.review.traces import Traces
from bcgtui.ui.review.widget import Look, axis_of
from bcgtui_sdk import BcgtuiError

# A beat that is placed more coarsely than this would spoil its intervals.
_COARSEST_ADD_S = 0.04
_COARSEST_DELETE_S = 0.25
_MOST_GAIN = 1024


class ReviewScreen(KeyScreen):
    """Show the whole recording as a strip, and a part of it as traces."""

    BINDINGS = BINDINGS
    SIGNS = SIGNS

    def __init__(self, review: Review) -> None:
        super().__init__()
        self.review, self.view, self.look = review, review.view, Look()
        self._place: Place | None = None
        self._worst: Place | None = None
        self._waiting_jump: Callable[[], None] | None = None

    def compose(self) -> ComposeResult:
        yield from (kind(self.review, self.look) for kind in (Title, ScoreLine, Overview, Traces, Status))
        yield Footer(compact=True)

    def on_mount(self) -> None:
        if obstacle := self.review.file.obstacle():
            self._warn(f"Edits cannot be saved in {self.review.file.path.name}: {obstacle}.")

    def show_news(self) -> None:
        """Draw what the analysis has sent, and make a jump that waited for it."""
        (self._waiting_jump or self.redraw)()

    def _say(self, message: Part = "") -> None:
        self.look.message, self._waiting_jump = message, None
        self.redraw()

    def _warn(self, text: str) -> None:
        self._say((text, WARNING))

    @property
    def _cell_s(self) -> float:
        return axis_of(self.view.start_s, self.view.end_s, self.size.width).cell_s

    def action_help(self) -> None:
        review = self.review
        commands = [
            ("", text) for purpose, command in review.commands() for text in (f"{purpose}:", f"  {command}")
        ]
        notes = [("Edits", str(review.file.path)), *(("", note) for note in review.notes())]
        sections = {"Steps": STEPS, "Commands": commands, "Keys": self.key_rows(), "Signs": self.SIGNS}
        self.app.push_screen(Help(sections | {"Notes": notes}))

    def action_step(self, cells: int) -> None:
        self.view.move_to(self.view.cursor_s + cells * self._cell_s)
        self._say()

    def action_page(self, pages: int) -> None:
        self.view.page(pages)
        self._say()

    def action_end(self, share: int) -> None:
        self.view.move_to(share * self.view.duration_s)
        self._say()

    def action_zoom(self, steps: int) -> None:
        self.view.zoom(steps)
        self.redraw()

    def action_show(self, length_s: float) -> None:
        self.view.zoom_to(length_s or math.inf)
        self.redraw()

    def action_lanes(self, steps: int) -> None:
        self.look.first_lane += steps
        self.redraw()

    def action_switch(self, name: str) -> None:
        setattr(self.look, name, not getattr(self.look, name))
        self.redraw()

    def action_gain(self, factor: float) -> None:
        self.look.gain = min(max(1, int(self.look.gain * factor)), _MOST_GAIN)
        self.redraw()

    def action_cancel(self) -> None:
        self.view.anchor_s = self.view.offered = None
        self._say()

    def action_beat(self, direction: int) -> None:
        found = self.review.findings
        all_s = np.concatenate([found.kept_s, found.doubtful_s, found.agreement.missed_s])
        if len(ahead_s := all_s[direction * (all_s - self.view.cursor_s) > 0]):
            self.view.move_to(float(ahead_s.min() if direction > 0 else ahead_s.max()))
        self._say("" if len(ahead_s) else "There is no beat in that direction.")

    def action_jump(self, kind: str, direction: int) -> None:
        if (places := self._places(kind, partial(self.action_jump, kind, direction))) is None:
            return
        if self._is_at(places):
            assert self._place
            at = places.index(self._place) + direction
        else:
            cursor_s = self.view.cursor_s
            at = sum(each.start_s < cursor_s for each in places) - (direction < 0)
        if 0 <= at < len(places):
            self._show(places[at], f"{kind.capitalize()} {at + 1} of {len(places)}")
        else:
            self._say(f"There is no {'later' if direction > 0 else 'earlier'} {kind}.")

    def action_worst(self, direction: int) -> None:
        if (places := self._places("disagreement", partial(self.action_worst, direction))) is None:
            return
        ranked = sorted(places, key=lambda place: -place.errors)
        goes_on = self._place is self._worst and self._is_at(ranked)
        at = (ranked.index(self._worst) + direction) % len(ranked) if goes_on and self._worst else 0
        self._worst = ranked[at]
        self._show(ranked[at], f"Worst disagreement {at + 1} of {len(ranked)}")

    def _places(self, kind: str, jump: Callable[[], None]) -> Sequence[Place] | None:
        """List what a key can jump to, or say why there is nothing."""
        found, edits = self.review.findings, self.review.file.edits
        places = {
            "disagreement": found.agreement.disagreements,
            "episode": found.episodes,
            "marker": found.markers,
            "edit": sorted(Place(each.time_s, each.end_s or each.time_s, describe(each)) for each in edits),
        }[kind]
        if kind != "edit" and not (self.review.is_current and (found.is_whole or kind != "episode")):
            self._say(f"Waiting for the analysis, to go to the {kind}. Esc cancels.")
            self._waiting_jump = jump
        elif kind == "disagreement" and found.agreement.scores is None:
            self._warn(found.problem)
        elif not places:
            self._say(f"There is no {kind}.")
        else:
            return places
        return None

    def _is_at(self, places: Sequence[Place]) -> bool:
        """Tell whether the cursor is still where the last jump put it, and that was one of these."""
        place = self._place
        return (
            place is not None
            and place in places
            and self.view.cursor_s == min(place.start_s, self.view.duration_s)
        )

    def _show(self, place: Place, name: str) -> None:
        self._place = place
        self.view.show(place.start_s, place.end_s)
        if name.startswith("Edit"):
            self.view.offered, advice = None, " r removes it."
        else:
            advice = " x excludes it." if self.view.offered and self.view.anchor_s is None else ""
        self._say(f"{name}: {place.text}.{advice}")

    def action_go_to(self) -> None:
        def go(text: str) -> None:
            time_s = self.review.seconds_of(text)
            self.view.show(time_s, time_s)
            self._say()

        forms = "Seconds (90.5), a time from the start (+1:02:30), or a clock time (23:15)"
        self.app.push_screen(Question("Go to", forms, go))

    def action_exclude(self) -> None:
        view = self.view
        if view.selection is None:
            view.anchor_s = view.cursor_s
            self._say()
            return
        start_s, end_s = (round(each, 3) for each in view.selection)
        if start_s == end_s:
            self._warn("Move the cursor to the other end of the span first. Esc cancels.")
        else:
            self._change(Edit("exclude", start_s, end_s))

    def action_add(self) -> None:
        if self._is_ready_for_beat("a", _COARSEST_ADD_S):
            time_s = round(self.view.cursor_s, 3)
            if refusal := self.review.why_not_add(time_s):
                self._warn(refusal)
            else:
                self._change(Edit("add", time_s))

    def action_delete(self) -> None:
        if not self._is_ready_for_beat("d", _COARSEST_DELETE_S):
            return
        time_s = self.review.beat_near(self.view.cursor_s, max(0.1, self._cell_s))
        added = [each for each in self.review.file.edits if each.action == "add" and each.time_s == time_s]
        if time_s is None:
            self._warn("There is no beat at the cursor. The keys , and . go to one.")
        elif added:
            self._change(added[0], is_wanted=False)
        else:
            self._change(Edit("delete", round(time_s, 3)))

    def _is_ready_for_beat(self, key: str, coarsest_s: float) -> bool:
        if self.review.progress or not len(self.review.findings.states):
            self._warn("Beats can be edited once the recording is analysed.")
            return False
        if self._cell_s <= coarsest_s or self.view.length_s <= 1:
            return True
        while self._cell_s > coarsest_s and self.view.length_s > 1:
            self.view.zoom(-1)
        self._warn(f"Zoomed in. Put the cursor on the beat, and press {key} again.")
        return False

    def action_remove(self) -> None:
        if edit := self.review.edit_at(self.view.cursor_s, self._cell_s):
            self._change(edit, is_wanted=False)
        else:
            self._warn("There is no edit at the cursor. c goes to the next one.")

    def action_undo(self, redo: bool) -> None:
        def undo() -> None:
            if (change := self.review.file.undo(redo)) is None:
                self._say("Nothing to redo." if redo else "Nothing to undo. r removes an older edit.")
            else:
                self.view.move_to(change[0].time_s)
                self._say_saved(*change)

        self._try_to_save(undo)

    def _change(self, edit: Edit, is_wanted: bool = True) -> None:
        def change() -> None:
            self.review.file.change(edit, is_wanted)
            self.view.anchor_s = self.view.offered = None
            self._say_saved(edit, is_wanted)

        def change_in(name: str) -> None:
            self.review.file.move_to(Path(os.path.expanduser(name)))  # noqa: PTH111 (Path raises on ~nobody)
            change()

        file = self.review.file
        if obstacle := file.obstacle():
            question = f"Cannot write {file.path}: {obstacle}. Save the edits in this file, or type another:"
            self.app.push_screen(Question("Where to keep the edits", question, change_in, file.path.name))
        else:
            self._try_to_save(change)

    def _try_to_save(self, save: Callable[[], None]) -> None:
        try:
            save()
        except BcgtuiError as error:
            self._say(("Not saved. Nothing was changed.", RED))
            self.app.push_screen(Problem("Not saved", str(error)))

    def _say_saved(self, edit: Edit, is_wanted: bool) -> None:
        self._say(
            f"Saved: {describe(edit)}. u undoes it." if is_wanted else f"Edit removed: {describe(edit)}."
        )
