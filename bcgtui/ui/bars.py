"""The single lines around the views: the title, the view's name, the status and the keys."""

from __future__ import annotations

from pathlib import PurePath

from bcgtui.text import clock
from bcgtui.ui.grid import Grid
from bcgtui.ui.look import Ink
from bcgtui.ui.model import Model
from bcgtui.ui.viewer import Viewer
from bcgtui.ui.views import available
from bcgtui.ui.views.log import LEVEL_INKS

_WARNING_S = 8


def draw_title(grid: Grid, model: Model) -> None:
    status, start, glyphs = model.status, model.start, grid.glyphs
    length = f" / {clock(start.duration_s)}" if start and start.duration_s else ""
    end = grid.right(0, f" {clock(status.time_s)}{length} ", Ink.STRONG)
    if status.recording_problem:
        end = grid.right(0, " NOT RECORDING ", Ink.ALARM, end) - 1
    elif status.recording:
        name = PurePath(status.recording).name
        end = grid.right(
            0, f" {glyphs.light} REC {name if len(name) < grid.width - 68 else ''}", Ink.MARK, end
        )
    if status.simulated:
        end = grid.right(0, " SIMULATED ", Ink.BADGE, end)
    left = grid.part(width=end - 1)
    x = left.text(1, 0, "bcgtui", Ink.HEART_STRONG) + 2
    rates = sorted({f"{lane.channel.rate_hz:.5g}" for lane in model.lanes})
    details = [f"{len(model.lanes)} ch", f"{'/'.join(rates)} Hz"] if model.lanes else []
    for parts in ([status.source, *details, status.detector], [status.source, status.detector]):
        if len(text := f" {glyphs.dot} ".join(filter(None, parts))) <= left.width - x:
            break
    left.text(x, 0, text)


def draw_tabs(grid: Grid, model: Model, viewer: Viewer) -> None:
    names = available(model)
    end = (
        grid.right(0, f" {viewer.window_s} s ", Ink.FAINT)
        if viewer.view in ("filtered", "raw", "stages")
        else None
    )
    if viewer.is_frozen:
        end = grid.right(0, " FROZEN ", Ink.ALARM, end)
    tabs = grid.part(width=end)
    numbered = [f" {number} {name} " for number, name in enumerate(names, 1)]
    shortest = [
        text if name == viewer.view else text[:2] + " " for name, text in zip(names, numbered, strict=True)
    ]
    choices = (numbered, [f" {name} " for name in names], shortest)
    labels = next((each for each in choices if len("".join(each)) <= grid.width - 6), shortest)
    x = 0
    for name, label in zip(names, labels, strict=True):
        x = tabs.text(x, 0, label, Ink.BADGE if name == viewer.view else Ink.FAINT)


def draw_status(grid: Grid, model: Model, viewer: Viewer) -> None:
    status = model.status
    recent = (each for each in reversed(model.log) if status.time_s - each.time_s < _WARNING_S)
    if viewer.question:
        grid.text(grid.text(1, 0, f" {viewer.question} ", Ink.ALARM) + 1, 0, "y yes  n no")
    elif viewer.mark_s is not None:
        end = grid.text(1, 0, f" Marker at {clock(viewer.mark_s)} ", Ink.BADGE)
        grid.text(end + 1, 0, "Enter sets it, Esc cancels.")
    elif model.is_silent:
        grid.text(1, 0, " The run does not answer. ", Ink.ALARM)
    elif status.link == "lost":
        text = f"at {clock(model.lost_at_s)}. Retrying. {status.lost_samples:,} lost."
        grid.text(grid.text(1, 0, " LINK LOST ", Ink.ALARM) + 1, 0, text, Ink.WARNING)
    elif status.recording_problem:
        grid.text(1, 0, status.recording_problem, Ink.MARK)
    elif warning := next((each for each in recent if each.level != "info"), None):
        grid.text(1, 0, warning.text, LEVEL_INKS[warning.level])
    else:
        x = 1
        for text, ink in _facts(model):
            x = grid.text(grid.text(x, 0, f" {grid.glyphs.dot} ", Ink.FAINT) if x > 1 else x, 0, text, ink)


def draw_keys(grid: Grid, model: Model, viewer: Viewer) -> None:
    is_file = model.start is not None and not model.start.live
    keys = [
        ("q", "quit" if viewer.owns_run else "leave"),
        *(
            [("p", "pause"), ("< >", "seek"), ("[ ]", "speed")]
            if is_file
            else [("r", "record"), ("m", "mark")]
        ),
        ("space", "freeze"),
        ("v", "view"),
        ("d", "detector"),
        ("+ -", "zoom"),
        *([("x", "leave out")] if len(model.lanes) > 1 else []),
        *([("b", "background")] if viewer.can_detach else []),
    ]
    x = 1
    for key, action in keys:
        if x + len(key + action) + len("   ? help ") <= grid.width:
            x = grid.text(grid.text(x, 0, key, Ink.STRONG) + 1, 0, action, Ink.FAINT) + 2
    grid.text(grid.text(x, 0, "?", Ink.STRONG) + 1, 0, "help", Ink.FAINT)


def _facts(model: Model) -> list[tuple[str, Ink]]:
    status, facts = model.status, []
    if model.start and not model.start.live:
        pace = "playing flat out" if status.speed == 0 else f"playing at {status.speed:g}x"
        facts.append(
            ("end of the file" if status.link == "ended" else "paused" if status.paused else pace, Ink.STRONG)
        )
    else:
        facts.append((f"link {status.link}", Ink.HEART if status.link == "ok" else Ink.WARNING))
        if status.speed != 1:
            facts.append((f"{status.speed:g}x real time" if status.speed else "flat out", Ink.STRONG))
    if status.measured_rate_hz and status.rate_error:
        declared_hz = status.measured_rate_hz / (1 + status.rate_error)
        facts.append(
            (f"RATE OFF: {status.measured_rate_hz:.1f} Hz measured, {declared_hz:.4g} declared", Ink.WARNING)
        )
    elif status.measured_rate_hz:
        facts.append((f"{status.measured_rate_hz:.1f} Hz measured", Ink.PLAIN))
    facts.append((f"{status.lost_samples:,} lost", Ink.WARNING if status.lost_samples else Ink.PLAIN))
    if status.corrupt_frames:
        facts.append((f"{status.corrupt_frames:,} corrupt", Ink.WARNING))
    if news := next((each for each in reversed(model.log) if each.text != "link ok"), None):
        facts.append((f"{clock(news.time_s)} {news.text}", LEVEL_INKS[news.level]))
    return facts
