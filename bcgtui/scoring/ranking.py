"""Several detectors compared with one reference, best first, and the report of that."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bcgtui.analysis.edits import excluded_spans
from bcgtui.analysis.result import SCHEMA
from bcgtui.config.plan import Plan
from bcgtui.registry import DETECTOR_PREFIX, registry
from bcgtui.scoring.comparing import Scorer, compare
from bcgtui.scoring.references.truth import Truth
from bcgtui.scoring.scores import Counting, Scores
from bcgtui.scoring.spans import Span
from bcgtui_sdk import BcgtuiError, UsageError
from bcgtui_sdk.events import to_json
from bcgtui_sdk.options import describe_options

ALL = "all"
_SHORT_FILE_S = 30


@dataclass(frozen=True)
class Row:
    detector: str
    scores: Scores | None = None
    error: str | None = None
    """Why there are no scores."""
    edit_notes: tuple[str, ...] = ()

    def rank(self) -> tuple[bool, float, float]:
        scores = self.scores or Scores()
        errors = math.inf if scores.detection_error_rate is None else scores.detection_error_rate
        return self.scores is None, errors, -(scores.correct_percent or 0)


def scored_row(scorer: Scorer, plan: Plan, truth: Truth, excluded: Sequence[Span], counting: Counting) -> Row:
    result = scorer.edited(plan)
    return Row(plan.detector.name, compare(result, truth, excluded, counting), edit_notes=result.edit_notes)


def rank(
    scorer: Scorer,
    plans: Sequence[Plan],
    named: Sequence[str],
    truth: Truth,
    excluded: Sequence[Span],
    counting: Counting,
) -> list[Row]:
    """A detector that fails gets a row that says why. One that is very slow runs only if it was `named`."""
    rows = []
    is_short = (scorer.source.info.duration_s or 0) <= _SHORT_FILE_S
    for plan in plans:
        name = plan.detector.name
        if not (plan.detector.streams or name in named or is_short):
            rows.append(
                Row(name, error=f"Skipped, because it is very slow. Add it with --detector {ALL},{name}")
            )
            continue
        try:
            rows.append(scored_row(scorer, plan, truth, excluded, counting))
        except BcgtuiError as error:
            rows.append(Row(name, error=str(error)))
    return sorted(rows, key=Row.rank)


def plans_for(scorer: Scorer, names: Sequence[str], settings: Mapping[str, str]) -> list[Plan]:
    """Each detector gets those of the settings that it knows."""
    detectors = registry().detectors
    every = [kind.name for kind in detectors if kind.accepts == "vibration" and ALL in names]
    plans, unused = [], set(settings)
    for name in dict.fromkeys([*every, *(name for name in names if name != ALL)]):
        known = {DETECTOR_PREFIX + each.name for each in describe_options(detectors[name].options_class)}
        plans.append(scorer.plan(name, {key: value for key, value in settings.items() if key in known}))
        unused -= known
    if unused:
        raise UsageError(f"None of these detectors has the option '{min(unused)}'. See: bcgtui plugins")
    return plans


def report_of(
    scorer: Scorer,
    truth: Truth,
    rows: Sequence[Row],
    excluded: Sequence[Span],
    counting: Counting,
    notes: Sequence[str],
) -> dict[str, Any]:
    info = scorer.source.info
    end_s = math.inf if info.duration_s is None else info.duration_s
    detectors = [
        {"detector": row.detector, "error": row.error, **to_json(row.scores or Scores())} for row in rows
    ]
    # Each detector has its own beats, so an edit may suit one and not another.
    notes = [
        *notes,
        *(f"{row.detector}: " * (len(rows) > 1) + note for row in rows for note in row.edit_notes),
    ]
    left_out = [*excluded, *excluded_spans(scorer.edits), *truth.doubtful_spans()]
    if outside := sum(start_s > end_s or stop_s < 0 for start_s, stop_s in excluded):
        notes.append(f"{outside} excluded span(s) lie outside the recording. Give seconds from its start.")
    return {
        "schema": SCHEMA,
        "file": info.name,
        "duration_s": info.duration_s,
        "simulated": info.simulated,
        "reference": truth.name,
        "reference_kind": truth.kind,
        "reference_count": int(np.sum((truth.times_s >= 0) & (truth.times_s <= end_s))),
        "clock": truth.clock,
        "offset_s": _rounded(truth.offset_s),
        "drift_ppm": _rounded(truth.drift_ppm),
        "true_rate_hz": truth.true_rate_hz,
        "excluded_s": _rounded(_covered_s(left_out, end_s)),
        "counting": counting,
        "hindsight": scorer.hindsight or not any(registry().detectors[row.detector].streams for row in rows),
        "ungated": not scorer.gated,
        "edited": bool(scorer.edits),
        "notes": [*notes, *truth.notes],
        "detectors": [{key: _rounded(value) for key, value in row.items()} for row in detectors],
    }


def _rounded(value: Any) -> Any:
    return round(value, 4) if isinstance(value, float) else value


def _covered_s(spans: Sequence[Span], end_s: float) -> float:
    total_s = reach_s = 0.0
    for start_s, stop_s in sorted(spans):
        total_s += max(0.0, min(stop_s, end_s) - max(start_s, reach_s))
        reach_s = max(reach_s, stop_s)
    return total_s
