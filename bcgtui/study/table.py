"""A study's summary.csv."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any, get_args

from bcgtui.analysis.edits import excluded_s
from bcgtui.files.spreadsheet import csv_line
from bcgtui.quantities import OWN_FIELDS
from bcgtui.registry import registry
from bcgtui.study.recording import Outcome
from bcgtui_sdk.events import State, to_json

_OF_SUMMARY = (
    "start_time",
    "duration_s",
    "samples",
    "lost_samples",
    "beat_count",
    "coverage",
    "heart_rate_bpm",
    "breathing_rate_bpm",
    "rmssd_ms",
    "sdnn_ms",
    "pnn50_percent",
    "movement_count",
    "movements_per_hour",
)
_STATES = {state: f"{state.replace('-', '_')}_s" for state in get_args(State)}
# SDNN and pNN50 are known in the same seconds as RMSSD.
_SHOWN = {
    "heart_rate_bpm": "heart_rate_shown_percent",
    "breathing_rate_bpm": "breathing_rate_shown_percent",
    "rmssd_ms": "hrv_shown_percent",
}
# New columns go last, so that a script which counts columns still finds the old ones.
_LAST = ("notes", *_SHOWN.values(), "hrv_left_out_percent")
_ABOUT = ("subject", "user_notes")
_OF_EDITS = ("edited", "edits_excluded_s")


def columns(is_scored: bool, is_edited: bool = False) -> list[str]:
    """The same whichever recordings fail."""
    return [*_own_columns(is_scored), *_measure_columns(), *_ABOUT, *_OF_EDITS * is_edited]


def _own_columns(is_scored: bool) -> list[str]:
    always = ["recording", "error", "result", "detector", "simulated", *_OF_SUMMARY, *_STATES.values()]
    if not is_scored:
        return [*always, *_LAST]
    from bcgtui.scoring import Scores

    scores = [each.name for each in fields(Scores) if each.name != "pairs"]
    return [*always, "reference", "clock", "offset_s", "drift_ppm", *scores, *_LAST, "true_rate_hz"]


def _measure_columns() -> dict[str, tuple[str, str]]:
    """Give the columns of all measures, each with the field of the summary and the key that fill it."""
    found = {}
    for measure in registry().measures:
        for each in (each for each in measure.quantities if each.key not in OWN_FIELDS):
            found[each.key] = "values", each.key
            if each.summary == "mean" and each.shown != "summary":
                found[f"{each.key}_shown_percent"] = "shown_percent", each.key
        for kind in measure.episodes:
            name = kind.replace("-", "_")
            found |= {f"{name}_count": ("episode_counts", kind), f"{name}_s": ("episode_s", kind)}
    taken = [*_own_columns(True), *_ABOUT, *_OF_EDITS]
    return {f"measure_{name}" if name in taken else name: where for name, where in found.items()}


def row_of(outcome: Outcome) -> dict[str, Any]:
    """Give every cell. The summary shows those of the edits only if the study uses edits."""
    source, summary = outcome.result.source, to_json(outcome.result.summary)
    if not source.channels:
        # A list of beats says nothing of these.
        summary |= dict.fromkeys(("samples", "lost_samples", "movement_count"))
    reference_notes = outcome.comparison.reference.notes if outcome.comparison else ()
    return {
        "error": str(outcome.unscored) if outcome.unscored else None,
        "detector": outcome.result.detector,
        "simulated": int(source.simulated),
        **{name: summary[name] for name in _OF_SUMMARY},
        **{column: summary["state_s"].get(state, 0) for state, column in _STATES.items()},
        **(outcome.scores() or {}),
        # A night that was cut off, or whose rate was guessed, must not look like any other.
        "notes": " ".join([*source.notes, *reference_notes]) or None,
        **{column: summary["shown_percent"].get(name) for name, column in _SHOWN.items()},
        "hrv_left_out_percent": summary["hrv_left_out_percent"],
        **{column: summary[field].get(key) for column, (field, key) in _measure_columns().items()},
        "subject": source.subject or None,
        "user_notes": " | ".join(source.user_notes) or None,
        "edited": int(bool(outcome.result.edits)),
        "edits_excluded_s": excluded_s(outcome.result.edits, outcome.result.summary.duration_s),
    }


def summary_csv(rows: Sequence[Mapping[str, Any]], names: Sequence[str]) -> Iterator[str]:
    yield csv_line(names)
    yield from (csv_line(row.get(name) for name in names) for row in rows)
