"""A result in words and figures, for the report and the plain summary."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from bcgtui.analysis.edits import excluded_spans
from bcgtui.analysis.result import Result, too_slow_note
from bcgtui.quantities import value_of
from bcgtui.text import figure
from bcgtui_sdk import Floats
from bcgtui_sdk.events import Beat

if TYPE_CHECKING:
    from bcgtui.scoring import Comparison, Scores

MEANINGS = {
    "ok": "a trusted heart rate",
    "starting": "not yet enough signal to judge",
    "movement": "movement hid the heartbeat",
    "noisy": "no heartbeat could be trusted",
    "empty": "nobody was there",
    "no-signal": "samples were lost, flat or clipped",
}
_LIMITS_OF_AGREEMENT_SD = 1.96


@dataclass(frozen=True)
class ChannelFacts:
    name: str
    rate_hz: float
    used_percent: float | None
    quality: float | None
    kurtosis: float | None
    reasons: str
    """Why it was not used, the commonest first."""


def meanings(result: Result) -> dict[str, str]:
    """Say what each state means in this result."""
    if not excluded_spans(result.edits):
        return MEANINGS
    return MEANINGS | {"no-signal": f"an edit excluded the time, or {MEANINGS['no-signal']}"}


def why_no_rate(result: Result) -> str:
    """Empty if there is a rate."""
    if result.summary.heart_rate_bpm is not None:
        return ""
    if not result.source.channels:
        return "No heart rate: the list has too few trusted intervals in a row."
    if not result.vitals:
        return "No heart rate: the recording is shorter than a second."
    if note := too_slow_note(result):
        return note
    state, seconds = Counter(result.summary.state_s).most_common(1)[0]
    meaning = meanings(result)[state]
    return f"No heart rate: {meaning} ({state}, {seconds / len(result.vitals):.0%} of the time)."


def series(result: Result, name: str) -> Floats:
    """A vital for each second, with NaN where it was withheld."""
    return np.array([value_of(each, name) for each in result.vitals], float)


def trusted_runs(result: Result) -> list[list[Beat]]:
    """Beats in a row that each end a trusted interval, in seconds that had a rate from beats."""
    with_rate = {
        each.time_s for each in result.vitals if each.state == "ok" and each.heart_rate_from != "spectrum"
    }
    runs = groupby(
        result.beats, lambda beat: beat.interval_s is not None and int(beat.time_s) + 1 in with_rate
    )
    return [list(run) for is_trusted, run in runs if is_trusted]


def channel_facts(result: Result) -> list[ChannelFacts]:
    rates_hz = {channel.name: channel.rate_hz for channel in result.source.channels}
    facts = []
    for column, name in enumerate(result.source.analysed):
        seconds = [each.channels[column] for each in result.vitals]
        reasons = Counter(each.reason for each in seconds if each.reason).most_common(3)
        facts.append(
            ChannelFacts(
                name,
                rates_hz[name],
                100 * sum(each.used for each in seconds) / len(seconds) if seconds else None,
                _median([each.quality for each in seconds]),
                _median([each.kurtosis for each in seconds]),
                ", ".join(f"{reason} {count / len(seconds):.1%}" for reason, count in reasons),
            )
        )
    return facts


def score_rows(comparison: Comparison, excluded: str = "") -> list[tuple[str, str]]:
    """What could not be measured is left out. `excluded` names the file of spans that were not judged."""
    scores, truth = comparison.scores, comparison.reference
    clocks = "the same" if truth.clock == "same" else f"offset {truth.offset_s:+.3f} s ({truth.clock})"
    rows = [
        ("Reference", f"{truth.name} ({truth.kind})"),
        ("Clock", clocks),
        ("Time judged", f"{scores.judged_s:,} s"),
    ]
    if excluded:
        rows.append(("Not judged", f"the spans in {excluded}"))
    if scores.true_beats is not None:
        tally = f"{scores.true_beats:,} true, {scores.false_beats:,} false, {scores.missed_beats:,} missed"
        rows.append(("Beats", tally))
    measures = (
        ("Sensitivity", scores.sensitivity_percent, "%"),
        ("Positive predictivity", scores.predictivity_percent, "%"),
        ("Delay of the beats", scores.delay_ms, "ms"),
        ("Interval coverage", scores.coverage_percent, "%"),
        ("Interval error", scores.interval_error_percent, "%"),
        ("Rate shown", scores.shown_percent, "%"),
        ("Shown rates wrong", scores.wrong_percent, "%"),
        ("Mean rate error", scores.rate_error_bpm, "bpm"),
        ("Bias", scores.rate_bias_bpm, "bpm"),
    )
    rows += [
        (label, figure(value, 0 if unit == "ms" else 2, unit))
        for label, value, unit in measures
        if value is not None
    ]
    if agreement := bias_and_limits_bpm(scores):
        rows.append(("Limits of agreement", f"{agreement[1]:+.2f} to {agreement[2]:+.2f} bpm"))
    return rows


def bias_and_limits_bpm(scores: Scores) -> tuple[float, float, float] | None:
    if (bias_bpm := scores.rate_bias_bpm) is None or scores.rate_sd_bpm is None:
        return None
    reach_bpm = _LIMITS_OF_AGREEMENT_SD * scores.rate_sd_bpm
    return bias_bpm, bias_bpm - reach_bpm, bias_bpm + reach_bpm


def _median(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.median(known)) if known else None
