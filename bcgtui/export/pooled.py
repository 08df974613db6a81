"""The pooled results of a study, in words and as tables."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bcgtui.files.spreadsheet import csv_line
from bcgtui.text import counted, figure
from bcgtui_sdk import Floats, Quantity

POOLED = (
    Quantity("heart_rate_bpm", "Heart rate", "bpm", 2),
    Quantity("interval_ms", "Intervals", "ms", 1),
    Quantity("rmssd_ms", "RMSSD", "ms", 1),
)
_REFERENCES = {
    "ecg": "the R waves of an ECG",
    "beats": "a list of beat times",
    "intervals": "a list of intervals",
    "annotations": "annotated beats",
    "recorded": "beats stored in the recording",
    "rates": "heart rate readings",
}
_CLOCKS = {
    "same": "shared the sensor's clock",
    "given": "was moved by a given offset",
    "estimated": "was aligned with the sensor by an estimated offset",
    "assumed": "was assumed to start with the recording",
}
_METHOD = (
    "Heart rate (over 10 s) and RMSSD (over 60 s) were compared at each second. A delay of up to 3 s was "
    "fitted to each recording. Intervals were compared beat by beat. From the sensor, only values that the "
    "software trusted were used. From the reference, all intervals under 2 s were used, including those of "
    "early beats. Differences are sensor minus reference. The bias is their mean, and the mean "
    "error is the mean of their absolute values. Coverage is the share of the reference's values for which "
    "the sensor gave one. The 95% limits of agreement follow Bland and Altman's method for repeated "
    "measures where the true value varies (J Biopharm Stat 2007;17:571-582), with the person as the unit."
)


@dataclass(frozen=True, eq=False)
class Cloud:
    """The points of a Bland-Altman plot. Each row has the mean of a pair, and its difference."""

    pairs: Floats
    people: Floats
    """The means of each person's pairs."""


def methods(table: Sequence[Mapping[str, Any]], settings: Sequence[Mapping[str, Any]], people: int) -> str:
    """Say how the results were made. `settings` has those of each scored recording."""
    if not settings:
        return "No recording could be compared with its reference."
    scored = [row for row in table if not row["error"]]
    counts = {
        "No subject was stated for {}; each counts as one person.": sum(not row["subject"] for row in scored),
        "The sample rate of {} was corrected by the reference.": sum(e["rate_corrected"] for e in settings),
        "A list of spans to leave out was used for {}.": sum(e["has_exclusions"] for e in settings),
        "Beats or spans were edited in {} before the comparison.": sum(row["edited"] for row in scored),
        "The data of {} were simulated.": sum(row["simulated"] for row in scored),
        "We left out {} that could not be compared.": len(table) - len(scored),
    }
    who = "1 person" if people == 1 else f"{people:,} people"
    sentences = [
        f"We analysed {counted(len(scored), 'recording')} of {who} "
        f"with {_each_way(map(_analysis, settings))}.",
        f"The reference was {_each_way(_REFERENCES[each['reference_kind']] for each in settings)}.",
        f"It {_each_way(_CLOCKS[each['clock']] for each in settings)}.",
        *(text.format(counted(count, "recording")) for text, count in counts.items() if count),
    ]
    return " ".join([*sentences, _METHOD])


def signed(value: float | None, digits: int) -> str:
    return "-" if value is None else f"{round(value, digits) + 0:+.{digits}f}"


def agreement_rows(pooled: Mapping[str, Any]) -> list[list[str]]:
    """Give the main table as people read it, with its headings."""
    rows = [["", "People", "Pairs", "Coverage", "Mean error", "Bias", "Limits of agreement"]]
    for each in POOLED:
        own = pooled[each.key]
        limits = [signed(own[name], each.digits) for name in ("lower_limit", "upper_limit")]
        rows.append(
            [
                f"{each.label}, {each.unit}",
                *(f"{own[name]:,}" for name in ("people", "pairs")),
                figure(own["coverage_percent"], 1, "%"),
                figure(own["mean_error"], each.digits),
                signed(own["bias"], each.digits),
                "-" if own["lower_limit"] is None else " to ".join(limits),
            ]
        )
    return rows


def agreement_notes(pooled: Mapping[str, Any]) -> list[str]:
    """Give each note once, after the quantities that it is about."""
    about: dict[str, list[str]] = {}
    for each in POOLED:
        about.setdefault(pooled[each.key]["note"], []).append(each.label)
    return [f"{', '.join(labels)}: {note}" for note, labels in about.items() if note]


def agreement_csv(pooled: Mapping[str, Any]) -> Iterator[str]:
    return _csv([{"quantity": each.key, **pooled[each.key], "edited": pooled["edited"]} for each in POOLED])


def recordings_csv(pooled: Mapping[str, Any]) -> Iterator[str]:
    return _csv([dict(_flat(row)) for row in pooled["by_recording"]])


def _flat(row: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in row.items():
        if isinstance(value, Mapping):
            yield from ((f"{key}_{name}", each) for name, each in value.items())
        else:
            yield key, value


def _csv(rows: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    yield csv_line(rows[0])
    for row in rows:
        yield csv_line(int(each) if isinstance(each, bool) else each for each in row.values())


def _analysis(settings: Mapping[str, Any]) -> str:
    how = "with hindsight" if settings["hindsight"] else "as in a live run"
    details = ", ".join([f"detector {settings['detector']}", *settings["options"], how])
    return f"bcgtui {settings['version']} ({details})"


def _each_way(texts: Iterable[str]) -> str:
    """Give the one text, or each with the number of recordings that it holds for."""
    ways = Counter(texts)
    if len(ways) == 1:
        return next(iter(ways))
    return ", and ".join(f"{text} for {counted(count, 'recording')}" for text, count in ways.most_common())
