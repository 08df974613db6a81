"""Write the commands that go on from a review: score with its edits, and export what is in view."""

from __future__ import annotations

import math
from pathlib import Path

from bcgtui.config.words import command_line
from bcgtui.review.messages import Request
from bcgtui.review.view import View


def score_command(request: Request, edits: Path | None, has_reference: bool) -> str:
    """Give the command that prints the figures on the screen. With no reference, it analyses."""
    options = [
        ("--edits", edits),
        ("--reference", request.reference if has_reference else None),
        ("--offset", request.offset_s if has_reference else None),
        ("--detector", request.detector),
        ("--channels", ",".join(request.channel_names) or None),
        *(("--set", f"{key}={value}") for key, value in request.settings.items()),
    ]
    words = [word for option in options if option[1] is not None for word in option]
    return _line(request, "score" if has_reference else "analyze", "--hindsight", *words)


def export_command(request: Request, view: View) -> str:
    """Give the command that saves the span in view, from a whole second, in the present folder."""
    start_s = math.floor(view.start_s)
    end_s = math.ceil(view.end_s)
    # A view of one minute then gives one minute.
    if view.length_s >= 30 and view.length_s % 1 == 0:
        end_s = (start_s := round(view.start_s)) + round(view.length_s)
    name = f"{request.path.name.split('.')[0] or 'part'}-{start_s}-{end_s}s.edf"
    end = ["--end", end_s] if end_s <= view.duration_s else []
    return _line(request, "convert", Path(name), "--start", start_s, *end)


def _line(request: Request, command: str, *more: object) -> str:
    words = ["bcgtui", command, request.path, *more]
    words += ["--rate", request.rate_hz] if request.rate_hz else []
    words += [word for plugin in request.plugins for word in ("--plugin", plugin)]
    # A file's name must not be taken for an option.
    texts = [f"./{each}" if isinstance(each, Path) and str(each)[0] == "-" else str(each) for each in words]
    return command_line(texts)
