"""`bcgtui review`"""

from __future__ import annotations

import contextlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from bcgtui.cli import shared, streams
from bcgtui.review.process import start_worker
from bcgtui.text import counted
from bcgtui_sdk import FileError, UsageError

if TYPE_CHECKING:
    from bcgtui.review.review import Review


@click.command("review", cls=shared.Command)
@click.argument("file", type=click.Path(path_type=Path))
@shared.reference_option
@click.option(
    "--edits",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Save the edits in this file. Default: NAME.edits.csv in the folder of the recording.",
)
@shared.offset_option
@shared.detector_option
@shared.source_options
@shared.ascii_option
def command(
    file: Path,
    ref: str | None,
    edits: Path | None,
    offset_s: float | None,
    detector: str | None,
    settings: dict[str, str],
    rate_hz: float | None,
    channels: tuple[str, ...],
    ascii_only: bool,
) -> None:
    """Look through a recording, see where it disagrees with a reference, and correct its beats.

    Each edit is saved at once in a small table. The recording is never changed. Press ? for the keys.
    """
    if not streams.can_show_screen():
        raise UsageError(
            "review needs a terminal. Over SSH, use ssh -t. Or use: bcgtui score FILE --hindsight"
        )
    if not file.name:
        raise FileError(f"{file} is a folder, not a recording. Name a file.")
    worker = start_worker()
    # All else loads while the other process does.
    from bcgtui.cli import watching
    from bcgtui.registry import registry
    from bcgtui.review.editing import EditsFile
    from bcgtui.review.messages import Request
    from bcgtui.review.review import Review
    from bcgtui.scoring.edits import edits_path
    from bcgtui.ui.review.app import ReviewApp

    request = Request(file, ref, detector, settings, rate_hz, channels, offset_s, tuple(registry().files))
    try:
        edits_file = EditsFile(edits or edits_path(file))
    except FileError as error:
        raise FileError(f"{error}\nIt was not changed. Correct it, or name another with --edits.") from error
    with contextlib.closing(Review(request, edits_file, worker)) as review:
        watching.show_until_quit(ReviewApp(review, ascii_only or not streams.shows_unicode()))
    if review.failure:
        sys.exit(streams.say_failure(review.failure))
    with contextlib.suppress(OSError):
        streams.write_lines(_last_lines(review))


def _last_lines(review: Review) -> list[str]:
    file = review.file
    lines = [f"{counted(len(file.edits), 'edit')} in {file.path}." if file.edits else "No edits."]
    lines += [review.findings.problem] * bool(review.findings.problem)
    return lines + [
        text for purpose, command in review.commands() for text in (f"{purpose}:", f"  {command}")
    ]
