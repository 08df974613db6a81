"""Tells of edits that a command is about to pass over."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from bcgtui.analysis.edits import EDITS_ENDING
from bcgtui.cli import streams
from bcgtui.scoring.edits import edits_path
from bcgtui.study.recording import STEM, Request


def tell_of_unused_edits(recordings: Sequence[Path], request: Request) -> None:
    """Say in one line if edits lie beside the recordings unused, or if `--edits` finds none at all."""
    if request.edits is not None:
        if all(request.paired_with(each).edits is None for each in recordings):
            streams.say(f"No recording has a file {request.edits}, so nothing is edited.")
        return
    # Path.is_file raises on a name that is too long.
    if not (found := [each for each in map(edits_path, recordings) if os.path.isfile(each)]):  # noqa: PTH113
        return
    if len(recordings) == 1:
        streams.say(f"The edits beside this recording are not used. To use them, add: --edits {found[0]}")
    else:
        streams.say(
            f"The edits beside {len(found):,} recording(s) are not used. "
            f"To use them, add: --edits '{STEM}{EDITS_ENDING}'"
        )
