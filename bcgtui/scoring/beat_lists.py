"""Analyses a list of beats or intervals that has no recording."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from bcgtui.analysis.from_beats import events_from_beats
from bcgtui.analysis.guard import Guard
from bcgtui.analysis.measures import Measures
from bcgtui.analysis.result import Result, result_of
from bcgtui.analysis.totals import Totals
from bcgtui.files.opening import open_file
from bcgtui.registry import registry
from bcgtui.scoring.references.loading import read_reference_file, split_reference
from bcgtui.scoring.references.truth import Truth
from bcgtui.version import __version__
from bcgtui_sdk import FileError, SourceInfo
from bcgtui_sdk.events import Event, Start

_LATEST_START_S = 3600  # A list that starts later counts from midnight, or from 1970.
_UNIX_TIMES_S = (1e9, 5e9)
_MOST_DAYS = 14
_NOTE = "Made from a list of beats. It says nothing about time in bed, movements or breathing."


def analyze_beats(name: Path, rate_hz: float | None = None) -> Result:
    """Run the measures on a file, or FILE:CHANNEL, in any form that `--reference` reads."""
    path, channel = split_reference(str(name))
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        raise FileError(f"There is no file {name}. Check the path.")
    truth = (
        Truth(path.name, "beats", np.empty(0))
        if _is_only_a_heading(path)
        else read_reference_file(path, channel, rate_hz)
    )
    if truth.rates_bpm is not None:
        raise FileError(f"{truth.name} holds rates, and no beats. Give a list of beat times or intervals.")
    first_s = float(truth.times_s[0]) if len(truth.times_s) else 0.0
    notes, start_time = [_NOTE, *truth.notes], None
    if origin_s := 0.0 if 0 <= first_s <= _LATEST_START_S else first_s:
        notes.append(f"Times count from the first beat, which the file has at {origin_s:.3f} s.")
    if _UNIX_TIMES_S[0] < origin_s < _UNIX_TIMES_S[1]:
        start_time = datetime.fromtimestamp(origin_s).astimezone().isoformat(timespec="milliseconds")
    # An ECG, or a recording with its own beats, also knows who it is of and when.
    info = open_file(path).info if truth.kind in ("ecg", "recorded") else SourceInfo(name="", channels=())
    if info.start_time:
        start_time = (info.start_time + timedelta(seconds=origin_s)).isoformat(timespec="milliseconds")
    times_s = truth.times_s - origin_s
    if (duration_s := float(times_s.max(initial=0))) > _MOST_DAYS * 86_400:
        raise FileError(
            f"The beats of {truth.name} span more than the limit of {_MOST_DAYS} days. Cut the list."
        )
    measures, totals = Measures(registry().measures, Guard()), Totals()
    events: list[Event] = []
    for piece in events_from_beats(times_s, (truth.doubtful - origin_s).tolist()):
        events += measures.add(piece, lambda time_s: None, 1.0)
    totals.add(events := events + measures.finish())
    start = Start(
        source=truth.name,
        detector="none",
        channels=(),
        analysed=(),
        start_time=start_time,
        duration_s=round(duration_s, 4),
        notes=tuple(notes),
        version=__version__,
        quantities=measures.quantities,
        episode_labels=measures.episodes,
        simulated=info.simulated,
        subject=info.subject,
        user_notes=info.user_notes,
    )
    summary = replace(totals.summary(duration_s, measures), start_time=start_time, movements_per_hour=None)
    return result_of(start, events, summary, hindsight=True)


def _is_only_a_heading(path: Path) -> bool:
    """Say whether this is a list with no beats, such as `--beats` writes for an empty bed."""
    try:
        return path.stat().st_size < 200 and bool(
            re.fullmatch(rb"(\xef\xbb\xbf)?[A-Za-z_,;\t ]+\s*", path.read_bytes())
        )
    except OSError:
        return False
