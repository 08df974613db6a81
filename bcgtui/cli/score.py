"""`bcgtui score`"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

import click

from bcgtui.analysis.result import too_slow_note
from bcgtui.cli import shared, streams
from bcgtui.cli.unused_edits import tell_of_unused_edits
from bcgtui.config.plan import refuse_sensor_settings
from bcgtui.export.report.facts import bias_and_limits_bpm
from bcgtui.scoring import Counting, Scorer, Scores, Span, Truth, read_spans
from bcgtui.scoring.edits import read_edits
from bcgtui.scoring.ranking import ALL, Row, plans_for, rank, report_of, scored_row
from bcgtui.study.recording import Request
from bcgtui.text import clock, figure
from bcgtui_sdk import BcgtuiError

_KINDS = {
    "ecg": "R waves of an ECG",
    "beats": "beat times",
    "intervals": "beats from a list of intervals",
    "annotations": "annotated beats",
    "recorded": "recorded beats",
    "rates": "rate readings",
}
# Heading, unit, field of the scores, and decimals.
_BEAT_COLUMNS = (
    ("Se", "%", "sensitivity_percent", 1),
    ("+P", "%", "predictivity_percent", 1),
    ("DER", "", "detection_error_rate", 3),
    ("cover", "%", "coverage_percent", 1),
    ("error", "%", "interval_error_percent", 2),
    ("delay", "ms", "delay_ms", 0),
)
_RATE_COLUMNS = (
    ("shown", "%", "shown_percent", 1),
    ("wrong", "%", "wrong_percent", 1),
    ("error", "bpm", "rate_error_bpm", 2),
)


@click.command("score", cls=shared.Command)
@click.argument("file", type=click.Path(path_type=Path))
@shared.reference_option
@click.option(
    "--detector",
    "names",
    metavar="NAME|all",
    callback=shared.names,
    help="One detector, a list with commas, or all. "
    "Default: the one that FILE was recorded with, or else consensus.",
)
@shared.offset_option
@click.option(
    "--exclude",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Do not score these spans. Columns: start_s,end_s.",
)
@click.option("--edits", metavar="FILE", help="Apply the edits from `review`. Columns: action,time_s,end_s.")
@click.option(
    "--counting",
    type=click.Choice(get_args(Counting)),
    default="nearest",
    help="Which beat counts as true: the nearest within 150 ms, or the first between two R waves. "
    "Default: nearest.",
)
@shared.hindsight_option
@click.option(
    "--ungated", is_flag=True, help="Always give the rate of the detector's beats, also if no heart is found."
)
@shared.source_options
@shared.json_option
def command(
    file: Path,
    ref: str | None,
    names: tuple[str, ...],
    offset_s: float | None,
    exclude: Path | None,
    edits: str | None,
    counting: Counting,
    hindsight: bool,
    ungated: bool,
    settings: dict[str, str],
    rate_hz: float | None,
    channels: tuple[str, ...],
    as_json: bool,
) -> None:
    """Compare detectors with an ECG, beat times, RR intervals, rates or WFDB annotations."""
    refuse_sensor_settings(settings)
    excluded: Sequence[Span] = read_spans(exclude) if exclude else []
    tell_of_unused_edits([file], request := Request(edits=edits))
    edits = request.paired_with(file).edits
    corrections = () if edits is None else read_edits(Path(edits))
    scorer = Scorer(file, ref, rate_hz, channels, hindsight=hindsight, gated=not ungated, edits=corrections)
    notes: Sequence[str] = scorer.source.info.notes
    if is_table := len(names) > 1 or ALL in names:
        plans = plans_for(scorer, names, settings)
        scorer, truth, excluded = scorer.at_true_rate(scorer.reference(offset_s), excluded)
        rows = rank(scorer, plans, names, truth, excluded, counting)
    else:
        plan = scorer.plan(names[0] if names else None, settings)
        plans, result, notes = [plan], scorer.analyze(plan), [*notes, *plan.notes]
        scorer, truth, excluded = scorer.at_true_rate(scorer.reference(offset_s, result), excluded)
        rows = [scored_row(scorer, plan, truth, excluded, counting)]
    scored = {row.detector for row in rows if row.scores}
    slow = {too_slow_note(scorer.analyze(plan)) for plan in plans if plan.detector.name in scored}
    notes = [*notes, *sorted(filter(None, slow))]
    report = report_of(scorer, truth, rows, excluded, counting, notes)
    if as_json:
        streams.write_json(report)
    else:
        body = _table(rows, truth) if is_table else _details(rows[0], truth)
        streams.write_lines([*_heading(report), "", *body, *report["notes"]])
    if all(row.scores is None for row in rows):
        raise BcgtuiError("No detector could be scored. Each row says why.")


def _heading(report: Mapping[str, Any]) -> list[str]:
    facts = [clock(report["duration_s"] or 0), *(["SIMULATED"] if report["simulated"] else [])]
    facts += [name for name in ("hindsight", "ungated", "edited") if report[name]]
    facts += [f"{report['excluded_s']:.0f} s left out"] if report["excluded_s"] else []
    clocks = f"offset {report['offset_s']:+.3f} s"
    clocks += "" if report["drift_ppm"] is None else f", drift {report['drift_ppm']:+.0f} ppm"
    clocks += f", true rate {report['true_rate_hz']:.5g} Hz" if report["true_rate_hz"] else ""
    lines = [
        f"{report['file']}: {', '.join(facts)}",
        f"Reference: {report['reference']}, {report['reference_count']:,} {_KINDS[report['reference_kind']]}",
        "Clock: " + ("the same" if report["clock"] == "same" else f"{clocks} ({report['clock']})"),
    ]
    if report["counting"] != "nearest":
        lines.append("Counting: the first beat between two R waves is true")
    return lines


def _details(row: Row, truth: Truth) -> list[str]:
    scores = row.scores or Scores()
    delay = figure(scores.delay_ms, 0, "ms") if truth.delay_is_known else "not measured"
    limits = "-"
    if agreement := bias_and_limits_bpm(scores):
        bias_bpm, low_bpm, high_bpm = agreement
        limits = f"{bias_bpm:+.2f} bpm, limits {low_bpm:+.2f} to {high_bpm:+.2f}"
    of_beats = {
        "beats": f"{scores.true_beats} true, {scores.false_beats} false, {scores.missed_beats} missed",
        "sensitivity": figure(scores.sensitivity_percent, 2, "%"),
        "positive predictivity": figure(scores.predictivity_percent, 2, "%"),
        "detection error rate": figure(scores.detection_error_rate, 3),
        "delay": f"{delay}, spread {figure(scores.delay_sd_ms, 0, 'ms')}",
        "interval coverage": figure(scores.coverage_percent, 2, "%"),
        "interval error": figure(scores.interval_error_percent, 2, "%"),
    }
    of_rates = {
        "rate shown": f"{figure(scores.shown_percent, 2, '%')} of {scores.judged_s:,} s",
        "rate shown and right": figure(scores.correct_percent, 2, "%"),
        "shown rates wrong": figure(scores.wrong_percent, 2, "%"),
        "shown rate error": figure(scores.rate_error_bpm, 2, "bpm"),
        "shown rate bias": limits,
        "error of all beats' rate": figure(scores.window_error_bpm, 2, "bpm"),
    }
    measures = (of_beats if truth.rates_bpm is None else {}) | of_rates
    return [row.detector, *(f"  {name:26}{value}" for name, value in measures.items()), ""]


def _table(rows: Sequence[Row], truth: Truth) -> list[str]:
    has_beats = truth.rates_bpm is None
    columns = (*(_BEAT_COLUMNS if has_beats else ()), *_RATE_COLUMNS)
    width = max(len(name) for name in ("detector", *(row.detector for row in rows)))
    lines = [
        f"{first:{width}}" + "".join(f"{column[at]:>7}" for column in columns)
        for at, first in enumerate(("detector", ""))
    ]
    for row in rows:
        cells = (f"{figure(getattr(row.scores, name), digits):>7}" for _, _, name, digits in columns)
        lines.append(f"{row.detector:{width}}" + ("".join(cells) if row.scores else f"  {row.error}"))
    order = "the detection error rate (DER)" if has_beats else "the time with a right rate"
    return [*lines, "", f"Ranked by {order}."]
