"""The night in plain words, for the terminal and the report. What could not be judged says so."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

from bcgtui.analysis.result import Result
from bcgtui.export.times import clock_times, moment
from bcgtui.quantities import BREATHING, HEART, IRREGULAR, OUT_OF_BED, PAUSE, Mean
from bcgtui.text import counted, figure, length

Span = tuple[float, float]

NOT_JUDGED = "could not be judged"
LIMITS = "This describes rest, not sleep stages. bcgtui is a research tool, not a medical device."
_MOST_LISTED = 12


class Fact(NamedTuple):
    label: str
    headline: str
    detail: str = ""


class Hour(NamedTuple):
    """An hour of the recording, as text."""

    start: str
    movements: str
    restless_percent: str


def period(result: Result) -> str:
    """Say when the recording began and ended."""
    duration_s = result.summary.duration_s
    start, end = clock_times(result, [0, duration_s])
    if start is None or end is None:
        return f"{length(duration_s)} long. It has no start time, so times count from its start."
    day = f"{end:%Y-%m-%d} " * (end.date() != start.date())
    return f"{start:%Y-%m-%d %H:%M} to {day}{end:%H:%M}, {length(duration_s)} long."


def facts(result: Result) -> list[Fact]:
    return [
        *_bed(result),
        *_heart(result),
        _hrv(result),
        _rhythm(result),
        _mean("Breathing", Mean.of(result.summary, BREATHING.key), BREATHING.unit),
        _pauses(result),
        *_rest(result),
    ]


def hours(result: Result) -> list[Hour]:
    """Give the restlessness of each hour. Empty if nobody was seen in bed."""
    rows = result.tables.get("hours", ())
    return [
        Hour(moment(result, row["time_s"] or 0), figure(row["movements"]), figure(row["restless_percent"], 1))
        for row in (rows if any(row["in_bed_s"] for row in rows) else ())
    ]


def stays(result: Result) -> list[Span]:
    return list(map(span_of, result.tables.get("stays", ())))


def episode_spans(result: Result, kind: str) -> list[Span]:
    own = (each for each in result.episodes if each.kind == kind)
    return [(each.time_s, each.time_s + (each.duration_s or 0)) for each in own]


def span_of(row: Mapping[str, float | bool | None]) -> Span:
    start_s = row["time_s"] or 0
    return start_s, start_s + (row["duration_s"] or 0)


def lanes(result: Result) -> list[str]:
    """List the kinds of episode that get a row on the time axis. Time out of bed has its own."""
    return list(dict.fromkeys([PAUSE, IRREGULAR, *(e.kind for e in result.episodes if e.kind != OUT_OF_BED)]))


def why_no_episode(result: Result, kind: str) -> str:
    return "none found" if kind in result.summary.episode_counts else NOT_JUDGED


def _bed(result: Result) -> Iterator[Fact]:
    values, own = result.summary.values, stays(result)
    if (in_bed_s := values.get("time_in_bed_s")) is None:
        yield Fact("Time in bed", NOT_JUDGED)
        yield Fact("Bed exits", NOT_JUDGED)
        return
    unknown_s = values.get("bed_unknown_s")
    unknown = f"For {length(unknown_s)} it is not known if anybody was there." if unknown_s else ""
    if not (in_bed_s and own):
        yield Fact("Time in bed", "nobody was seen in the bed", unknown)
        yield Fact("Bed exits", NOT_JUDGED)
        return
    between = f"between {moment(result, own[0][0])} and {moment(result, own[-1][1])}"
    yield Fact("Time in bed", f"{length(in_bed_s)}, {between}", unknown)
    away, exits = episode_spans(result, OUT_OF_BED), []
    for (_, left_s), (back_s, _) in pairwise(own):
        # Time with no signal can split one absence in two.
        if parts := [each for each in away if left_s <= each[0] < back_s]:
            exits.append((parts[0][0], parts[-1][1]))
    yield Fact("Bed exits", f"{len(exits):,}" if exits else "none seen", _listed(result, exits))
    coverage = figure(values.get("bed_coverage_percent"))
    yield Fact("Coverage", f"{coverage}% of the time in bed had trusted heartbeats")


def _heart(result: Result) -> Iterator[Fact]:
    summary = result.summary
    if not summary.time_in_bed_s and summary.coverage:
        yield Fact("Coverage", f"{summary.coverage:.0%} of the recording had trusted heartbeats")
    yield _mean("Heart rate", Mean.of(summary, HEART.key), HEART.unit)
    lowest_bpm, at_s = (summary.values.get(f"lowest_heart_rate_{end}") for end in ("bpm", "time_s"))
    if lowest_bpm is None or at_s is None:
        yield Fact("Lowest heart rate", NOT_JUDGED, "It needs 5 min with a heart rate.")
    else:
        yield Fact("Lowest heart rate", f"{lowest_bpm:.0f} bpm over 5 min, around {moment(result, at_s)}")


def _mean(label: str, mean: Mean, unit: str) -> Fact:
    if mean.headline is None:
        return Fact(label, mean.basis or NOT_JUDGED)
    return Fact(label, mean.words(f"{mean.headline:.0f} {unit} on average"))


def _hrv(result: Result) -> Fact:
    values = result.summary.values
    irregular = sum(bool(row.get("irregular")) for row in result.tables.get("hrv", ()))
    left_out = f" Left out: {counted(irregular, 'window')} with irregular rhythm." * bool(irregular)
    if not (count := values.get("hrv_windows")):
        return Fact("HRV", NOT_JUDGED, f"It needs 5 min of regular, trusted beats.{left_out}")
    rmssd, sdnn, low, high = (
        figure(values.get(f"window_{key}")) for key in ("rmssd_ms", "sdnn_ms", "lf_ms2", "hf_ms2")
    )
    return Fact(
        "HRV",
        f"RMSSD {rmssd} ms, SDNN {sdnn} ms, LF {low} ms², HF {high} ms²",
        f"Heart rate variability: the mean of {counted(int(count), 'window')} of 5 min.{left_out}",
    )


def _rhythm(result: Result) -> Fact:
    label, values, spans = "Irregular rhythm", result.summary.values, episode_spans(result, IRREGULAR)
    judged = _judged(values.get("rhythm_judged_s"))
    if not spans:
        return Fact(label, f"none found in {judged}" if judged else NOT_JUDGED)
    share = f", {figure(values.get('irregular_percent'), 1)}% of {judged}" * bool(judged)
    detail = f"{_listed(result, spans)} This is a flag, not a diagnosis."
    return Fact(label, counted(len(spans), "episode") + share, detail)


def _pauses(result: Result) -> Fact:
    label, values, spans = "Breathing pauses", result.summary.values, episode_spans(result, PAUSE)
    judged, limit = _judged(values.get("pause_judged_s")), "This is not an apnoea index."
    if not spans:
        return Fact(label, f"none found in {judged}", limit) if judged else Fact(label, NOT_JUDGED)
    rate = values.get("pauses_per_hour")
    start_s, end_s = max(spans, key=lambda span: span[1] - span[0])
    return Fact(
        label,
        f"{len(spans):,}" + f" in {judged}" * bool(judged),
        f"That is {figure(rate, 1)} an hour. " * (rate is not None)
        + f"The longest was {length(end_s - start_s)}, at {moment(result, start_s)}. {limit}",
    )


def _rest(result: Result) -> Iterator[Fact]:
    values = result.summary.values
    still_s, from_s = values.get("longest_still_s"), values.get("longest_still_time_s")
    still = f"{length(still_s)}, from {moment(result, from_s or 0)}" if still_s else NOT_JUDGED
    yield Fact("Longest still", still)
    share = values.get("restless_percent")
    yield Fact("Restlessness", NOT_JUDGED if share is None else f"moving for {share:.1f}% of the time in bed")


def _judged(judged_s: float | None) -> str:
    return f"the {length(judged_s)} that could be judged" if judged_s else ""


def _listed(result: Result, spans: list[Span]) -> str:
    texts = [f"{moment(result, start_s)} for {length(end_s - start_s)}" for start_s, end_s in spans]
    more = f", and {len(texts) - _MOST_LISTED:,} more" * (len(texts) > _MOST_LISTED)
    return f"At {', '.join(texts[:_MOST_LISTED])}{more}." if texts else ""
