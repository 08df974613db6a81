"""Pools the recordings of a study. Each leaves a small digest in its row, so none is read again."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, TypeAlias

import numpy as np

from bcgtui.analysis.result import SCHEMA
from bcgtui.config.plan import detector_settings
from bcgtui.export.pooled import POOLED, Cloud, methods
from bcgtui.scoring.agreement import Differences, agreement
from bcgtui.scoring.beats import percent
from bcgtui.scoring.pairs import Pairs
from bcgtui.study.recording import Outcome, Request
from bcgtui_sdk import Floats

Rows: TypeAlias = Sequence[Mapping[str, Any]]

_KEPT_POINTS, _DRAWN_POINTS = 500, 2000  # Of one recording, and of a whole plot.
_FEW_PEOPLE = 10
_OF_ROW = ("recording", "subject", "reference", "duration_s", "sensitivity_percent", "predictivity_percent")


def digest_of(outcome: Outcome, request: Request) -> dict[str, Any]:
    """Sum up a scored recording, in the same few kilobytes however long it is."""
    assert outcome.comparison
    source, truth = outcome.result.source, outcome.comparison.reference
    options = [f"{key}={value}" for key, value in detector_settings(source.settings).items()]
    options += [f"channels={','.join(request.channels)}"] * bool(request.channels)
    options += [f"rate={request.rate_hz} Hz"] * bool(request.rate_hz)
    settings = {
        "version": source.version,
        "detector": source.detector,
        "options": options,
        "hindsight": outcome.result.hindsight,
        "reference_kind": truth.kind,
        "clock": truth.clock,
        "has_exclusions": bool(request.exclude),
        "rate_corrected": truth.true_rate_hz is not None,
    }
    return {"settings": settings, **{key: _summed_up(pairs) for key, pairs in outcome.pairs().items()}}


def pool(rows: Rows) -> dict[str, Any]:
    """Give what `study.json` holds, from the rows of all of a study's recordings."""
    scored = [row for row in rows if row.get("digest")]
    table = [_table_row(row) for row in rows]
    settings = [row["digest"]["settings"] for row in scored]
    return {
        "schema": SCHEMA,
        **{each.key: _figures(scored, each.key) for each in POOLED},
        "edited": any(row["edited"] for row in table),
        "simulated": any(row["simulated"] for row in table),
        "methods": methods(table, settings, len(set(map(_person, scored)))),
        "by_recording": table,
    }


def clouds(rows: Rows) -> dict[str, Cloud]:
    """Choose the points to draw. Each recording gets its share of them."""
    found, scored = {}, [row for row in rows if row.get("digest")]
    for key in (each.key for each in POOLED):
        total = sum(_differences(row, key).count for row in scored)
        points, sums = [np.empty((0, 2))], defaultdict[object, Floats](lambda: np.zeros(3))
        for row in scored:
            if count := (own := _differences(row, key)).count:
                kept = np.array(row["digest"][key]["points"].split(), float).reshape(-1, 2)
                points.append(_thinned(kept, math.ceil(_DRAWN_POINTS * count / total)))
                sums[_person(row)] += count * np.array([row["digest"][key]["level"], own.mean, 1])
        people = np.array([each[:2] / each[2] for each in sums.values()]).reshape(-1, 2)
        found[key] = Cloud(np.concatenate(points), people)
    return found


def _summed_up(pairs: Pairs) -> dict[str, Any]:
    levels, differences = (pairs.measured + pairs.reference) / 2, pairs.measured - pairs.reference
    points = _thinned(np.column_stack([levels, differences]), _KEPT_POINTS)
    return {
        "possible": pairs.possible,
        "covered": pairs.covered,
        "differences": asdict(Differences.of(differences)),
        "level": float(levels.mean()) if len(levels) else None,
        # As text they take a sixth of the memory.
        "points": " ".join(f"{value:.5g}" for value in points.ravel()),
    }


def _thinned(points: Floats, most: int) -> Floats:
    count = min(most, len(points))
    return points[(2 * np.arange(count) + 1) * len(points) // (2 * count or 1)]


def _person(row: Mapping[str, Any]) -> tuple[bool, str]:
    """A recording with no subject is a person of its own."""
    return bool(row["subject"]), row["subject"] or row["recording"]


def _differences(row: Mapping[str, Any], key: str) -> Differences:
    return Differences(**row["digest"][key]["differences"])


def _figures(rows: Rows, key: str) -> dict[str, Any]:
    by_person = defaultdict(list)
    for row in rows:
        if (own := _differences(row, key)).count:
            by_person[_person(row)].append(own)
    people = [Differences.joined(each) for each in by_person.values()]
    # A recording that gave no value at all still counts against the coverage.
    covered, possible = (sum(row["digest"][key][name] for row in rows) for name in ("covered", "possible"))
    figures = {
        "recordings": sum(map(len, by_person.values())),
        **asdict(agreement(people)),
        "coverage_percent": percent(covered, possible),
        "people": len(people),
        "pairs": sum(each.count for each in people),
        "note": _note(len(people), possible),
    }
    return {name: round(value, 4) if isinstance(value, float) else value for name, value in figures.items()}


def _note(people: int, possible: int) -> str | None:
    if not people:
        return "The sensor gave no value to compare." if possible else "No reference has a value to compare."
    if people == 1:
        return "Too few people for limits of agreement: they need at least 2, and there is 1."
    return f"The limits are rough: they are based on only {people} people." if people < _FEW_PEOPLE else None


def _table_row(row: Mapping[str, Any]) -> dict[str, Any]:
    found = {name: row.get(name) for name in _OF_ROW}
    for key in (each.key for each in POOLED):
        figures = _figures([row] if row.get("digest") else [], key)
        found[key] = {name: figures[name] for name in ("pairs", "coverage_percent", "bias", "mean_error")}
    unscored = None if row.get("digest") else "It has no scores. Analyse it again with --reference."
    return found | {
        "edited": bool(row.get("edited")),
        "simulated": bool(row.get("simulated")),
        "error": row.get("error") or unscored,
    }
