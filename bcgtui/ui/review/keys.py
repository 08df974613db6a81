"""List the keys of the review, and the signs and steps that its help explains."""

from __future__ import annotations

from functools import partial

from textual.binding import Binding, BindingType

from bcgtui.ui.marks import REFERENCE_SIGNS

_NoFooter = partial(Binding, show=False)

BINDINGS: list[BindingType] = [
    Binding("q", "app.quit", "quit", tooltip="quit; each edit is saved already"),
    Binding("w", "worst(1)", "worst", tooltip="the worst disagreement; again for the next worst (W: back)"),
    _NoFooter("W", "worst(-1)"),
    Binding("n", "jump('disagreement', 1)", "next", tooltip="the next disagreement (N: the one before)"),
    _NoFooter("N", "jump('disagreement', -1)"),
    Binding("x", "exclude", "exclude", tooltip="exclude the selected span, or start to select one"),
    Binding("u", "undo(False)", "undo", tooltip="undo (U: redo)"),
    _NoFooter("U", "undo(True)"),
    Binding("plus", "zoom(-1)", "zoom", key_display="+ -", tooltip="zoom in time, from 1 s to all"),
    _NoFooter("equals_sign", "zoom(-1)"),
    _NoFooter("minus", "zoom(1)"),
    _NoFooter("1", "show(60)", tooltip="show one minute (0: all)"),
    _NoFooter("0", "show(0)"),
    # With priority, the prompt opens before the next key is read. So no fast typing is lost.
    Binding("g", "go_to", "go to", tooltip="go to a time: seconds, or a clock time", priority=True),
    Binding("a", "add", "add", tooltip="add a beat at the cursor"),
    Binding("d", "delete", "delete", tooltip="delete the beat at the cursor"),
    _NoFooter("r", "remove", tooltip="remove the edit at the cursor"),
    _NoFooter("escape", "cancel", key_display="Esc", tooltip="select nothing"),
    _NoFooter("left", "step(-1)", key_display="left right", tooltip="move the cursor (Shift: faster)"),
    _NoFooter("right", "step(1)"),
    _NoFooter("shift+left", "step(-8)"),
    _NoFooter("shift+right", "step(8)"),
    _NoFooter(
        "comma", "beat(-1)", key_display=", .", tooltip="the beat before, or the next; missed ones too"
    ),
    _NoFooter("full_stop", "beat(1)"),
    _NoFooter("pageup", "page(-1)", key_display="PgUp PgDn", tooltip="go one view back or forward"),
    _NoFooter("pagedown,space", "page(1)"),
    _NoFooter("home", "end(0)", key_display="Home End", tooltip="go to the start or the end"),
    _NoFooter("end", "end(1)"),
    Binding("e", "jump('episode', 1)", "episode", tooltip="the next episode (E: the one before)"),
    _NoFooter("E", "jump('episode', -1)"),
    Binding("m", "jump('marker', 1)", "marker", tooltip="the next marker (M: the one before)"),
    _NoFooter("M", "jump('marker', -1)"),
    _NoFooter("c", "jump('edit', 1)", tooltip="the next edit (C: the one before)"),
    _NoFooter("C", "jump('edit', -1)"),
    _NoFooter("up", "lanes(-1)", key_display="up down", tooltip="scroll the channels"),
    _NoFooter("down", "lanes(1)"),
    _NoFooter("o", "switch('one_lane')", tooltip="only one channel and the ECG, or all"),
    _NoFooter("f", "switch('raw')", tooltip="filtered or raw"),
    _NoFooter("left_square_bracket", "gain(0.5)", key_display="[ ]", tooltip="lower or taller traces"),
    _NoFooter("right_square_bracket", "gain(2)"),
]
SIGNS = (
    ("▾ ▿", "a kept beat, a doubtful beat"),
    *REFERENCE_SIGNS,
    ("W", "a wrong rate, if the reference has only rates"),
    ("= A D", "edits: an excluded span, an added beat, a deleted beat"),
    ("■ ░ ~", "states: ok, movement, noisy"),
    ("_ × ·", "states: empty, no signal, starting"),
    ("·", "in the reference's row: the reference is doubtful, and not scored"),
    ("e ◆", "an episode, a marker"),
    ("│ :", "the cursor, the ends of the selected span"),
    ("↕", "the range of values in the height of a trace"),
    ("errors", "the strip's bars count the errors in each column"),
    ("Se", "sensitivity: the reference's beats that were found"),
    ("+P", "positive predictivity: the found beats that are true"),
    ("error", "the mean error of the heart rate"),
)
STEPS = [
    ("1. Find", "w goes to the worst disagreement, and selects it."),
    ("2. Exclude", "x excludes it. Each edit is saved at once."),
    ("3. Look", "1 shows the minute around it."),
    ("4. Finish", "q quits. It prints the commands below, for your last edits and view."),
]
